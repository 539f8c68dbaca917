"""Fitted models, transfer decisions, and the evaluation's held-out predictions."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any, TypeVar

import numpy as np
import polars as pl

from strifle.arrays import Floats, Mask
from strifle.evaluation.assisted import HeldOut, Target
from strifle.method.catalog import COVARIATES_ONLY
from strifle.method.fitting import Linear
from strifle.method.stack_plus.lessons import Lesson, Trace
from strifle.method.study import effective_size
from strifle.method.transfer import TransferDecision
from strifle.store.files import Files

T = TypeVar("T")
IMPUTED, HINT = "imputed", "hint"  # columns beside the methods' predictions


def save_fits(files: Files, fits: Mapping[str, Linear]) -> None:
    plain = {name: {"intercept": f.intercept, "coef": f.coef.tolist()} for name, f in fits.items()}
    files.write_json("fits", plain)


def load_fits(files: Files, name: str) -> dict[str, Linear]:
    return {key: _rebuilt(Linear, fit) for key, fit in files.read_json(name).items()}


def save_lessons(files: Files, lessons: Mapping[str, Lesson], trace: Trace) -> None:
    plain = {
        "lessons": {name: asdict(one) for name, one in lessons.items()},
        "trace": asdict(trace),
    }
    files.one("lessons").write_text(json.dumps(plain, default=np.ndarray.tolist), "utf-8")


def load_lessons(files: Files) -> tuple[dict[str, Lesson], Trace] | None:
    if not files.get("lessons"):
        return None
    saved = files.read_json("lessons")
    lessons = {
        name: Lesson(
            _rebuilt(Linear, one["phenotype"]),
            _rebuilt(Trace, one["trace"]),
            _rebuilt(Linear, one["ridge"]),
            one["ridge_share"],
            np.array(one["model"]),
        )
        for name, one in saved["lessons"].items()
    }
    return lessons, _rebuilt(Trace, saved["trace"])


def _rebuilt(kind: Callable[..., T], fields: dict[str, Any]) -> T:
    return kind(**fields | {"coef": np.array(fields["coef"])})


def save_decisions(files: Files, decisions: Mapping[str, TransferDecision]) -> None:
    files.write_json("decisions", {name: asdict(one) for name, one in decisions.items()})


def load_decisions(files: Files) -> dict[str, TransferDecision]:
    return {name: TransferDecision(**one) for name, one in files.read_json("decisions").items()}


def load_predictions(
    files: Files, methods: Sequence[str]
) -> tuple[pl.DataFrame, dict[str, Floats]]:
    """The labelled target people, and each method's predictions with a row for each repeat."""
    repeats = [pl.read_parquet(path) for path in files["predictions"]]
    names = [name for name in (*methods, COVARIATES_ONLY) if name in repeats[0]]
    return repeats[0], {name: np.stack([one[name].to_numpy() for one in repeats]) for name in names}


def load_everyone_held_out(
    files: Files, methods: Sequence[str], family: str
) -> tuple[list[pl.DataFrame], list[HeldOut]]:
    """For each repeat: the table of the whole target, and its predictions."""
    tables = [pl.read_parquet(path) for path in files["everyone"]]
    names = [name for name in (*methods, COVARIATES_ONLY) if name in tables[0]]
    return tables, [
        HeldOut(target_of(t, family), t["fold"].to_numpy(), {n: t[n].to_numpy() for n in names})
        for t in tables
    ]


def target_of(people: pl.DataFrame, family: str) -> Target:
    families = people["family"].to_numpy() if "family" in people else None
    y, imputed = people["outcome"].to_numpy(), people[IMPUTED].to_numpy()
    return Target(y, 1 / review_weights(people), imputed, family == "binomial", families)


def review_weights(people: pl.DataFrame) -> Floats:
    return 1 / people["chance"].to_numpy() if "chance" in people else np.ones(len(people))


def unreviewed(people: pl.DataFrame) -> Mask:
    """Those who have no label, and whom no round has drawn."""
    drawn = people["round"].is_not_null() if "round" in people else False
    return (~(people["outcome"].is_not_null() | drawn)).to_numpy()


def effective_labels(people: pl.DataFrame) -> dict[str, float]:
    """How many charts of a random sample each population's are worth."""
    groups = people.drop_nulls("outcome").group_by("population", maintain_order=True)
    return {name: effective_size(review_weights(own)) for (name,), own in groups}
