"""The common variants, and each population's correlations between them within regions.

A region ends where linkage is weakest. Its matrix is that of real people, with nothing cut from
it, so no fit to it can diverge.
"""

from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.linalg import orth

from strifle.arrays import Floats, Indices, Mask, Singles
from strifle.genome.kinship import Each
from strifle.genome.polygenic import bits
from strifle.preprocessing.rare import few_carriers
from strifle.readers.genotypes.calls import Calls, Chosen
from strifle.readers.genotypes.quality import imputation_r2
from strifle.readers.genotypes.variants import SCHEMA, chromosomes_in_use
from strifle.settings.preprocessing import Thresholds

_LEAST_COPIES = 10  # with fewer, a skewed phenotype gives large z-scores by chance
_SHORTEST = 128  # variants in a region
_USUAL = 256
_LONGEST = 2048
_HELD = 3 * _LONGEST
_REACH = 128  # variants, within which the linkage across a cut is counted
_ROUGH_PEOPLE = 512  # of each population, for choosing the cuts
_NOISE = 0.03  # an r²
_LENGTH_COST = 20.0
_DENSE = 1000  # bases for each variant. HapMap 3 has 2,500, and an imputed genome 350.
_COPY = 0.9  # an r²
_DRAWS = 10_007


@dataclass(frozen=True)
class Group:
    """One population's samples in a file."""

    name: str
    people: Chosen
    components: Singles  # orthonormal, about their means, with a row for each in the file's order

    @classmethod
    def of(cls, name: str, samples: int, places: Indices, components: Floats) -> Self:
        """For the people at these `places` among the file's `samples`."""
        order = places.argsort()
        basis = orth(components[order] - components.mean(axis=0), 1e-6)
        return cls(name, Chosen(samples, places[order]), basis.astype(np.float32, order="C"))


@dataclass(frozen=True)
class Region:
    """
    Attributes
    ----------
    variants : with each one's `place` among those that were read. For each group, `mean:NAME` is
        null where too few are called, and `sd:NAME` is 0 there and where too few carry it.
    correlations : a matrix for each group, in units of 1 / `bits.ONE`.
    """

    variants: pl.DataFrame
    correlations: NDArray[np.int16]


@dataclass(frozen=True)
class _Stretch:
    """Variants that wait for their region to end. Each list has an entry for each group."""

    variants: pl.DataFrame
    planes: list[NDArray[np.uint64]]
    explained: list[Floats]

    def __len__(self) -> int:
        return len(self.variants)

    def __getitem__(self, which: slice | Indices) -> Self:
        planes = [own[which] for own in self.planes]
        return type(self)(self.variants[which], planes, [own[which] for own in self.explained])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        planes = zip(*(part.planes for part in parts), strict=True)
        explained = zip(*(part.explained for part in parts), strict=True)
        variants = pl.concat([part.variants for part in parts], rechunk=True)
        return cls(variants, list(map(np.vstack, planes)), list(map(np.vstack, explained)))


def regions(
    stream: Iterable[Calls],
    groups: Sequence[Group],
    limits: Thresholds,
    min_count: int,
    each: Each = map,
) -> Iterator[Region]:
    """`stream` is in the genome's order."""
    rng = np.random.default_rng(0)
    waiting: list[_Stretch] = []
    start = 0
    for calls in stream:
        waiting.append(_common(calls, start, groups, limits, min_count, rng))
        start += len(calls)
        if sum(map(len, waiting)) >= _HELD:
            waiting = [(yield from _cut(waiting, groups, _LONGEST + _REACH, each))]
    if waiting:
        yield from _cut(waiting, groups, 0, each)


def _common(
    calls: Calls,
    start: int,
    groups: Sequence[Group],
    limits: Thresholds,
    min_count: int,
    rng: np.random.Generator,
) -> _Stretch:
    """Those that are common and well called in some population."""
    is_common = np.zeros(len(calls), dtype=bool)
    tallies = [calls.tally(group.people) for group in groups]
    are_called = []
    for group, tally in zip(groups, tallies, strict=True):
        called = tally.called >= max(limits.min_call_rate * len(group.people.rows), min_count, 3)
        called &= imputation_r2(calls.variants, tally) >= limits.min_imputation_r2
        rare = few_carriers(tally.means / 2, tally.called, max(min_count, _LEAST_COPIES))
        is_common |= called & ~rare & (tally.maf >= max(limits.min_maf, 1e-9))
        are_called.append(called)
    is_common &= calls.variants["chromosome"].is_in(chromosomes_in_use(limits.include_x)).to_numpy()
    kept = np.flatnonzero(is_common)
    calls = calls if is_common.all() else calls.take(kept)

    columns = {"place": start + kept}
    planes = []
    explained = []
    for group, tally, called in zip(groups, tallies, are_called, strict=True):
        means = tally.means[kept]
        words, products, left = _adjusted(calls.among(group.people), means, group.components, rng)
        people = len(group.people.rows)
        varies = (2 * people * tally.maf[kept] >= _LEAST_COPIES) & (left > _LEAST_COPIES / 4)
        columns[f"mean:{group.name}"] = np.where(called[kept], means, np.nan)
        columns[f"sd:{group.name}"] = np.sqrt(np.where(called[kept] & varies, left / people, 0))
        planes.append(words)
        explained.append(products)
    figures = pl.DataFrame(columns, nan_to_null=True)
    return _Stretch(calls.variants.select(*SCHEMA).hstack(figures), planes, explained)


def _adjusted(
    calls: Calls, means: Floats, components: Singles, rng: np.random.Generator
) -> tuple[NDArray[np.uint64], Floats, Floats]:
    """The planes, their products with the mean and the components, and the squares that are left.

    A dosage or a gap is rounded at random, which adds only to its own variant's variance.
    """
    if not calls.is_packed:
        dither = rng.random(calls.values.shape, dtype=np.float32)
        calls = Calls.of(calls.variants, np.floor(calls.values + dither).clip(0, 2))
    words = bits.whole_words(calls.values, calls.samples)
    bits.fill_gaps(words, means, rng.random(_DRAWS))
    filled = Calls(calls.variants, words.view(np.uint8), calls.samples)
    tally = filled.tally(Chosen(32 * words.shape[1], np.arange(calls.samples)))
    products = filled.times(tally.means, components).astype(float)
    left = tally.squares - tally.copies * tally.means - (products**2).sum(axis=1)
    bits.to_planes(words)
    return words, np.column_stack([(tally.means - 1) * calls.samples**0.5, products]), left


def _cut(
    parts: Sequence[_Stretch], groups: Sequence[Group], spare: int, each: Each
) -> Generator[Region, None, _Stretch]:
    """Its regions, until only so many variants are to `spare`. It returns those."""
    stretch = _Stretch.joined(parts)
    near = _near_r2(stretch, groups)
    kept = _without_copies(stretch.variants, near, groups)
    if not kept.all():
        stretch = stretch[np.flatnonzero(kept)]
        near = _near_r2(stretch, groups)
    across = _linkage_across(near, groups)
    start = 0
    found = []
    while len(stretch) - start > spare:
        lengths = np.arange(_SHORTEST, _LONGEST + 1)
        lengths = lengths[start + lengths <= len(stretch) - _SHORTEST]
        lengths = np.append(lengths, [len(stretch) - start] * (len(stretch) - start <= _LONGEST))
        lengths = lengths.astype(int)
        # A longer region takes longer for each variant, and has fewer ends for each.
        cost = (across[start + lengths] + _LENGTH_COST) / lengths
        cost += _LENGTH_COST * lengths / _USUAL**2
        end = start + int(lengths[cost.argmin()])
        found.append(stretch[start:end])
        start = end
    yield from each(partial(_region, groups=groups), found)
    return stretch[start:]


def _near_r2(stretch: _Stretch, groups: Sequence[Group]) -> Singles:
    near = np.zeros((len(groups), _REACH, len(stretch)), dtype=np.float32)
    for group, planes, out in zip(groups, stretch.planes, near, strict=True):
        bits.near_r2(planes, min(len(group.people.rows), _ROUGH_PEOPLE), out)
    return near


def _without_copies(variants: pl.DataFrame, near: Singles, groups: Sequence[Group]) -> Mask:
    """Where variants are dense, one is left out if an earlier one tags it in every population."""
    span = pl.col("position").diff(_REACH).over("chromosome").fill_null(strategy="backward")
    is_dense = variants.select(span.is_between(1, _REACH * _DENSE).fill_null(False)).to_series()
    kept = np.ones(len(variants), dtype=bool)
    if not is_dense.any():
        return kept
    is_absent = np.array([variants[f"sd:{group.name}"] == 0 for group in groups])
    is_tagged = ((near > _COPY) | is_absent[:, None]).all(axis=0) & (near > 0).any(axis=0)
    for j in np.flatnonzero(is_dense.to_numpy() & is_tagged.any(axis=0)):
        kept[j] = not kept[j - 1 - np.flatnonzero(is_tagged[:, j])].any()
    return kept


def _linkage_across(near: Singles, groups: Sequence[Group]) -> Floats:
    """The sum of r² across a cut before each variant, and after the last."""
    sizes = np.array([len(group.people.rows) for group in groups], dtype=np.float32)
    mean = (np.tensordot(sizes / sizes.sum(), near, 1) - _NOISE).clip(min=0)
    changes = np.zeros(mean.shape[1] + 1)
    for steps, r2 in enumerate(mean[: mean.shape[1]], start=1):
        changes[1 : len(changes) - steps] += r2[steps:]
        changes[1:] -= r2
    return changes.cumsum().clip(min=0)


def _region(stretch: _Stretch, groups: Sequence[Group]) -> Region:
    matrices = np.empty((len(groups), len(stretch), len(stretch)), dtype=np.int16)
    for k, group in enumerate(groups):
        lengths = stretch.variants[f"sd:{group.name}"].to_numpy() * len(group.people.rows) ** 0.5
        scales = np.divide(1, lengths, out=np.zeros(len(lengths)), where=lengths > 0)
        bits.correlations(stretch.planes[k], stretch.explained[k], scales, matrices[k])
    return Region(stretch.variants, matrices)
