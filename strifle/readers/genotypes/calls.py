"""Blocks of calls in the form that is cheapest to work on, and sums over them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from strifle.arrays import Floats, Indices, Mask, Singles, blocks_of
from strifle.readers.genotypes.packing import Bytes, blanker, unpacked

Wholes = NDArray[np.int64]
Cells = NDArray[np.uint16]  # a number for each sample, such as that of its fold
_TILE = (128, 1024)  # variants and people that are unpacked at once, to stay in the cache


class Tally(NamedTuple):
    """For each variant: its effect allele's copies, its calls, and the sum of squared counts."""

    copies: Floats
    called: Wholes
    squares: Floats

    @property
    def means(self) -> Floats:
        return np.asarray(self.copies / self.called.clip(min=1))

    @property
    def maf(self) -> Floats:
        """Rounded, so that which allele a file counts cannot break a tie."""
        return np.asarray(np.minimum(self.means, 2 - self.means) / 2).round(9)


@dataclass(frozen=True)
class Chosen:
    """Some of a file's samples, by their places in it."""

    samples: int
    rows: Indices

    @cached_property
    def in_order(self) -> NDArray[np.uint32]:
        return np.flatnonzero(np.bincount(self.rows)).astype(np.uint32)

    @cached_property
    def bits(self) -> Bytes:
        return blanker(self.samples, self.rows)[0] & np.uint8(0x55)

    @cached_property
    def words(self) -> NDArray[np.uint64]:
        return np.pad(self.bits * np.uint8(3), (0, -len(self.bits) % 8)).view(np.uint64)

    @cached_property
    def moves(self) -> NDArray[np.uint64]:
        """The rows that `kernels.compress_packed` takes."""
        is_chosen = np.zeros((len(self.words), 32), dtype=bool)
        is_chosen.flat[self.rows] = True
        place = np.tile(np.arange(32), (len(is_chosen), 1))
        distance = (place - is_chosen.cumsum(axis=1) + 1) * is_chosen
        moves = [self.words]
        for step in (1, 2, 4, 8, 16):
            moving = distance & step
            bits = np.where(moving, np.uint64(3) << (2 * place).astype(np.uint64), np.uint64(0))
            moves.append(bits.sum(axis=1))
            place -= moving
        sizes = 2 * is_chosen.sum(axis=1)
        return np.array([*moves, sizes.astype(np.uint64)])


@dataclass(frozen=True)
class Calls:
    """A row for each of some variants, with every sample of the file in the file's order.

    Hard calls are packed as in a .bed file: four people to a byte, from its lowest bits, with the
    codes 0 to 3 for two copies of the effect allele, no call, one copy and none. A row's spare bits
    mean nothing. Otherwise the values are dosages, with NaN for no call.
    """

    variants: pl.DataFrame
    values: NDArray[Any]
    samples: int

    @classmethod
    def of(cls, variants: pl.DataFrame, dosages: Singles) -> Self:
        """Packed, if they are all hard calls."""
        hard = packed_rows(dosages)
        values = np.ascontiguousarray(dosages, dtype=np.float32) if hard is None else hard
        return cls(variants, values, dosages.shape[1])

    @property
    def is_packed(self) -> bool:
        return bool(self.values.dtype == np.uint8)

    def __len__(self) -> int:
        return len(self.values)

    def take(self, which: Indices) -> Self:
        """Some of the variants."""
        return replace(self, variants=self.variants[which], values=self.values[which])

    def flip(self, which: Mask) -> None:
        """Count the other allele of these variants, in place."""
        from strifle.readers.genotypes import kernels  # numba is slow to import

        if self.is_packed:
            kernels.flip_packed(self.values, np.flatnonzero(which))
        else:
            self.values[which] = 2 - self.values[which]

    def heterozygous(self) -> Self:
        """With 1 for one copy, and 0 for none or two. A dosage lies between."""
        if not self.is_packed:
            return replace(self, values=1 - np.abs(1 - self.values))
        twos = ~(self.values | self.values >> 1) & np.uint8(0x55)
        return replace(self, values=self.values | twos | twos << 1)

    def dosages(self, rows: Indices) -> Singles:
        """For the samples at these places."""
        if self.is_packed:
            return unpacked(self.values, len(self), rows)
        return self.values.take(rows, axis=1)

    def hard_calls(self, rows: Indices) -> Self:
        """Packed, for the samples at these places alone. A dosage is rounded."""
        from strifle.readers.genotypes import kernels

        if not self.is_packed:
            return self.of(self.variants, np.rint(self.dosages(rows)).clip(0, 2))
        values = np.empty((len(self), -(-len(rows) // 4)), dtype=np.uint8)
        places = np.pad(rows, (0, -len(rows) % 4)).astype(np.uint32)
        kernels.select_packed(self.values, places, values)
        return replace(self, values=values, samples=len(rows))

    def among(self, people: Chosen) -> Self:
        """For these samples alone, in the file's order. It is far quicker than `hard_calls`."""
        from strifle.readers.genotypes import kernels

        count = len(people.in_order)
        if not self.is_packed:
            return replace(self, values=self.values.take(people.in_order, axis=1), samples=count)
        values = np.empty((len(self), -(-count // 4)), dtype=np.uint8)
        kernels.compress_packed(self.values, people.moves, values)
        return replace(self, values=values, samples=count)

    def tally(self, people: Chosen | None = None) -> Tally:
        """Among these people, or else in every sample."""
        from strifle.readers.genotypes import kernels

        people = people or Chosen(self.samples, np.arange(self.samples))
        everyone = np.full(len(self), len(people.in_order))
        found = Tally(np.empty(len(self)), everyone, np.empty(len(self)))
        if self.is_packed:
            kernels.tally_packed(self.values, people.bits, *found)
        else:
            kernels.tally_dosages(self.values, people.in_order, *found)
        return found

    def counts(self, groups: Sequence[Chosen]) -> tuple[Floats, Wholes]:
        """A tally's `copies` and `called`, with a row for each group. It is quicker for several."""
        from strifle.readers.genotypes import kernels

        copies = np.empty((len(groups), len(self)))
        called = np.empty(copies.shape, dtype=np.int64)
        if self.is_packed and groups:
            called[:] = [[len(group.in_order)] for group in groups]
            kernels.count_packed(self.values, np.array([g.words for g in groups]), copies, called)
        else:
            for i, group in enumerate(groups):
                copies[i], called[i], _ = self.tally(group)
        return copies, called

    def add_where_missing(self, fills: Wholes, sums: Wholes) -> None:
        """For each missing call, add the variant's row of `fills` to the sample's row of `sums`."""
        from strifle.readers.genotypes import kernels

        fill = kernels.fill_packed if self.is_packed else kernels.fill_dosages
        fill(self.values, fills, sums)

    def times(self, means: Floats, columns: Singles) -> Singles:
        """The counts about their means, with 0 for no call, times a row for each sample."""
        product = np.zeros((len(self), columns.shape[1]), dtype=np.float32)
        for variants, people, tile in self._centred(means) if product.size else ():
            product[variants] += tile @ columns[people]
        return product

    def transposed_times(self, means: Floats, columns: Singles) -> Singles:
        """As `times`, for `columns` with a row for each variant."""
        product = np.zeros((self.samples, columns.shape[1]), dtype=np.float32)
        for variants, people, tile in self._centred(means):
            product[people] += tile.T @ columns[variants]
        return product

    def sums_by_cell(self, means: Floats, values: Singles, cells: Cells) -> Floats:
        """For each variant and cell, the sum of its samples' values times their centred counts.

        `means` has the same shape as the result. `values` and `cells` are for every sample.
        """
        from strifle.readers.genotypes import kernels

        if not self.is_packed:
            columns = values[:, None] * np.eye(means.shape[1], dtype=np.float32)[cells]
            called = ~np.isnan(self.values)
            return np.asarray(np.nan_to_num(self.values) @ columns - means * (called @ columns))
        sums = np.zeros((len(self), 4, means.shape[1]), dtype=np.float32)
        kernels.sum_by_cell(self.values, values, cells, sums)
        return np.asarray(sums[:, 0] * (2 - means) + sums[:, 2] * (1 - means) - sums[:, 3] * means)

    def scores_by_cell(self, means: Floats, weights: Singles, cells: Cells) -> Floats:
        """Each sample's entry of `transposed_times`, in the column that is its cell."""
        from strifle.readers.genotypes import kernels

        if not self.is_packed:
            return self.transposed_times(means, weights)[np.arange(self.samples), cells].astype(
                float
            )
        rows = np.ascontiguousarray(weights.T, dtype=float)
        sums = np.zeros(self.samples)
        kernels.add_by_cell(self.values, rows, rows * means, cells, sums)
        return np.asarray(sums - (rows @ means)[cells])

    def _centred(self, means: Floats) -> Iterator[tuple[slice, slice, Singles]]:
        from strifle.readers.genotypes import kernels

        room = np.empty(_TILE[0] * _TILE[1], dtype=np.float32)
        for variants in blocks_of(len(self), 1, _TILE[0]):
            rows, own = self.values[variants], means[variants]
            for people in blocks_of(self.samples, 1, _TILE[1]):
                if self.is_packed:
                    count = people.stop - people.start
                    tile = room[: len(rows) * (count + -count % 4)].reshape(len(rows), -1)
                    kernels.centre_packed(rows, people.start // 4, own, tile)
                    yield variants, people, tile[:, :count]
                else:
                    tile = rows[:, people] - own[:, None].astype(np.float32)
                    tile[np.isnan(tile)] = 0
                    yield variants, people, tile


def packed_rows(counts: NDArray[Any]) -> Bytes | None:
    """None unless all are whole or missing, which is NaN or below 0."""
    from strifle.readers.genotypes import kernels

    out = np.empty((len(counts), -(-counts.shape[1] // 4)), dtype=np.uint8)
    room = np.zeros(4 * out.shape[1], dtype=np.uint8)
    return out if kernels.pack(np.ascontiguousarray(counts), room, out) else None


class Sums:
    """Σ weight × count over blocks of calls, for each of a file's samples.

    The terms are whole multiples of a `unit`, so their sum is exact. It is the same to the last
    digit whoever else is in the file, and however the variants are ordered or shared among threads.
    """

    def __init__(self, samples: int, unit: Floats) -> None:
        """`unit` has an entry for each column of weights, from `unit_for`."""
        self.unit, self._samples, self.variants = unit, samples, 0
        self._at_means = np.zeros(len(unit), dtype=np.int64)
        self._sums = np.zeros((len(unit), -(-samples // 4) * 4), dtype=np.int64)
        self._missing = np.zeros(self._sums.shape[1], dtype=np.int32)

    def add(self, calls: Calls, weights: Floats, means: Floats) -> None:
        """`weights` has a row for each variant, whose mean stands in for a missing call."""
        self._add(calls, weights, means, slice(None), self._missing)
        self.variants += len(calls)

    def add_dominance(self, calls: Calls, weights: Floats, means: Floats) -> None:
        """To the last column: Σ weight × heterozygosity, with Hardy and Weinberg's for no call."""
        expected, uncounted = means * (1 - means / 2), np.zeros_like(self._missing)
        self._add(calls.heterozygous(), weights[:, None], expected, slice(-1, None), uncounted)

    def _add(
        self, calls: Calls, weights: Floats, means: Floats, which: slice, missing: NDArray[np.int32]
    ) -> None:
        from strifle.readers.genotypes import kernels

        if calls.samples != self._samples or weights.shape != (len(calls), len(self.unit[which])):
            raise ValueError("The calls, the weights and the sums differ in shape.")
        whole, fills = in_units(weights, means, self.unit[which])
        add = kernels.add_packed if calls.is_packed else kernels.add_dosages
        add(calls.values, whole, fills, self._sums[which], missing)
        self._at_means[which] += fills.sum(axis=1)

    @property
    def units(self) -> Wholes:
        """A row for each sample. Add these, and not their values, to join several sums exactly."""
        return self._sums[:, : self._samples].T

    @property
    def departures(self) -> Wholes:
        """The `units`, less those of someone with no calls."""
        return self.units - self._at_means

    @property
    def missing(self) -> NDArray[np.int32]:
        """How many of each sample's calls were missing."""
        return self._missing[: self._samples]


def in_units(weights: Floats, means: Floats, unit: Floats) -> tuple[Wholes, Wholes]:
    """What a copy adds and what a missing call adds, each with a row for each column of weights."""
    whole = np.rint(weights / unit).T
    return whole.astype(np.int64, order="C"), (whole * means).astype(np.int64, order="C")


def unit_for(weights: Floats, most: ArrayLike = 2) -> Floats:
    """For each column of all the weights, a power of 2 in which any sum of them fits 62 bits.

    `most` is the largest that a count, or a mean in its place, can be.
    """
    bound = np.abs(weights).sum(axis=0) * most
    return np.asarray(np.ldexp(1.0, np.maximum(np.frexp(bound)[1] - 62, -1022)))
