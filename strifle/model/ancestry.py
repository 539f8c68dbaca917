"""What a model knows of ancestry: its components, and where the people of its fit lay on them."""

from collections.abc import Sequence
from functools import cached_property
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
