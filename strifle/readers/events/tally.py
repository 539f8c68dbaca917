"""Running counts of events, for each person and feature."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strifle.arrays import Indices, Integers

DAY_BITS = 23  # room for the years 1 to 9999
_BUCKETS = 64
_MOST_WAITING = 10_000_000  # events


class Tally:
    def __init__(self, people: int, features: int, distinct_days: bool) -> None:
        self._counts = np.zeros((people, features), dtype=np.int32)
        # Days can be told apart only at the end. Buckets keep that step's memory small.
        self._days: list[list[Integers]] = [[] for _ in range(_BUCKETS * distinct_days)]

    def add(self, person: Indices, feature: Indices, day: Integers, repeats: Integers) -> None:
        """`day` counts from the year 1, and is 0 if unknown."""
        cell = person * self._counts.shape[1] + feature
        if not self._days:
            np.add.at(self._counts.ravel(), cell, repeats.astype(np.int32))
            return
        keys = _distinct(cell << DAY_BITS | day)
        edges = np.linspace(0, self._counts.size, _BUCKETS + 1)[1:-1].astype(np.int64) << DAY_BITS
        for bucket, part in zip(self._days, np.split(keys, keys.searchsorted(edges)), strict=True):
            bucket.append(part)

    def counts(self) -> NDArray[np.int32]:
        while self._days:
            if parts := self._days.pop():
                cell = _distinct(np.concatenate(parts)) >> DAY_BITS
                np.add.at(self._counts.ravel(), cell, np.int32(1))
        return self._counts


class SparseTally:
    """For each person and kind of event, however many kinds turn up."""

    def __init__(self, people: int) -> None:
        self._people = people
        self._parts: list[Any] = []
        self._waiting: list[tuple[NDArray[Any], ...]] = []

    def add(self, person: NDArray[Any], kind: Indices, repeats: Integers) -> None:
        own = (repeats.astype(np.float32), person.astype(np.int32), kind.astype(np.int32))
        self._waiting.append(own)
        if sum(len(part[0]) for part in self._waiting) > _MOST_WAITING:
            self._parts = [self.counts(0)]

    def counts(self, kinds: int) -> Any:
        """With at least so many columns."""
        from scipy import sparse

        if self._waiting:
            repeats, person, kind = map(np.concatenate, zip(*self._waiting, strict=True))
            self._waiting.clear()
            shape = (self._people, kind.max(initial=0) + 1)
            # Events mostly come person by person, so this leaves little to sort.
            self._parts.append(sparse.csc_array((repeats, (person, kind)), shape))
        shape = (self._people, max([kinds, *(part.shape[1] for part in self._parts)]))
        total = sparse.csc_array(shape, dtype=np.float32)
        for part in self._parts:
            part.resize(shape)
            total = total + part if total.nnz else part
        return total


def membership(columns: Sequence[Sequence[int]], width: int) -> Any:
    """A sparse matrix, whose rows have a 1 in these columns."""
    from scipy import sparse

    ends = np.cumsum([0, *map(len, columns)], dtype=np.int32)
    places = np.array([place for own in columns for place in own], dtype=np.int32)
    return sparse.csr_array((np.ones(len(places), np.float32), places, ends), (len(columns), width))


class FirstPeople:
    """Up to `enough` of the people who have each kind of event. More would fill the memory."""

    def __init__(self, people: int, enough: int) -> None:
        self._people, self._enough = people, enough
        self._pairs = np.zeros(0, dtype=np.int64)

    def add(self, kind: Indices, person: Indices) -> None:
        found = np.bincount(self._pairs // self._people, minlength=kind.max(initial=0) + 1)
        if len(rows := np.flatnonzero((found < self._enough)[kind])):
            pairs = _distinct(np.append(self._pairs, kind[rows] * self._people + person[rows]))
            first = pairs.searchsorted(pairs - pairs % self._people)
            self._pairs = pairs[np.arange(len(pairs)) - first < self._enough]

    def of(self, kind: int) -> list[int]:
        start, end = self._pairs.searchsorted([kind * self._people, (kind + 1) * self._people])
        return list((self._pairs[start:end] % self._people).tolist())


def _distinct(keys: Integers) -> Integers:
    keys.sort()
    return keys.compress(np.diff(keys, prepend=-1) != 0)
