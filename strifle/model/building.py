"""From a fit on the standardised scale to a model that can be saved."""

from typing import Any

import numpy as np
import polars as pl

from strifle import __version__
from strifle.errors import note
from strifle.method.fitting import Linear
from strifle.model.saved import RiskModel, Term, VariantTerm
from strifle.preprocessing.encoding import Coding, feature_names
from strifle.preprocessing.scaling import Scaling


def saved_model(
    fit: Linear, scaling: Scaling, codings: list[Coding], variants: pl.DataFrame, **about: Any
) -> RiskModel:
    """`about` gives the model's fields that describe it."""
    intercept, coef = scaling.to_raw(fit.intercept, fit.coef)
    if not coef.any():
        note(f"{about['method']} selected no predictor, so it gives everyone the same prediction.")
    covariates = feature_names(codings)
    terms = [
        {"name": name, "coefficient": value, "mean": mean}
        for name, value, mean in zip(
            [*covariates, *variants["variant"]], coef, scaling.mean, strict=True
        )
    ]
    loci = variants.select("chromosome", "position", "effect_allele", "other_allele").to_dicts()
    return RiskModel(
        strifle_version=__version__,
        intercept=intercept,
        columns=codings,
        covariates=[Term(**term) for term in terms[: len(covariates)]],
        variants=[
            VariantTerm(**term, **locus)
            for term, locus in zip(terms[len(covariates) :], loci, strict=True)
        ],
        **about,
    )


def coefficient_table(model: RiskModel, scaling: Scaling) -> pl.DataFrame:
    terms = [*model.covariates, *model.variants]
    raw = np.array([term.coefficient for term in terms])
    columns = {"estimate": raw * scaling.sd + 0.0, "estimate_raw": raw}
    table = pl.DataFrame({"method": model.method, "feature": [t.name for t in terms], **columns})
    return table.with_row_index("place")
