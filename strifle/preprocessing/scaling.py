"""Filling missing values and standardising, by population."""

from dataclasses import dataclass

import numpy as np

from strifle.arrays import Floats, Texts
from strifle.preprocessing.options import Standardize


@dataclass(frozen=True)
class Scaling:
    """The target's features are (x − centre)·multiplier, with a missing x taken as `mean`."""

    mean: Floats
    sd: Floats
    centre: Floats
    multiplier: Floats

    def to_raw(self, intercept: float, coef: Floats) -> tuple[float, Floats]:
        """A model of the first len(coef) standardised features, for those features as given."""
        raw = coef * self.multiplier[: len(coef)] + 0.0  # adding 0 turns -0.0 into 0.0
        return float(intercept - raw @ self.centre[: len(coef)]), raw


def standardise(values: Floats, population: Texts, target: str, mode: Standardize) -> Scaling:
    """Fill and standardise `values` in place, and return what was done to the target.

    A column that is constant where its scale is measured becomes 0, and so drops out of the model.
    """
    # For a population in which a column was never measured.
    fallback = _observed_mean(values, 0.0)
    scaling = _fill(values[population == target], fallback, mode)
    for name in np.unique(population):
        rows = population == name
        block = values[rows]
        own = _fill(block, fallback, mode)
        used = own if mode == "per_population" else scaling
        block -= used.centre
        block *= used.multiplier
        values[rows] = block
    return scaling


def _fill(block: Floats, fallback: Floats, mode: Standardize) -> Scaling:
    mean = _observed_mean(block, fallback)
    varies = np.fmax.reduce(block) > np.fmin.reduce(block)
    np.copyto(block, mean, where=np.isnan(block))
    sd = np.where(varies, block.std(axis=0), 0.0)
    if mode == "none":
        return Scaling(mean, sd, np.zeros_like(mean), np.ones_like(mean))
    return Scaling(mean, sd, mean, np.divide(1, sd, out=np.zeros_like(sd), where=varies))


def _observed_mean(block: Floats, otherwise: Floats | float) -> Floats:
    observed = ~np.isnan(block)
    count = observed.sum(axis=0)
    return np.where(count > 0, block.sum(axis=0, where=observed) / count.clip(min=1), otherwise)
