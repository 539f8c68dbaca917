"""Whether an outside GWAS has some of the study's own people.

Shared people add the same to the mean product of two studies' z-scores at any variant, and shared
effects add in proportion to its linkage. The difference between two near twins has hardly any
linkage, so it tells the two apart.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from strifle.arrays import Floats
from strifle.genome.polygenic.bits import ONE
from strifle.genome.polygenic.studies import Study

_TWINS = (0.9, 0.995)  # correlations. Beyond the second, rounding would show in the difference.
_LEAST_REGIONS = 10
_MOST_REGIONS = 600
_LEAST = 0.03
_MOST = 0.95
_SURE = 4  # standard errors


def shared_noise(z: Floats, linkage: Sequence[NDArray[np.int16]], population: Study) -> float:
    """The correlation of their noise, or 0 unless that is clear. `z` is NaN where it is unknown."""
    cuts = population.ends[:-1]
    scores = (np.split(z, cuts), np.split(population.z_of_everyone, cuts))
    regions = list(zip(*scores, linkage, population.linkage, strict=True))
    moments = np.array([_moments(*one) for one in regions[:: 1 + len(regions) // _MOST_REGIONS]])
    moments = moments[moments[:, 1, 0] > 0]
    if len(moments) < _LEAST_REGIONS:
        return 0.0
    # A jackknife: each estimate leaves one region out.
    count, product, linked = (moments.sum(axis=0) - moments).transpose(2, 1, 0)
    share = linked[1] / linked[0]
    each = (product[1] - share * product[0]) / (count[1] - share * count[0])
    error = each.std() * np.sqrt(len(each) - 1)
    is_clear = abs(each.mean()) > max(_LEAST, _SURE * error)
    return float(np.clip(each.mean(), -_MOST, _MOST)) if is_clear else 0.0


def _moments(
    theirs: Floats, ours: Floats, their_linkage: NDArray[np.int16], our_linkage: NDArray[np.int16]
) -> Floats:
    """For the variants, and then for the twins: how many, their products, and their linkage."""
    known = np.flatnonzero(~np.isnan(theirs + ours))
    if len(known) < 2:
        return np.zeros((2, 3))
    first = their_linkage[np.ix_(known, known)] / np.float32(ONE)
    second = our_linkage[np.ix_(known, known)] / np.float32(ONE)
    theirs = theirs[known]
    ours = ours[known]
    singles = [len(known), theirs @ ours, np.vdot(first, second)]
    closeness = np.triu(np.minimum(np.abs(first), np.abs(second)), 1)
    closeness[np.maximum(np.abs(first), np.abs(second)) > _TWINS[1]] = 0
    i = np.flatnonzero(closeness.max(axis=1) > _TWINS[0])
    j = closeness[i].argmax(axis=1)
    sign = np.sign(second[i, j])
    # The shared people's noise has the linkage of our population.
    variance = 2 * (1 - np.abs(second[i, j]))
    products = (theirs[i] - sign * theirs[j]) * (ours[i] - sign * ours[j])
    linked = (first[i] - sign[:, None] * first[j]) * (second[i] - sign[:, None] * second[j])
    twins = [len(i), (products / variance).sum(), (linked.sum(axis=1) / variance).sum()]
    return np.array([singles, twins], dtype=float)
