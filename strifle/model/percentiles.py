"""A genetic score's percentile among people of the same ancestry."""

import math
from statistics import NormalDist
from typing import Self

import numpy as np
import polars as pl
from pydantic import BaseModel

from strifle.arrays import Floats
from strifle.model.ancestry import rounded

_RIDGE = 20  # people's worth of belief that the variance is the same for all
_MOST_CHANGE = 2.0  # of the log variance, so that it is not extrapolated far
_CLOSE = 0.05  # the relative error in an SD, which moves a percentile by at most 1.3


class ScoreDistribution(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """The genetic score's mean and log variance. Each is an intercept, and then a slope for each
    principal component about its `centre`."""

    centre: list[float]
    mean: list[float]
    log_variance: list[float]

    @classmethod
    def fit(cls, scores: Floats, components: Floats) -> Self:
        """Least squares for the mean, and a gamma regression of the squared residuals."""
        known = ~np.isnan(components).any(axis=1)
        scores, components = scores[known], components[known]
        centre, sd = rounded(components.mean(axis=0)), components.std(axis=0)
        sd[sd == 0] = 1
        design = np.column_stack([np.ones(len(scores)), (components - centre) / sd])
        mean = np.linalg.lstsq(design, scores)[0]
        squares = (scores - design @ mean) ** 2 * len(design) / max(len(design) - len(mean), 1)
        level, log_variance = squares.mean() or 1, np.zeros(len(mean))
        if len(centre):
            from sklearn.linear_model import GammaRegressor  # which is slow to import

            gamma = GammaRegressor(alpha=_RIDGE / len(scores), solver="newton-cholesky")
            gamma.fit(design[:, 1:], np.maximum(squares / level, 1e-12))
            log_variance = np.append(gamma.intercept_, gamma.coef_)
        log_variance[0] += np.log(level)
        units = np.append(1, sd)
        parts = {"mean": mean / units, "log_variance": log_variance / units, "centre": centre}
        return cls(**{name: values.tolist() for name, values in parts.items()})

    @classmethod
    def of_unlinked(cls, variants: pl.DataFrame) -> Self:
        """What the variants' weights and means give, if they are independent of one another."""
        weights, means = variants["weight"].to_numpy(), variants["mean"].to_numpy()
        variance = float(weights**2 @ (means * (1 - means / 2))) or 1
        return cls(centre=[], mean=[weights @ means], log_variance=[np.log(variance)])

    def is_like(self, other: "ScoreDistribution") -> bool:
        """For two with the same mean."""
        gap = abs(self.log_variance[0] - other.log_variance[0]) / 2
        return not self.centre and not other.centre and gap < _CLOSE

    def scaled(self, factor: float) -> Self:
        """Of the score times this positive number."""
        first, *slopes = self.log_variance
        log_variance = [first + 2 * float(np.log(factor)), *slopes]
        mean = [factor * value for value in self.mean]
        return self.model_copy(update={"mean": mean, "log_variance": log_variance})

    def rounded(self) -> Self:
        """To a hundredth of an SD, since an exact mean could tell of the number of people."""
        decimals = 2 - math.floor(self.log_variance[0] / 2 / math.log(10))
        (mean, *slopes), (log_variance, *others) = self.mean, self.log_variance
        changes = {"mean": [round(mean, decimals), *slopes]}
        return self.model_copy(update=changes | {"log_variance": [round(log_variance, 2), *others]})

    def percentiles(self, scores: Floats, components: Floats, found: float = 1) -> Floats:
        """`found` is the share of the variance that the scores keep, if variants are absent."""
        centred = components - self.centre
        mean = self.mean[0] + (centred * self.mean[1:]).sum(axis=1)
        change = (centred * self.log_variance[1:]).sum(axis=1).clip(-_MOST_CHANGE, _MOST_CHANGE)
        z = (scores - mean) / np.exp((self.log_variance[0] + change) / 2) / found**0.5
        cdf = NormalDist().cdf  # scipy is slow to import
        return np.array([100 * cdf(value) for value in z.tolist()], dtype=float)
