"""A scan's z statistics taken together: their inflation, and how much of each is chance."""

from statistics import NormalDist

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.readers.genotypes.estimates import log10_p

_STEP, _BINS = 0.01, 4000
_SIZES = (np.arange(_BINS) + 0.5) * _STEP
_PRIOR_SDS = np.append(0, 2 ** np.arange(-1.5, 5.1, 0.5))  # of a variant's true z
_ROUNDS = 40
_BASES = 2_000_000  # in one point of a Manhattan plot


def histogram(z: Floats) -> Floats:
    """Counts of |z| in narrow bins. Those of a scan's blocks add up."""
    bins = np.minimum(np.abs(z) / _STEP, _BINS - 1).astype(int)
    return np.bincount(bins, minlength=_BINS).astype(float)


def inflation(counts: Floats) -> float:
    """The median χ², over what chance alone would give."""
    edges = np.arange(_BINS + 1) * _STEP
    median = np.interp(counts.sum() / 2, np.append(0, counts.cumsum()), edges)
    return float(median / NormalDist().inv_cdf(0.75)) ** 2


def share_of_chance(z: Floats, counts: Floats) -> Floats:
    """The share of each z that is expected to be noise, given the whole scan's `histogram`.

    It is Stephens's adaptive shrinkage (2017). The prior is a mixture of normals that is fitted to
    every variant, so the result holds for those chosen for their size too.
    """
    shares = _mixture(_likelihoods(_SIZES[counts > 0]), counts[counts > 0] / counts.sum())
    posterior = _likelihoods(np.minimum(np.abs(z), _SIZES[-1])) * shares
    return np.asarray(posterior @ (1 / (1 + _PRIOR_SDS**2)) / posterior.sum(axis=1))


def manhattan_points(results: pl.DataFrame) -> pl.DataFrame:
    """Only as many as a plot can tell apart."""
    height = pl.Series("log10_p", log10_p(results["z"].to_numpy())).round(1)
    return results.select("chromosome", pl.col("position") // _BASES * _BASES, height).unique()


def _mixture(likelihoods: Floats, weights: Floats) -> Floats:
    """The likeliest shares, by half steps of Wang's constrained Newton method. EM is far slower."""
    from scipy.optimize import nnls

    shares, roots = np.full(len(_PRIOR_SDS), 1 / len(_PRIOR_SDS)), np.sqrt(weights)
    for _ in range(_ROUNDS):
        ratios = likelihoods / (likelihoods @ shares)[:, None]
        system = np.vstack([(ratios - 2) * roots[:, None], np.ones(len(shares))])
        best = nnls(system, np.append(np.zeros(len(roots)), 1))[0]
        shares = (shares + best / best.sum()) / 2
    return shares


def _likelihoods(sizes: Floats) -> Floats:
    variances = 1 + _PRIOR_SDS**2
    return np.asarray(np.exp(-0.5 * sizes[:, None] ** 2 / variances) / variances**0.5)
