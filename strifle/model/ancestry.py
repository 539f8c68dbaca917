"""What a model knows of ancestry: its components, and where the people of its fit lay on them.

From those comes a genetic score's percentile among people of the same ancestry.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from statistics import NormalDist
from typing import Self

import numpy as np
import polars as pl
from pydantic import BaseModel, model_validator

from strifle.arrays import Floats, Mask, Texts
from strifle.genome.matching import Match
from strifle.genome.summing import weighted_counts
from strifle.model.terms import COLUMNS, compressed, expanded

_PEOPLE_FOR_EACH = 5  # component, for a population's covariance
_FLAGGED = 0.001  # the share of a normal population that lies outside its reach
_COVERED = 0.995  # the share of its own people that a population's reach covers at least
_INBRED = 0.03  # twice that of a child of second cousins
_DIGITS = 4
_LEAST_CALLED = 0.25  # of the components' variance, for one person
_RIDGE = 20  # people's worth of belief that the variance is the same for all
_MOST_CHANGE = 2.0  # of the log variance, so that it is not extrapolated far
_CLOSE = 0.05  # the relative error in an SD, which moves a percentile by at most 1.3


class Loadings(BaseModel, frozen=True, extra="forbid"):
    """The markers, with their means and loadings, stored as a large model's variants are."""

    count: int
    sha256: str
    parquet: str

    @classmethod
    def of(cls, variants: pl.DataFrame) -> Self:
        return cls(**compressed(variants.rename({"id": "name"})))

    @cached_property
    def table(self) -> pl.DataFrame:
        return expanded(self.model_dump()).rename({"name": "id"}, strict=False)


class Cluster(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """A population's mean and covariance, and the Mahalanobis distance that holds its people."""

    mean: list[float]
    covariance: list[list[float]]
    reach: float


class Ancestry(BaseModel, frozen=True, extra="forbid"):
    """
    Attributes
    ----------
    columns : the covariates that are principal components.
    loadings : what computes them from genotypes, or None if they are columns of the cohort.
    clusters : where the people of the fit lay.
    most_inbreeding : the most that they showed, as `project` measures it. It goes with `loadings`.
    """

    columns: list[str]
    loadings: Loadings | None
    clusters: list[Cluster]
    most_inbreeding: float | None = None

    def is_outside(self, components: Floats, inbreeding: Floats | None) -> Mask:
        """Who lies beyond the reach of every cluster, or has an ancestry that they do not show."""
        inside = np.zeros(len(components), dtype=bool)
        for one in self.clusters:
            inside |= _distances(components, one.mean, one.covariance) <= one.reach
        if inbreeding is not None and self.most_inbreeding is not None:
            inside &= inbreeding <= self.most_inbreeding
        return ~inside

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        count, needed = len(self.columns), {"id", *COLUMNS, *self.columns} - {"name", "coefficient"}
        shapes = {(len(one.mean), *np.shape(one.covariance)) for one in self.clusters}
        if shapes != {(count,) * 3} or (self.loadings and needed - {*self.loadings.table.columns}):
            raise ValueError("its parts are not all for the same components")
        return self


def clusters_of(components: Sequence[Floats], population: Texts, min_count: int) -> list[Cluster]:
    """One for each population, or one for all if any is small.

    Each of `components` has everyone's. Those who helped to fit them come out a little larger when
    they are scored as new people, and should be inside either way.
    """
    from scipy.special import chdtri

    count, groups = components[0].shape[1], [population == name for name in np.unique(population)]
    known = ~np.isnan(components[0]).any(axis=1)
    if min(np.sum(own & known) for own in groups) < max(min_count, _PEOPLE_FOR_EACH * count):
        groups = [known]
    clusters = []
    for own in groups:
        values = np.vstack([one[own & known] for one in components])
        spread = np.atleast_2d(np.cov(values.T))
        # A little more on the diagonal keeps it invertible after rounding.
        spread += np.diag(np.diag(spread) * 0.01 + 1e-30)
        mean, spread = rounded(values.mean(axis=0)), rounded(spread)
        far = np.quantile(_distances(values, mean, spread), _COVERED)
        reach = round(max(float(far), chdtri(count, _FLAGGED) ** 0.5), 1)
        clusters.append(Cluster(mean=mean.tolist(), covariance=spread.tolist(), reach=reach))
    return clusters


def most_inbreeding(inbreeding: Floats) -> float:
    return round(max(float(np.nanquantile(inbreeding, _COVERED)), _INBRED), 2)


def rounded(values: Floats) -> Floats:
    """A mean at full precision would tell of the number of people behind it."""
    return np.reshape([float(f"{value:.{_DIGITS}g}") for value in values.ravel()], values.shape)


def marker_shares(markers: pl.DataFrame, names: Sequence[str]) -> Floats:
    """A row for each marker, with its share of each component's variance."""
    means = markers["mean"].to_numpy()
    squares = (
        markers.select(names).to_numpy().astype(float) ** 2 * (means * (1 - means / 2))[:, None]
    )
    return np.asarray(squares / squares.sum(axis=0))


def project(
    markers: pl.DataFrame, names: Sequence[str], match: Match, ids: pl.Series, cores: int | None
) -> tuple[dict[str, Floats], Floats]:
    """Each person's components, scaled up for the markers that they lack. NaN if that is most.

    With them comes a lower bound on the person's inbreeding coefficient, about the allele
    frequencies that their components imply. An ancestry that the fit never saw may be projected
    among its people, but has other frequencies, and so looks inbred.
    """
    loadings, means = markers.select(names).to_numpy().astype(float), markers["mean"].to_numpy()
    variance = means * (1 - means / 2)
    precision = 1 / np.where(variance > 0, variance, np.inf)
    # With the dominance, the last sum is of the correlation between a person's two alleles.
    weights = np.column_stack([loadings, (1 - means) * precision])
    shares = marker_shares(markers, names)
    summed = weighted_counts(
        match, ids, weights, means, cores=cores, dominance=-precision, stakes=shares.mean(axis=1)
    )
    sums = summed.totals - means @ weights
    squares = loadings**2 * variance[:, None]
    matched = shares[match.account["used"].to_numpy()].sum(axis=0)
    calls = match.matched - summed.missing
    calls = np.where(summed.covered < _LEAST_CALLED, np.nan, calls)
    scores = sums[:, :-1] / matched / (calls / match.matched)[:, None]
    explained = (scores**2 / squares.sum(axis=0)).sum(axis=1) / len(markers) / 2
    inbreeding = sums[:, -1] / calls - explained - 2 / calls**0.5
    return dict(zip(names, scores.T, strict=True)), inbreeding


def _distances(values: Floats, mean: Sequence[float] | Floats, covariance: object) -> Floats:
    inverse = np.linalg.inv(np.linalg.cholesky(np.array(covariance)))
    # Summed row by row, since a matrix product's rounding depends on the other rows.
    return np.asarray(sum(((values - mean) * row).sum(axis=1) ** 2 for row in inverse) ** 0.5)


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
