"""What each person's events show of when their records were kept."""

import numpy as np
import polars as pl

from strifle.arrays import Indices, Mask
from strifle.readers.events.scanning import Events
from strifle.readers.events.tally import Integers

NEVER = 10**7  # a day after every date
# Time is cut into slots from the index date. The first and the last also hold all beyond them.
SLOTS = 48
INDEX_SLOT = 16
_SLOTS_IN_HORIZON = 20
_SHORTEST_SLOT = 91
_BITS = 64


def slot_length(horizon: int) -> int:
    return max(_SHORTEST_SLOT, horizon // _SLOTS_IN_HORIZON + 1)


def slot_of(days_after_index: Integers, horizon: int) -> Integers:
    slot = days_after_index // slot_length(horizon)
    slot += INDEX_SLOT
    return slot.clip(0, SLOTS - 1, out=slot)


class Presence:
    """Each person's first two days with an event, their last, and the slots that have one."""

    def __init__(self, index: Integers, horizon: int) -> None:
        self._index = index
        self._horizon = horizon
        self.first = np.full(len(index), NEVER)
        self.second = np.full(len(index), NEVER)
        self.last = np.zeros(len(index), dtype=np.int64)
        self._seen = np.zeros((len(index), _BITS), dtype=bool)

    def add(self, person: Indices, day: Integers) -> None:
        np.maximum.at(self.last, person, day)
        cell = slot_of(day - self._index.take(person), self._horizon)
        cell += person * _BITS
        self._seen.ravel()[cell] = True

        former = self.first.copy()
        np.minimum.at(self.first, person, day)
        np.copyto(self.second, former, where=former > self.first)
        later = day.copy()
        later[day == self.first.take(person)] = NEVER
        np.minimum.at(self.second, person, later)

    def seen(self) -> pl.Series:
        """A bit for each slot."""
        return pl.Series(np.packbits(self._seen, axis=1, bitorder="little").view("<u8").ravel())


class UndatedDiagnoses:
    """Who has the anchor, or a code that excludes them, with no date."""

    def __init__(self, people: int) -> None:
        self._has_anchor = np.zeros(people, dtype=bool)
        self._is_excluded = np.zeros(people, dtype=bool)
        self._events = np.zeros((2, 2))  # by whether they are the anchor, and are undated

    def add(self, batch: Events, is_anchor: Mask, excludes: Mask) -> None:
        is_undated = batch.day == 0
        self._has_anchor[batch.person[is_anchor & is_undated]] = True
        self._is_excluded[batch.person[excludes & is_undated]] = True
        self._events += np.bincount(2 * is_anchor + is_undated, batch.repeats, 4).reshape(2, 2)

    def people(self, has_onset: Mask) -> Mask:
        """Those who may have had it before any index date.

        If all events lose their dates alike, then one more code after a dated onset says nothing
        of the past, and to leave such people out would be to leave out cases alone.
        """
        others, anchor = self._events[:, 1] / self._events.sum(axis=1).clip(1)
        is_by_chance = anchor < 2 * others
        found: Mask = self._is_excluded | (self._has_anchor & ~(has_onset & is_by_chance))
        return found


def slots_seen(seen: pl.Series) -> Mask:
    """A row for each person, and a column for each slot."""
    bits = seen.to_numpy()[:, None] >> np.arange(SLOTS, dtype=np.uint64)
    found: Mask = (bits & 1) == 1
    return found


def periods_at(periods: pl.DataFrame, index: Integers) -> tuple[Integers, Integers, Mask]:
    """Each person's last period that starts by the index date, joined with those that touch it.

    Gives its first and last days, which are 0 if there is none, and who has any period at all.
    """
    apart = pl.col("start") > pl.col("end").cum_max().shift().over("person") + 1
    joined = (
        periods.sort("person", "start")
        .group_by("person", apart.fill_null(True).cum_sum().alias("run"), maintain_order=True)
        .agg(pl.min("start"), pl.max("end"))
    )
    begun = joined["start"].to_numpy() <= index[joined["person"]]
    chosen = joined.filter(begun).unique("person", keep="last", maintain_order=True)
    start, end = np.zeros((2, len(index)), dtype=np.int64)
    start[chosen["person"]] = chosen["start"]
    end[chosen["person"]] = chosen["end"]
    return start, end, np.isin(np.arange(len(index)), periods["person"])
