"""Fitted models, transfer decisions, and the evaluation's held-out predictions."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any, TypeVar

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.evaluation.assisted import HeldOut, Target
from strifle.method.anchored.latent_class import LatentClass
from strifle.method.anchored.phenotype import Phenotype
from strifle.method.anchored.steps import AnchoredSource, Start
from strifle.method.catalog import COMPARATORS
from strifle.method.fitting import Linear
from strifle.method.source_fits import ScoreRegression, SourceFit
from strifle.method.transfer import TransferDecision
from strifle.store.files import Files

T = TypeVar("T")
SURROGATE_SCORE = "hint"  # a column beside the methods' predictions
GENETIC = "genetic_"  # begins the column of the genetic part of a method's linear predictor


def save_fits(files: Files, fits: Mapping[str, Linear]) -> None:
    plain = {name: {"intercept": f.intercept, "coef": f.coef.tolist()} for name, f in fits.items()}
    files.write_json("fits", plain)


def load_fits(files: Files, name: str) -> dict[str, Linear]:
    return {key: _rebuilt(Linear, fit) for key, fit in files.read_json(name).items()}


def save_source_fits(files: Files, fits: Mapping[str, SourceFit], own: ScoreRegression) -> None:
    """`own` is the target's regression of the surrogate score."""
    sources = {name: asdict(fit) for name, fit in fits.items()}
    _save_arrays(files, {"sources": sources, "regression": asdict(own)})


def load_source_fits(files: Files) -> tuple[dict[str, SourceFit], ScoreRegression]:
    saved = files.read_json("lessons")
    fits = {
        name: SourceFit(
            _rebuilt(Linear, one["phenotype"]),
            _rebuilt(ScoreRegression, one["regression"]),
            _rebuilt(Linear, one["ridge"]),
            one["ridge_share"],
            np.array(one["model"]),
        )
        for name, one in saved["sources"].items()
    }
    return fits, _rebuilt(ScoreRegression, saved["regression"])


def save_start(files: Files, start: Start) -> None:
    """With an anchor, the same file holds the sources' fits and the target's first phenotype."""
    _save_arrays(files, asdict(start))


def load_start(files: Files) -> Start:
    saved = files.read_json("lessons")
    sources = {
        name: AnchoredSource(_phenotype(one["phenotype"]), np.array(one["model"]))
        for name, one in saved["sources"].items()
    }
    return Start(_phenotype(saved["phenotype"]), sources)


def _phenotype(fields: dict[str, Any]) -> Phenotype:
    own = fields["latent"]
    signs = _rebuilt(Linear, own["signs"])
    coding = np.array(own["coding"])
    latent = LatentClass(signs, own["score_multiple"], coding, np.array(own["utilization"]))
    return _rebuilt(Phenotype, fields | {"latent": latent})


def _save_arrays(files: Files, content: dict[str, Any]) -> None:
    files.one("lessons").write_text(json.dumps(content, default=np.ndarray.tolist), "utf-8")


def _rebuilt(kind: Callable[..., T], fields: dict[str, Any]) -> T:
    return kind(**fields | {"coef": np.array(fields["coef"])})


def save_decisions(files: Files, decisions: Mapping[str, TransferDecision]) -> None:
    files.write_json("decisions", {name: asdict(one) for name, one in decisions.items()})


def load_decisions(files: Files) -> dict[str, TransferDecision]:
    return {name: TransferDecision(**one) for name, one in files.read_json("decisions").items()}


def was_evaluated(files: Files) -> bool:
    """With an anchor, a study is fitted although its labels are too few to evaluate it."""
    return any(len(pl.read_parquet(path)) for path in files["predictions"][:1])


def load_predictions(
    files: Files, methods: Sequence[str]
) -> tuple[pl.DataFrame, dict[str, Floats]]:
    """The labelled target people, and each method's predictions with a row for each repeat."""
    repeats = [pl.read_parquet(path) for path in files["predictions"]]
    names = [name for name in (*methods, *COMPARATORS) if name in repeats[0]]
    return repeats[0], {name: np.stack([one[name].to_numpy() for one in repeats]) for name in names}


def load_everyone_held_out(
    files: Files, methods: Sequence[str], family: str
) -> tuple[list[pl.DataFrame], list[HeldOut]]:
    """For each repeat: the table of the whole target, and its predictions."""
    tables = [pl.read_parquet(path) for path in files["everyone"]]
    names = [name for name in (*methods, *COMPARATORS) if name in tables[0]]
    return tables, [
        HeldOut(
            Target.of(t, family),
            t["fold"].to_numpy(),
            {n: t[n].to_numpy() for n in names},
            {n: t[GENETIC + n].to_numpy() for n in names if GENETIC + n in t},
        )
        for t in tables
    ]
