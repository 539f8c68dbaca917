"""The prepared data: people, codings, scaling, features, weights and the priors' scores."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices
from strifle.method.study import Anchor, Everyone
from strifle.model.building import PriorTerms
from strifle.preprocessing.encoding import Coding, positions_of
from strifle.preprocessing.scaling import Scaling
from strifle.store.files import Files
from strifle.store.matrices import StoredMatrix
from strifle.store.stopped import stopped_by
from strifle.timeline.follow_up import WEIGHT


def load_everyone(files: Files, target: str, features: Sequence[Path]) -> Everyone:
    people = files.read_table("people")
    return as_everyone(people, target, StoredMatrix(features), load_anchor(files))


def as_everyone(
    people: pl.DataFrame, target: str, features: Any, anchor: Anchor | None
) -> Everyone:
    def optional(name: str) -> Any:
        return people[name].to_numpy() if name in people else None

    return Everyone(
        features,
        people["outcome"].to_numpy(),
        people["population"].to_numpy().astype(str),
        target,
        optional("chance"),
        anchor,
        censoring=optional(WEIGHT),
        families=optional("family"),
    )


def study_rows(files: Files) -> Indices:
    """Each person's row in what the passes over the genotypes gave."""
    people = files.read_table("people")
    return people["row"].to_numpy() if "row" in people else np.arange(len(people))


def save_anchor(files: Files, anchor: Anchor | None) -> None:
    parts = {name: v for name, v in asdict(anchor).items() if v is not None} if anchor else {}
    np.savez(files.one("anchor"), allow_pickle=False, **parts)


def load_anchor(files: Files) -> Anchor | None:
    if "anchor" not in files:
        return None
    with np.load(files.one("anchor")) as saved:
        if "count" not in saved:
            return None
        utilization = int(saved["utilization"]) if "utilization" in saved else None
        return Anchor(saved["count"], tuple(saved["columns"].tolist()), utilization)


def save_codings(files: Files, codings: Mapping[str, Sequence[Coding]]) -> None:
    files.write_json("codings", {k: [c.model_dump() for c in v] for k, v in codings.items()})


def load_codings(files: Files, role: str = "predictors") -> list[Coding]:
    return [Coding(**coding) for coding in files.read_json("codings").get(role, ())]


def load_components(files: Files) -> tuple[list[str], Floats]:
    """The principal components' names, and everyone's values."""
    names = [coding.column for coding in load_codings(files, "components")]
    places = positions_of(names, load_codings(files))
    return names, np.load(files.one("predictors"), mmap_mode="r")[:, places]


def save_scaling(files: Files, scaling: Scaling, predictors: int) -> None:
    files.write_json("scaling", {k: v[:predictors].tolist() for k, v in asdict(scaling).items()})


def load_scaling(files: Files) -> Scaling:
    return _scaling(files.read_json("scaling"))


def _scaling(saved: dict[str, list[float]]) -> Scaling:
    return Scaling(**{name: np.array(values) for name, values in saved.items()})


def save_weights(files: Files, weights: Mapping[str, Floats]) -> None:
    rows = [(name, weight) for name, own in weights.items() for weight in own.tolist()]
    schema = pl.Schema({"source": pl.String, "weight": pl.Float64})
    files.write_table("weights", pl.DataFrame(rows, schema, orient="row"))


def load_weights(files: Files) -> dict[str, Floats]:
    sources = files.read_table("weights").group_by("source", maintain_order=True)
    return {name: rows["weight"].to_numpy() for (name,), rows in sources}


def save_dimensions(files: Files, people: int, in_study: int, features: int) -> None:
    files.write_json("dimensions", {"people": people, "in_study": in_study, "features": features})


def features_megabytes(files: Files, who: str = "in_study", most: int = 10**9) -> float:
    """The memory that these people's features take, or 0 if that is not yet known."""
    if not files.megabytes("dimensions") or stopped_by(files.one("dimensions")):
        return 0
    size = files.read_json("dimensions")
    return float(4 * min(size[who], most) * size["features"] / 1e6)


def save_priors(
    files: Files, scores: pl.DataFrame, scaling: Scaling, covariates: Mapping[str, Floats]
) -> None:
    files.write_table("scores", scores)
    terms = {
        "names": scores.columns,
        "scaling": {name: values.tolist() for name, values in asdict(scaling).items()},
        "covariates": {name: weights.tolist() for name, weights in covariates.items()},
    }
    files.write_json("terms", terms)


def load_prior_scores(files: Files) -> dict[str, Floats]:
    scores = files.read_table("prior_scores") if files.get("prior_scores") else pl.DataFrame()
    return {column.name: column.to_numpy() for column in scores}


def load_prior_scaling(files: Files) -> tuple[list[str], Scaling]:
    """The scores' names, and their scaling."""
    saved = files.read_json("prior_terms")
    return saved["names"], _scaling(saved["scaling"])


def load_prior_terms(files: Files) -> PriorTerms | None:
    if not files["prior_terms"]:
        return None
    saved = files.read_json("prior_terms")
    return PriorTerms(
        *load_prior_scaling(files),
        {name: np.array(weights) for name, weights in saved["covariates"].items()},
        files.read_table("prior_variants").filter("used"),
    )
