"""Telling the components of ancestry from those of noise, and of linkage."""

import numpy as np
import polars as pl

from strifle.arrays import Floats, Mask

_REGION = 10_000_000  # base pairs
_IN_A_REGION = 60  # markers at most, once they are pruned
_LOCAL = 0.65  # of a component's squared loadings


def noise_edge(leading: Floats, total: float, people: int, markers: int) -> float:
    """The largest eigenvalue that unlinked markers give with no structure (Marchenko and Pastur).

    `total` is the sum of all the eigenvalues, of which these are the `leading` ones.
    """
    share = (people**-0.5 + markers**-0.5) ** 2
    structure = (leading - total * share).clip(min=0).sum()
    return float((total - structure) * share)


def is_local(loadings: Floats, markers: pl.DataFrame) -> Mask:
    """Whether each column lies mostly in one region. The markers are in genome order.

    Ancestry shows all over the genome. To adjust for a region would take away its real effects.
    """
    places = np.arange(len(loadings))
    axis = markers["chromosome"].rle_id().cast(pl.Int64) * 2**40 + markers["position"]
    ends = np.searchsorted(axis.to_numpy(), axis.to_numpy() + _REGION, side="right")
    ends = ends.clip(places, places + min(_IN_A_REGION, len(places) // 3))
    sums = np.vstack([np.zeros(loadings.shape[1]), (loadings**2).cumsum(axis=0)])
    return np.asarray((sums[ends] - sums[places]).max(axis=0) > _LOCAL * sums[-1])


def projection_shrinkage(eigenvalues: Floats, ratio: float) -> Floats:
    """By Lee, Zou and Wright (2010), from eigenvalues in units of the noise's variance, and the
    number of variants for each person. Those that noise could give are taken at its limit."""
    middle = np.maximum(eigenvalues, (1 + ratio**0.5) ** 2) + 1 - ratio
    true = (middle + np.sqrt((middle**2 - 4 * (middle - 1 + ratio)).clip(min=0))) / 2
    return np.asarray((true - 1) / (true + ratio - 1))
