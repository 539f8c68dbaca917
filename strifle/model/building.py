"""From a fit on the standardised scale to a model that can be saved."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from strifle import __version__
from strifle.arrays import Floats
from strifle.errors import note
from strifle.method.catalog import CODE_RULE
from strifle.method.fitting import Linear
from strifle.model.ancestry import Ancestry, ScoreDistribution
from strifle.model.saved import RiskModel
from strifle.model.terms import Term, as_columns
from strifle.preprocessing.encoding import Coding, feature_names
from strifle.preprocessing.scaling import Scaling
from strifle.readers.genotypes.identity import display_name

GENOME = "whole genome"  # the feature that is its score
_LOCUS = ("chromosome", "position", "effect_allele", "other_allele")


@dataclass(frozen=True)
class PriorTerms:
    """What the priors' scores are made of. A score is of covariates or else of variants."""

    names: list[str]
    scaling: Scaling
    covariates: dict[str, Floats]
    variants: pl.DataFrame


def saved_model(
    fit: Linear,
    scaling: Scaling,
    codings: list[Coding],
    variants: pl.DataFrame,
    priors: PriorTerms | None = None,
    genome: pl.DataFrame | None = None,
    **about: Any,
) -> RiskModel:
    """The study's own features come first. `about` gives the fields that describe the model.

    The last of those is the score of the `genome`'s variants about their means, if there is one.
    """
    covariates, p = feature_names(codings), len(scaling.mean)
    intercept, coef = scaling.to_raw(fit.intercept, fit.coef[:p])
    own = slice(len(covariates), len(covariates) + len(variants))
    variants = variants.select(*_LOCUS, name="variant")
    variants = variants.with_columns(coefficient=coef[own], mean=scaling.mean[own])
    scores = []
    if genome is not None and coef[-1]:
        intercept -= coef[-1] * float(genome["per_copy"].dot(genome["mean"]) or 0)
        scores.append(genome.with_columns(multiple=coef[-1]))
    if priors and len(fit.coef) > p:
        intercept, raw = priors.scaling.to_raw(intercept, fit.coef[p:])
        multiples = dict(zip(priors.names, raw.tolist(), strict=True))
        for name, weights in priors.covariates.items():
            coef[: len(covariates)] += multiples[name] * weights
        multiple = pl.col("prior").replace_strict(multiples, default=0.0, return_dtype=pl.Float64)
        scores.append(priors.variants.with_columns(multiple=multiple))
    if scores:
        variants = _with_scores(variants, scores)
    if not fit.coef.any() and about["method"] != CODE_RULE:
        note(f"{about['method']} selected no predictor, so it gives everyone the same prediction.")
    return RiskModel(
        strifle_version=__version__,
        intercept=intercept,
        columns=codings,
        covariates=[
            Term(name=name, coefficient=value, mean=mean)
            for name, value, mean in zip(covariates, coef, scaling.mean, strict=False)
        ],
        variants=variants,
        **about,
    )


def with_ancestry(
    model: RiskModel, ancestry: Ancestry | None, distribution: ScoreDistribution | None
) -> RiskModel:
    """A distribution that the variants' means give anyway is left out."""
    if distribution and distribution.is_like(ScoreDistribution.of_unlinked(model.variant_table())):
        distribution = None
    return model.model_copy(update={"ancestry": ancestry, "score_distribution": distribution})


def coefficient_table(model: RiskModel, scaling: Scaling, genome: Sequence[float]) -> pl.DataFrame:
    """For the study's own features. `genome` has the raw coefficient of its score, or nothing."""
    own = as_columns(model.variants).head(len(scaling.sd) - len(model.covariates) - len(genome))
    names = [*(term.name for term in model.covariates), *own["name"], *[GENOME] * len(genome)]
    raw = np.array([*(term.coefficient for term in model.covariates), *own["coefficient"], *genome])
    columns = {"estimate": raw * scaling.sd + 0.0, "estimate_raw": raw}
    table = pl.DataFrame({"method": model.method, "feature": names, **columns})
    return table.with_row_index("place")


def _with_scores(own: pl.DataFrame, scores: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """One term for each record of the genotypes, whichever scores weight it."""
    coefficient = pl.col("multiple") * pl.col("per_copy")
    added = pl.concat(
        one.select(*_LOCUS, name="id", coefficient=coefficient, mean="mean") for one in scores
    )
    unplaced = pl.when(pl.col("position") == 0).then("name").alias("unplaced")
    terms = pl.concat([own.with_columns(own=True), added.with_columns(own=False)])
    terms = terms.group_by(*_LOCUS, unplaced, maintain_order=True).agg(
        pl.col("name", "mean", "own").first(), pl.col("coefficient").sum()
    )
    name = pl.when("own").then("id").otherwise(display_name())
    return terms.rename({"name": "id"}).select(*_LOCUS, "coefficient", "mean", name=name)
