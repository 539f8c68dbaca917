"""One pass over the events: whose each is, what it means, and whether it is in the window."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import repeat

import numpy as np
import polars as pl

from strifle.arrays import Indices, Mask
from strifle.errors import InputError, note, share
from strifle.readers.columns import Cells
from strifle.readers.events.code_list import as_codes
from strifle.readers.events.dates import DOUBTFUL_BEFORE, ZERO_DAYS, as_days, is_placeholder
from strifle.readers.events.history import history_of
from strifle.readers.events.options import REPEATS, Counting
from strifle.readers.events.streams import Meaning, Stream
from strifle.readers.events.tally import Integers
from strifle.readers.ids import no_overlap
from strifle.readers.matching import FileMatch, IdAccount
from strifle.readers.table import ROW

_SEPARATOR = "\x1f"
_PERSON = "\0person"
_FUTURE = "have dates in the future, and were left out"
_MOST_EVENTS = 10**8  # in a row


@dataclass(frozen=True)
class Events:
    kind: Indices  # among the scan's `meanings`
    person: Indices
    day: Integers
    repeats: Integers  # how many events each row stands for
    cells: Cells
    values: Sequence[str]  # as in the stream; those columns are among the `cells`


class Scan:
    def __init__(self, ids: pl.Series, counting: Counting, by_code: bool = False) -> None:
        """With `by_code`, codes that count alike keep meanings of their own."""
        self._ids, self.account = ids, IdAccount(ids)
        self._counting, self._by_code = counting, by_code
        self._history = history_of(counting)
        self.meanings: dict[Meaning, int] = {}

    def events(self, streams: Sequence[Stream], origin: str) -> Iterator[Events]:
        self.account.examples, self._rows = self._ids.clear(), 0
        for stream in streams:
            yield from self._of_stream(stream)
        if not self._rows and not len(self.account.examples):
            raise InputError(f"{origin} has no events for the cohort. Check it, and its IDs.")
        if not self._rows:
            raise no_overlap(self.account.examples, origin, self._ids, "the cohort")

    def _of_stream(self, stream: Stream) -> Iterator[Events]:
        kinds: dict[str, int] = {}
        dates, doubts, rows, counts = stream.dates(), Counter[str](), 0, np.zeros(0)
        zero_days = np.zeros((len(ZERO_DAYS), 2))
        for batch, person, origin in self._batches(stream):
            day = np.zeros(len(batch), dtype=np.int64)
            repeats = batch[REPEATS].to_numpy() if REPEATS in batch else day + 1
            if stream.count:
                repeats = repeats * _counts(Cells(batch, origin), stream.count, stream.keys[0])
            rows += int(repeats.sum())
            counted = repeats > 0
            if dates:
                written = as_days(dates.parse(cells := Cells(batch, origin)))
                day, inside = self._dated(written, repeats, stream.undated_are_static, doubts)
                zero_days += _around_zero_days(day, repeats)
                if self._history:
                    dates.note_zone(cells)
                    inside = day > 0
                    if self._history.undated == "refuse" and not inside.all():
                        _refuse_undated(stream, cells, counted & ~inside, written == 0)
                counted &= inside
            if not counted.all():
                kept = dict.fromkeys([*stream.keys, *stream.values, ROW])
                batch, person = batch.select(*kept).filter(counted), person[counted]
                day, repeats = day[counted], repeats[counted]
            kind = self._kinds(stream, batch, kinds)
            counts = np.pad(counts, (0, len(self.meanings) - len(counts)))
            counts += np.bincount(kind, repeats, len(counts))
            yield Events(kind, person, day, repeats, Cells(batch, origin), stream.values)
        for meaning, count in zip(self.meanings, counts.tolist(), strict=False):
            if meaning.doubt and not meaning.excluded_by:
                doubts[meaning.doubt] += int(count)
        for zero, (on_it, year_after) in zip(ZERO_DAYS, zero_days, strict=True):
            if on_it > year_after + 2:
                doubt = (
                    f"are dated {zero}, as a date of 0 would be. If it is no real date, blank it"
                )
                doubts[doubt] += int(on_it)
        for doubt, count in (+doubts).items():
            note(f"{stream.name}: {share(count, rows)} of the events {doubt}.")
        self._rows += rows

    def _kinds(self, stream: Stream, batch: pl.DataFrame, kinds: dict[str, int]) -> Indices:
        keys = pl.DataFrame({key: as_codes(batch[key]) for key in stream.keys})
        joined = keys.select(pl.concat_str(stream.keys, separator=_SEPARATOR)).to_series()
        encoded = joined.rechunk().to_arrow().dictionary_encode()
        distinct = encoded.dictionary.to_pylist()
        found: Indices = np.fromiter(map(kinds.get, distinct, repeat(-1)), np.intp, len(distinct))
        for i in np.flatnonzero(found < 0).tolist():
            key = distinct[i]
            meaning = stream.meaning(*key.split(_SEPARATOR, len(stream.keys) - 1))
            if not self._by_code:
                meaning = Meaning(
                    meaning.matches, meaning.excluded_by, meaning.doubt, (), meaning.vital
                )
            found[i] = kinds[key] = self.meanings.setdefault(meaning, len(self.meanings))
        return found[np.asarray(encoded.indices, dtype=np.intp)]

    def _batches(self, stream: Stream) -> Iterator[tuple[pl.DataFrame, Indices, str]]:
        """The study's people's rows, and whose each is. Each file answers for its own IDs."""
        for table in stream.tables:
            file = FileMatch(self.account.roster, table.path)
            for batch in table.batches([*stream.columns, *filter(table.has, [REPEATS])]):
                Cells(batch, str(table.path)).require_digits(stream.id)
                person = file.find(batch, stream.id, stream.keys)
                batch, person = batch.filter(person >= 0), person[person >= 0]
                if stream.reshape:
                    batch = stream.reshape(batch.with_columns(pl.Series(_PERSON, person)))
                    person = batch[_PERSON].to_numpy()
                yield batch, person, str(table.path)
            name = stream.name
            if len(stream.tables) > 1:  # a file of one person may be named for them
                is_shared = max(file.seen.sum(), len(file.strangers)) > 1
                name = f"{name}/{table.path.name}" if is_shared else f"a file of {name}"
            self.account.add(file, name)

    def _dated(
        self, written: Integers, repeats: Integers, undated_are_static: bool, doubts: Counter[str]
    ) -> tuple[Integers, Mask]:
        """Each event's day, which is 0 if unknown, and whether it is in the window."""
        since, until = self._counting.since, self._counting.until
        fate = "were left out" if since or until or self._history else "count as one day"
        placeholder, blank = is_placeholder(written), written == 0
        doubts[f"have a placeholder for a date, such as 1900-01-01, and {fate}"] += int(
            repeats[placeholder].sum()
        )
        if not undated_are_static:
            doubts[f"have no date, and {fate}"] += int(repeats[blank].sum())
        day = np.where(placeholder, 0, written) if placeholder.any() else written
        inside = (day >= (since or date.min).toordinal()) & (day <= (until or date.max).toordinal())
        doubts[_FUTURE] += int(repeats[~inside & (day > date.today().toordinal())].sum())
        if not (since or until):
            return day, inside | (day == 0)
        return day, inside | blank if undated_are_static else inside


def _refuse_undated(stream: Stream, cells: Cells, undated: Mask, blank: Mask) -> None:
    """A static fact has no date by design, and matters only if it is listed."""
    if stream.undated_are_static:
        codes = as_codes(cells.frame[stream.keys[0]])
        listed = [code for code in codes.filter(blank).unique() if stream.meaning(code).matches]
        undated = undated & (~blank | codes.is_in(listed).to_numpy())
    cells.refuse(
        str(stream.date),
        pl.Series(undated),
        "Under a timeline every event needs a real date, to tell on which side of the index date "
        "it lies. Date such events or, to leave them out, set timeline.undated to omit.",
    )


def _counts(cells: Cells, name: str, code: str) -> Integers:
    counts = cells.numbers(name)
    has_code = as_codes(cells.frame[code]) != ""
    cells.refuse(
        name,
        (counts < 0) | (counts % 1 != 0) | (counts > _MOST_EVENTS) | (counts.is_null() & has_code),
        "A count of events is a whole number, from 0 up. Check the column named under count.",
    )
    return counts.fill_null(0).cast(pl.Int64).to_numpy()


def _around_zero_days(day: Integers, repeats: Integers) -> Integers:
    """For each, the events on it, and those in the year after it."""
    early = np.flatnonzero(day < DOUBTFUL_BEFORE.toordinal())
    gaps, own = [day[early] - zero.toordinal() for zero in ZERO_DAYS], repeats[early]
    return np.array([[own[gap == 0].sum(), own[(gap > 0) & (gap <= 365)].sum()] for gap in gaps])
