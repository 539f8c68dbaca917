"""One pass over the events that splits each person's at their own index date.

The index date and the horizon's last day both belong to the surrogates. The pass also gathers what
each person's events show of when their records were kept.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from strifle.arrays import Indices, Integers, Mask
from strifle.readers.events.code_list import Match
from strifle.readers.events.counting import ENOUGH_PEOPLE, EventReader
from strifle.readers.events.dates import as_dates, as_days
from strifle.readers.events.history import ANCHOR, EXCLUDE, DatedCounting, History
from strifle.readers.events.scanning import STATIC_DAY, Events, Scan
from strifle.readers.events.streams import Meaning
from strifle.settings.events import TOTAL

BEFORE, WITHIN, LATER = range(3)
_EARLIEST = ("onset", "excluded", "birth", "death")
_FATES = (ANCHOR, EXCLUDE)  # features that say who is at risk, and are not counted
NEVER = 10**7  # a day after every date
# Time is cut into slots from the index date. The first and the last also hold all beyond them.
SLOTS = 48
INDEX_SLOT = 16
_SLOTS_IN_HORIZON = 20
_SHORTEST_SLOT = 91
_BITS = 64


@dataclass(frozen=True)
class Windows:
    """Each person's first and last day of the outcome's window."""

    first: Integers
    last: Integers

    @classmethod
    def of(cls, index: pl.Series, horizon: int) -> "Windows":
        """Someone with no index date has only later events."""
        first = as_days(index)
        return cls(first, np.where(first > 0, first + horizon, 0))

    def period(self, events: Events) -> Indices:
        reached = events.day >= self.first[events.person]
        found: Indices = reached.astype(np.intp) + (events.day > self.last[events.person])
        found[events.day == 0] = LATER  # an undated event counts for nothing
        return found


@dataclass(frozen=True)
class Records:
    """Each frame has a row for each person."""

    dates: pl.DataFrame  # what the records show of each person, for `observation.with_given`
    predictors: pl.DataFrame
    surrogates: pl.DataFrame
    history: History  # with the unit in which each measurement was found
    codes_seen: set[tuple[str, str]]  # the events' own, each with its vocabulary


@dataclass(eq=False)
class TimelineReader(EventReader):
    """Its parameters and attributes are those of `EventReader`."""

    counting: DatedCounting
    periods = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        self._own = len(self.features) - self.counting.total  # the surrogates among the features
        self._observed = [one.observation() for one in self._formats]
        names = self._codes.features
        # In the account of the codes, a predictor must not pass for the surrogate of its name.
        names[self._own :] = [n if n in _FATES else f"{n} (predictor)" for n in names[self._own :]]

    def read(
        self, ids: pl.Series, index: pl.Series, horizon: int, enough: int = ENOUGH_PEOPLE
    ) -> Records:
        """`index` has these people's index dates, and `horizon` is in days."""
        history = self.counting.history
        self._windows = Windows.of(index, horizon)
        self._presence = Presence(self._windows.first, horizon)
        self._earliest = {name: np.full(len(ids), NEVER) for name in _EARLIEST}
        self._undated = _UndatedDiagnoses(len(ids))
        # For each meaning: is it care, and is it each of `_EARLIEST`?
        self._marks = np.zeros((1 + len(_EARLIEST), 0), dtype=bool)

        counts = self._tally(ids, enough)
        self.matched = self.matched.filter(~pl.col("feature").is_in(_FATES))
        own = {name: counts[:, i] for i, name in enumerate(self.features[: self._own])}
        if self.counting.total:
            own[TOTAL] = counts[:, -1]
        counted = {name: counts[:, i] for i, name in enumerate(history.counted, self._own)}
        values, units = self._measurements.predictors()
        return Records(
            self._dates(ids, index, horizon),
            pl.DataFrame(counted | values),
            self._measurements.among(own),
            history.model_copy(update={"units": units}),
            self._codes.cells_seen,
        )

    def _kinds(self, scan: Scan, batch: Events) -> Indices:
        new = scan.meanings[self._marks.shape[1] :]
        if new:
            self._marks = np.hstack([self._marks, np.array([*map(self._marked, new)]).T])
        period = self._windows.period(batch)
        if not len(period):
            return period
        is_care, *marks = self._marks
        seen: Mask | slice = slice(None)
        if not is_care.all() or batch.day.min() <= STATIC_DAY:
            seen = is_care[batch.kind] & (batch.day > STATIC_DAY)
        self._presence.add(batch.person[seen], batch.day[seen])
        for (name, earliest), mark in zip(self._earliest.items(), marks, strict=True):
            rows = np.flatnonzero(mark[batch.kind] if mark.any() else [])
            # A static fact comes before every index date, but dates no birth or death.
            rows = rows[batch.day[rows] > (STATIC_DAY if name in ("birth", "death") else 0)]
            np.minimum.at(earliest, batch.person[rows], batch.day[rows])
        if self.counting.history.undated == "omit":
            self._undated.add(batch, marks[0][batch.kind], marks[1][batch.kind])
        return batch.kind * self.periods + period

    def _marked(self, meaning: Meaning) -> list[bool]:
        codes = self._codes
        names = {codes.features[codes.entries[match.entry].feature] for match in meaning.matches}
        vital = meaning.vital
        # A birth, a death or its cause is no sign that records were kept.
        return [not vital, ANCHOR in names, EXCLUDE in names, vital == "birth", vital == "death"]

    def _counts(self, match: Match, meaning: Meaning, period: int) -> bool:
        feature = self._codes.entries[match.entry].feature
        if feature < self._own:
            return self._is_surrogate(meaning, period)
        return period == BEFORE or self._codes.features[feature] in _FATES

    def _is_surrogate(self, meaning: Meaning, period: int) -> bool:
        return period == WITHIN and not meaning.excluded_by

    def _dates(self, ids: pl.Series, index: pl.Series, horizon: int) -> pl.DataFrame:
        presence = self._presence
        periods = [pl.DataFrame(schema=dict.fromkeys(["person", "start", "end"], pl.Int64))]
        for part in (part for one in self._observed for part in one(ids)):
            if "death" in part:
                rows = part["person"].to_numpy()
                np.minimum.at(self._earliest["death"], rows, part["death"].to_numpy())
            else:
                periods.append(part.cast(pl.Int64).with_columns(pl.col("end").replace(0, NEVER)))
        period_start, period_end, has_period = _periods_at(pl.concat(periods), self._windows.first)
        days = self._earliest | {
            "start": presence.first,
            "second": presence.second,
            "end": presence.last,
            "period_start": period_start,
        }
        dates = {name: as_dates(np.where(day < NEVER, day, 0)) for name, day in days.items()}
        return pl.DataFrame({"id": ids, "index": index, **dates}).with_columns(
            horizon=horizon,
            period_end=period_end,
            has_period=has_period,
            seen=presence.seen(),
            undated=self._undated.people(self._earliest["onset"] < NEVER),
            needs_no_event=self.counting.history.has_start,
        )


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


class _UndatedDiagnoses:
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


def _periods_at(periods: pl.DataFrame, index: Integers) -> tuple[Integers, Integers, Mask]:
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
