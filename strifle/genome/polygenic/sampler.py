"""The chains of the Gibbs sampler, and the parameters that they learn from the whole genome."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from strifle.arrays import Floats, Singles
from strifle.genome.kinship import Each
from strifle.genome.polygenic import gibbs
from strifle.genome.polygenic.bits import ONE
from strifle.glm.octets import EIGHT

_SIZES = 4  # of effects
_SPAN = 216  # the least ratio of the largest size's variance to the smallest's
# Each effect costs time, so the sizes grow if more variants than both of these would need one.
_MOST_SHARE = 0.04
_MOST_EFFECTS = 2400
_BURN_IN = 60
_KEPT = 90
_DRAWS = 1 << 14  # variants' worth of random numbers, which the regions of one sweep share
_BATCH = 16  # regions for one thread at a time


@dataclass(frozen=True)
class Evidence:
    """What the studies say of one region. Each field has an entry for each study."""

    linkage: tuple[NDArray[np.int16], ...]
    z: Singles  # with a row for each chain
    scales: Singles  # each variant's SD, times its effect's prior SD


@dataclass(frozen=True)
class Posterior:
    """Effects are in units of z-scores, before the `scales`.

    Attributes
    ----------
    effects : the mean for each variant, study and chain.
    loadings, grams : for each draw, chain and study, L and u'Ru.
    powers : likewise, the sums of the effects' squares and of their fourth powers.
    """

    effects: Singles
    loadings: Floats
    grams: Floats
    powers: Floats


class _Region:
    def __init__(self, evidence: Evidence) -> None:
        studies, width = evidence.scales.shape
        self.linkage = evidence.linkage
        self.z = evidence.z.reshape(-1, width)
        self.scales = evidence.scales
        self.diagonal = np.array([own.diagonal() for own in self.linkage], np.float32) / ONE
        self.state = (
            np.zeros(EIGHT, dtype=np.int32),
            np.zeros((EIGHT, width), dtype=np.int16),
            np.zeros((EIGHT, width, studies), dtype=np.float32),
        )
        self.means = np.zeros((width, studies * EIGHT), dtype=np.float32)


@dataclass(frozen=True)
class _Sweep:
    loadings: Singles
    precisions: Singles
    odds: Singles
    uniform: Singles
    normal: Singles
    starts: NDArray[np.int64]  # where each region begins in those
    is_kept: bool

    def over(self, regions: Sequence[_Region], first: int) -> tuple[Floats, ...]:
        studies = len(regions[0].linkage)
        counts = np.zeros((len(self.precisions), EIGHT))
        powers = np.zeros((EIGHT, studies, 2))
        grams = np.zeros((EIGHT, studies, studies, studies))
        pulls = np.zeros((EIGHT, studies, studies))
        for number, region in enumerate(regions[first : first + _BATCH], start=first):
            data = (region.linkage, region.z, region.scales)
            prior = (self.loadings, self.precisions, self.odds)
            start = self.starts[number]
            draws = (self.uniform[start:], self.normal[start:])
            means = region.means if self.is_kept else region.means[:0]
            sums = (means, counts, powers)
            gibbs.sweep(*data, region.diagonal, *prior, *draws, *region.state, *sums)
            gibbs.add_moments(*data, *region.state, grams, pulls)
        return counts.T, powers, grams, pulls


def sample(
    evidence: Sequence[Evidence], expected: Floats, seed: int, each: Each = map
) -> Posterior:
    """`expected` is the prior mean of LL', the covariance between the studies' effects."""
    rng = np.random.default_rng(seed)
    regions = [_Region(one) for one in evidence]
    studies = len(expected)
    variants = sum(len(region.means) for region in regions)
    spare = max(len(region.means) for region in regions)
    draws = min(_DRAWS, variants) + spare
    normal = rng.standard_normal(draws * EIGHT * studies, dtype=np.float32)
    expected = expected / np.trace(expected)
    loadings = np.tile(np.linalg.cholesky(expected), (EIGHT, 1, 1))
    signal = np.maximum(_mean_signal(evidence), 20 / variants)
    variances = _variances(evidence, signal / max(_MOST_SHARE, _MOST_EFFECTS / variants))
    # Each size starts with an equal part of the signal.
    shares = (signal / variances).T.clip(max=0.8) / _SIZES
    shares = np.column_stack([1 - shares.sum(axis=1), shares])
    kept = []
    for turn in range(_BURN_IN + _KEPT):
        sweep = _Sweep(
            np.ascontiguousarray(loadings.reshape(EIGHT, -1).T, dtype=np.float32),
            np.ascontiguousarray(1 / variances, dtype=np.float32),
            np.ascontiguousarray((shares[:, 1:] / shares[:, :1]).T, dtype=np.float32),
            rng.random((draws, EIGHT), dtype=np.float32),
            normal,
            rng.integers(draws - spare, size=len(regions)),
            turn >= _BURN_IN,
        )
        batches = list(each(partial(sweep.over, regions), range(0, len(regions), _BATCH)))
        counts, powers, grams, pulls = (np.sum(part, axis=0) for part in zip(*batches, strict=True))
        loadings = _drawn_loadings(grams, pulls, expected, rng)
        if sweep.is_kept:
            kept.append((loadings, grams, powers))
        # The variances set the scale, which would otherwise drift.
        loadings = loadings / np.linalg.norm(loadings, axis=(1, 2), keepdims=True)
        shares = rng.gamma(np.column_stack([variants - counts.sum(axis=1), counts]) + 1)
    effects = np.vstack([region.means for region in regions]) / _KEPT
    return Posterior(effects.reshape(-1, studies, EIGHT), *map(np.array, zip(*kept, strict=True)))


def _variances(evidence: Sequence[Evidence], affordable: Floats) -> Floats:
    """For each size and chain, what an effect adds to a variant's χ², in all the studies together.

    An effect far beyond the largest size would be smeared over its neighbours.
    """
    strongest = np.max([(region.z**2).sum(axis=0).max(axis=1) for region in evidence], axis=0)
    smallest = np.maximum(affordable, 1)
    return np.geomspace(smallest, np.maximum(_SPAN * smallest, strongest / 2), _SIZES)


def _mean_signal(evidence: Sequence[Evidence]) -> Floats:
    """For each chain, what a variant's own effect adds to its χ², by the excess over linkage."""
    excess = np.zeros(EIGHT)
    scores = 0.0
    for region in evidence[:: 1 + len(evidence) // 200]:
        for linkage, z in zip(region.linkage, region.z, strict=True):
            r = linkage.astype(np.float32) / ONE
            excess += (z**2).sum(axis=1) - r.trace()
            scores += float(np.vdot(r, r)) / len(region.z)
    return excess / max(scores, 1)


def _drawn_loadings(
    grams: Floats, pulls: Floats, expected: Floats, rng: np.random.Generator
) -> Floats:
    """By a regression of each study's z on u. That mixes far sooner than the covariance of u."""
    studies = len(expected)
    precision = np.einsum("cpab,pq->cpaqb", grams, np.eye(studies)).reshape(EIGHT, studies**2, -1)
    precision += studies * np.kron(np.linalg.inv(expected), np.eye(studies))
    noise = np.linalg.cholesky(precision) @ rng.standard_normal((EIGHT, studies**2, 1))
    drawn = np.linalg.solve(precision, pulls.reshape(noise.shape) + noise)
    return np.asarray(drawn.reshape(EIGHT, studies, studies))
