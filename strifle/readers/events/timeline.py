"""One pass over the events that splits each person's at their own index date.

The index date and the horizon's last day both belong to the surrogates.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from strifle.arrays import Indices, Mask
from strifle.errors import note, people
from strifle.readers.events.code_list import CodeList, Match
from strifle.readers.events.counting import ENOUGH_PEOPLE, EventReader
from strifle.readers.events.dates import as_dates, as_days
from strifle.readers.events.history import ANCHOR, DatedCounting, History
from strifle.readers.events.options import EventFiles
from strifle.readers.events.scanning import STATIC_DAY, Events, Scan
from strifle.readers.events.streams import CAUSE, Meaning, format_of
from strifle.readers.events.tally import Integers

BEFORE, WITHIN, LATER = range(3)
_NEVER = date.max.toordinal() + 1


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
        return found


@dataclass(frozen=True)
class Records:
    """Each frame has a row for each person."""

    dates: pl.DataFrame  # id, index, the start and end of observation, onset and death
    predictors: pl.DataFrame
    surrogates: pl.DataFrame
    history: History  # with the unit in which each measurement was found
    codes_seen: set[tuple[str, str]]  # the events' own, each with its vocabulary


class TimelineReader(EventReader):
    periods = 3

    def __init__(
        self,
        files: Sequence[EventFiles],
        counting: DatedCounting,
        id_column: str,
        more: CodeList | None = None,
    ) -> None:
        super().__init__(files, counting, id_column, more)
        self._history, self._own = counting.history, len(self.features) - counting.total
        self._observed = [format_of(one).observation() for one in files]
        names = self._codes.features
        # In the account of the codes, a predictor must not pass for the surrogate of its name.
        names[self._own :] = [n if n == ANCHOR else f"{n} (predictor)" for n in names[self._own :]]

    def read(
        self, ids: pl.Series, index: pl.Series, horizon: int, enough: int = ENOUGH_PEOPLE
    ) -> Records:
        history, self._windows = self._history, Windows.of(index, horizon)
        self._start, self._onset, self._death = np.full((3, len(ids)), _NEVER)
        self._end = np.zeros(len(ids), dtype=np.int64)
        # For each meaning: is it the anchor, a birth or a cause, and a death?
        self._marks = np.zeros((3, 0), dtype=bool)

        counts = self._tally(ids, enough)
        self.matched = self.matched.filter(pl.col("feature") != ANCHOR)
        own = {name: counts[:, i] for i, name in enumerate(self.features[: self._own])}
        total = dict.fromkeys(self.features[self._own :], counts[:, -1])
        counted = {name: counts[:, i] for i, name in enumerate(history.counted, self._own)}
        values, units = self._measurements.predictors()
        return Records(
            self._dates(ids, index),
            pl.DataFrame(counted | values),
            self._measurements.among(own | total),
            history.model_copy(update={"units": units}),
            self._codes.cells_seen,
        )

    def _kinds(self, scan: Scan, batch: Events) -> Indices:
        if new := list(scan.meanings)[self._marks.shape[1] :]:
            self._marks = np.hstack([self._marks, np.array([*map(self._marked, new)]).T])
        period = self._windows.period(batch)
        if not len(period):
            return period
        anchor, unseen, death = self._marks
        # A birth, a cause of death or a static fact is no sign that records were kept.
        seen: Mask | slice = slice(None)
        if unseen.any() or batch.day.min() == STATIC_DAY:
            seen = ~unseen[batch.kind] & (batch.day > STATIC_DAY)
        np.minimum.at(self._start, batch.person[seen], batch.day[seen])
        np.maximum.at(self._end, batch.person, batch.day)
        for earliest, mark in ((self._onset, anchor), (self._death, death)):
            rows = np.flatnonzero(mark[batch.kind] if mark.any() else [])
            np.minimum.at(earliest, batch.person[rows], batch.day[rows])
        return batch.kind * self.periods + period

    def _marked(self, meaning: Meaning) -> list[bool]:
        own = {self._codes.entries[match.entry].feature for match in meaning.matches}
        end = self._own + len(self._history.features)
        vital = (meaning.vital in ("birth", CAUSE), meaning.vital == "death")
        return [end in own, *vital]

    def _matches(self, meaning: Meaning, period: int) -> list[Match]:
        def counts(feature: int) -> bool:
            if feature < self._own:
                return self._is_surrogate(meaning, period)
            return period == BEFORE or self._codes.features[feature] == ANCHOR

        return [one for one in meaning.matches if counts(self._codes.entries[one.entry].feature)]

    def _is_surrogate(self, meaning: Meaning, period: int) -> bool:
        return period == WITHIN and not meaning.excluded_by

    def _dates(self, ids: pl.Series, index: pl.Series) -> pl.DataFrame:
        self._end[self._end == STATIC_DAY] = 0
        found = [part for one in self._observed for part in one(ids)]
        for part in found:
            if "death" in part:
                np.minimum.at(self._death, part["person"].to_numpy(), part["death"].to_numpy())
        if periods := [part for part in found if "start" in part and len(part)]:
            self._use_periods(pl.concat(periods))
        days = {"start": self._start, "end": self._end, "onset": self._onset, "death": self._death}
        dates = {name: as_dates(np.where(day < _NEVER, day, 0)) for name, day in days.items()}
        return pl.DataFrame({"id": ids, "index": index, **dates})

    def _use_periods(self, periods: pl.DataFrame) -> None:
        """Each person's last that starts by the index date, joined with those that touch it."""
        listed = np.isin(np.arange(len(self._end)), periods["person"])
        if others := int((~listed & (self._end > 0)).sum()):
            note(f"With no observation period, first and last events served for {people(others)}.")
        # One that is still open lasts as long as the data do.
        periods = periods.with_columns(pl.col("end").replace(0, self._end.max()))
        apart = pl.col("start") > pl.col("end").cum_max().shift().over("person") + 1
        joined = (
            periods.sort("person", "start")
            .group_by("person", apart.fill_null(True).cum_sum().alias("run"), maintain_order=True)
            .agg(pl.min("start"), pl.max("end"))
        )
        begun = joined["start"].to_numpy() <= self._windows.first[joined["person"]]
        chosen = joined.filter(begun).unique("person", keep="last", maintain_order=True)
        for days, name in ((self._start, "start"), (self._end, "end")):
            days[listed] = 0
            days[chosen["person"]] = chosen[name]
