"""The KING-robust kinship (Manichaikul and others, 2010), which needs no allele frequencies."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from strifle.arrays import Indices, Mask, Singles, blocks_of
from strifle.readers.genotypes.calls import Calls

Each = Callable[..., Iterable[Any]]

RELATED = 2**-3.5  # between the second degree and the third
SAME_GENOME = 2**-1.5  # between that and the first degree
NOISE = 0.7  # the SD of unrelated people's kinship, times the root of the number of markers
_CHUNK = 512  # markers, as in the kernel
_GIVEN_UP = 2.2  # SDs below the least kinship, from which a pair will hardly recover
_PARTNERS = 32  # for each person, which are enough to hold any family together
_FOR_COMPONENTS = 4096  # markers, which measure a kinship to within about 0.01
_POOR_CALLS = 0.9  # of the usual person's number


@dataclass(frozen=True)
class Profiles:
    """Each person's calls side by side, as the kernel takes them.

    The markers are shuffled, since relatives share some regions and not others.
    """

    bits: NDArray[np.uint64]
    order: Indices  # of the markers, by their places among the calls

    @classmethod
    def of(cls, calls: Calls, most: int | None = None) -> Self:
        order = np.random.default_rng(0).permutation(len(calls))[:most]
        chunks = blocks_of(len(order), 1, _CHUNK)
        bits = np.zeros((len(chunks), calls.samples, 3, _CHUNK // 8), dtype=np.uint8)
        for into, chunk in zip(bits, chunks, strict=True):
            own = calls.take(order[chunk])
            for run in blocks_of(calls.samples, _CHUNK):
                counts = np.ascontiguousarray(own.dosages(np.arange(run.start, run.stop)).T)
                for kind, copies in enumerate((1, 2, 0)):
                    packed = np.packbits(counts == copies, axis=1)
                    into[run, kind, : packed.shape[1]] = packed
        return cls(bits.view(np.uint64), order)

    @property
    def called(self) -> Indices:
        """Each person's number of calls."""
        by_chunk = (np.bitwise_count(one).sum(axis=(1, 2), dtype=int) for one in self.bits)
        return np.asarray(sum(by_chunk))

    def counts(self, people: Indices) -> Singles:
        """A row for each of these, with NaN for no call."""
        kinds = np.unpackbits(self.bits[:, people].view(np.uint8), axis=3)
        one, two, none = np.concatenate(kinds, axis=2).swapaxes(0, 1)[:, :, : len(self.order)]
        return np.where(one | two | none, one + 2 * two, np.float32(np.nan))

    def close_pairs(self, least: float, usable: Mask, each: Each = map) -> pl.DataFrame:
        """The `first` and `second` person, and their `kinship`, where that is at least `least`.

        Most pairs are given up after a chunk or two, which is what lets it serve a biobank.
        """
        from strifle.genome import kernels  # numba is slow to import

        people = np.flatnonzero(usable)
        bits = self.bits if usable.all() else self.bits.take(people, axis=1)
        seen = np.minimum(np.arange(1, len(bits) + 1) * _CHUNK, len(self.order))
        bounds = least - _GIVEN_UP * NOISE * np.sqrt(1 / seen - 1 / len(self.order))
        hets = np.bitwise_count(bits[:, :, 0]).sum(axis=2, dtype=np.int32).cumsum(axis=0)

        def of(run: slice) -> pl.DataFrame:
            kinships = np.zeros((run.stop - run.start, _PARTNERS))
            partners = np.zeros(kinships.shape, dtype=np.intp)
            kernels.closest_later(bits, hets, bounds, run.start, run.stop, partners, kinships)
            found = kinships > 0
            first = people[run][found.nonzero()[0]]
            second = people[partners[found]]
            return pl.DataFrame({"first": first, "second": second, "kinship": kinships[found]})

        parts: list[pl.DataFrame] = list(each(of, blocks_of(len(people), 1, 512)))
        return pl.concat(parts)


def unrelated(calls: Calls, each: Each = map) -> Indices:
    """Well-called samples of whom no two are relatives of the second degree or closer."""
    profiles = Profiles.of(calls, _FOR_COMPONENTS)
    called = profiles.called
    kept = called >= _POOR_CALLS * np.median(called)
    least = max(RELATED, 5 * NOISE / len(profiles.order) ** 0.5)
    pairs = profiles.close_pairs(least, kept, each).select("first", "second").to_numpy()
    # Whoever has the most relatives goes first, so a child goes and both parents stay.
    while len(pairs):
        most = np.bincount(pairs.ravel()).argmax()
        kept[most] = False
        pairs = pairs[(pairs != most).all(axis=1)]
    return np.flatnonzero(kept)
