"""Rounding a model's means and SDs, which times the target's size are counts of people.

The raw coefficients stay as they are, and a mean only fills missing values.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

import polars as pl

from strifle.arrays import Floats
from strifle.model.saved import RiskModel
from strifle.model.terms import as_columns, as_terms
from strifle.report.masked_counts import safe_decimals


@dataclass(frozen=True)
class Terms:
    """The terms that need more rounding than the others.

    Attributes
    ----------
    size : the target's number of people.
    shares : the columns of 1 and 0 that have a hidden count.
    codes : the other columns that have one: categories, and numbers with few values.
    variants : those whose rarer allele few people may carry.
    """

    min_count: int
    size: int
    shares: Collection[str] = ()
    codes: Collection[str] = ()
    variants: Collection[str] = ()

    @property
    def _step(self) -> float:
        """A share that is rounded to this could be of any small number of people."""
        exact = 2 * self.min_count / self.size
        unit = 10.0 ** math.floor(math.log10(exact) - 1)
        return min(math.ceil(exact / unit) * unit, 0.5)

    def model(self, model: RiskModel, sd: Floats) -> RiskModel:
        """`sd` is each covariate's. An exact mean would give the number of people with a value."""
        decimals = safe_decimals(self.size)
        terms = []
        for term, spread in zip(model.covariates, sd, strict=False):
            finer = -math.ceil(math.log10(spread or 1))
            if self._is_share(term.name):
                rarer = self._coarse(min(term.mean, 1 - term.mean))
                mean = round(rarer if term.mean < 0.5 else 1 - rarer, 9)
            elif term.name in self.codes:
                mean = round(term.mean, finer + 1)
            else:
                mean = round(term.mean, decimals + max(finer, 0))
            terms.append(term.model_copy(update={"mean": mean}))
        variants = as_columns(model.variants)
        copies = 1 - (pl.col("mean") - 1).abs()
        is_rare = copies.is_between(0, 2 * self.min_count / self.size, closed="none")
        middle = pl.when(pl.col("mean") < 1).then(self._step / 2).otherwise(2 - self._step / 2)
        means = pl.when(is_rare).then(middle.round(9)).otherwise(pl.col("mean").round(decimals))
        variants = variants.with_columns(mean=means)
        return model.model_copy(update={"covariates": terms, "variants": as_terms(variants)})

    def estimates(self, table: pl.DataFrame, digits: int) -> pl.Series:
        """`estimate` over `estimate_raw` is an SD, which says as much as a mean."""
        estimates = []
        for name, estimate, raw in table["feature", "estimate", "estimate_raw"].iter_rows():
            if raw and self._is_share(name):
                estimate = raw * math.sqrt(min(self._coarse((estimate / raw) ** 2), 0.25))
            elif raw and name in self.variants:
                estimate = raw * math.sqrt(self._step / 2)
            estimates.append(float(f"{estimate:.{1 if name in self.codes else digits}g}"))
        return pl.Series("estimate", estimates, pl.Float64)

    def _is_share(self, feature: str) -> bool:
        """A level's feature is its column's name, an equals sign and the level."""
        ends = (place for place, letter in enumerate(f"{feature}=") if letter == "=")
        columns = [feature[:end] for end in ends]
        is_level = any(column in self.codes for column in columns[:-1])
        return is_level or any(column in self.shares for column in columns)

    def _coarse(self, share: float) -> float:
        return min(max(round(share / self._step), 0.5) * self._step, 0.5)
