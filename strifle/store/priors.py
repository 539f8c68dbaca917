"""The priors' standardised scores, and what folds them back into a model."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.model.building import PriorTerms
from strifle.preprocessing.scaling import Scaling
from strifle.store.files import Files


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
    return saved["names"], Scaling(**{name: np.array(v) for name, v in saved["scaling"].items()})


def load_prior_terms(files: Files) -> PriorTerms | None:
    if not files["prior_terms"]:
        return None
    saved = files.read_json("prior_terms")
    return PriorTerms(
        *load_prior_scaling(files),
        {name: np.array(weights) for name, weights in saved["covariates"].items()},
        files.read_table("prior_variants").filter("used"),
    )
