"""One pass over the events: whose each is, what it means, and whether it is in the window."""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from itertools import repeat

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Integers, Mask
from strifle.errors import InputError, note, share
from strifle.readers.columns import Cells
from strifle.readers.events.code_list import as_codes
from strifle.readers.events.copies import Copies
from strifle.readers.events.dates import DOUBTFUL_BEFORE, ZERO_DAYS, as_days, is_placeholder
from strifle.readers.events.doubts import FEW, Doubt
from strifle.readers.events.history import history_of
from strifle.readers.events.streams import MADE_BOUND, Meaning, Stream
from strifle.readers.ids import no_overlap
from strifle.readers.matching import FileMatch, IdAccount
from strifle.readers.table import ROW, Table
from strifle.settings.events import REPEATS, Counting

_PERSON = "\0person"
_FUTURE = Doubt("have dates in the future, and were left out")
_MOST_UNDATED = 0.5
_KIND_BITS = 32
_AHEAD = 4  # batches
STATIC_DAY = 1  # that of a fact with no time, which comes before every index date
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
        self._ids = ids
        self._counting = counting
        self._by_code = by_code
        self._history = history_of(counting)
        self._numbers: dict[Meaning, int] = {}
        self.meanings: list[Meaning] = []  # of each kind of event, as they are met
        self.account = IdAccount(ids)

    def events(self, streams: Sequence[Stream], origin: str) -> Iterator[Events]:
        self.account.examples, self._rows = self._ids.clear(), 0
        self._copies = Copies(self._kind_of)
        for stream in streams:
            yield from self._of_stream(stream)
        for kind, person, day, repeats in self._copies.events():
            yield Events(kind, person, day, repeats, Cells(pl.DataFrame(), origin), ())
        if not self._rows and not len(self.account.examples):
            raise InputError(f"{origin} has no events for the cohort. Check it, and its IDs.")
        if not self._rows:
            raise no_overlap(self.account.examples, origin, self._ids, "the cohort")

    def glance(self, streams: Sequence[Stream]) -> None:
        """Meets the doubts of each stream's first rows, whoever's they are."""
        self._copies = Copies(self._kind_of)
        for stream in streams:
            batch = next(stream.tables[0].batches(stream.columns), None)
            if batch is not None:
                kind, _ = self._kinds(stream, stream.reshape(batch), {})
                self._settle(stream, Counter(), np.bincount(kind).astype(float), len(kind))

    def _of_stream(self, stream: Stream) -> Iterator[Events]:
        kinds: dict[int, int] = {}
        dates, doubts, rows, counts = stream.dates(), Counter[Doubt](), 0, np.zeros(0)
        zero_days = np.zeros((len(ZERO_DAYS), 2))
        for batch, person, origin in self._batches(stream):
            cells = Cells(batch, origin)
            day = np.zeros(len(batch), dtype=np.int64)
            repeats = batch[REPEATS].to_numpy() if REPEATS in batch else day + 1
            if stream.count:
                repeats = repeats * _counts(cells, stream.count, stream.keys[0])
            rows += int(repeats.sum())
            counted = repeats > 0
            if dates:
                written = as_days(dates.parse(cells))
                day, inside = self._dated(written, repeats, stream.undated_are_static, doubts)
                zero_days += _around_zero_days(day, repeats)
                if self._history:
                    dates.note_zone(cells)
                    if stream.undated_are_static:
                        day = np.where(written == 0, STATIC_DAY, day)
                    # Otherwise they go on with the day 0, since a diagnosis may be among them.
                    if self._history.undated == "refuse" and not day.all():
                        _refuse_undated(stream, cells, counted & (day == 0))
                else:
                    counted &= inside
            if not counted.all():
                batch, person = _filtered(stream, batch, counted), person[counted]
                day, repeats = day[counted], repeats[counted]
            kind, copy = self._kinds(stream, batch, kinds)
            counts = np.pad(counts, (0, len(self.meanings) - len(counts)))
            counts += np.bincount(kind, repeats, len(counts))
            held = copy >= 0
            if held.any():
                self._copies.hold(copy[held], person[held], day[held], repeats[held])
                batch = _filtered(stream, batch, ~held) if stream.values else batch.clear()
                kind, person, day, repeats = (one[~held] for one in (kind, person, day, repeats))
            yield Events(kind, person, day, repeats, Cells(batch, origin), stream.values)
        for zero, (on_it, year_after) in zip(ZERO_DAYS, zero_days, strict=True):
            if on_it > 2 * year_after + 2:
                text = f"are dated {zero}, as a date of 0 would be. Blank those dates"
                doubts[Doubt(text, FEW)] += int(on_it)
        self._settle(stream, doubts, counts, rows)
        self._rows += rows

    def _settle(self, stream: Stream, doubts: Counter[Doubt], counts: Floats, rows: int) -> None:
        """`counts` has the stream's events of each meaning."""
        listed = 0  # the events that have a listed code, or seem to
        matched = set[int]()
        for meaning, count in zip(self.meanings, counts.tolist(), strict=False):
            doubt = meaning.doubt
            if meaning.excluded_by or not count:
                continue
            if doubt:
                doubts[doubt] += int(count)
            if meaning.matches or (doubt and doubt.of_listed):
                listed += int(count)
            matched.update(match.entry for match in meaning.matches)
        for doubt, times in doubts.items():
            is_dispelled = doubt.unless_matched in matched or any(map(doubts.get, doubt.unless))
            if not times or doubt.is_sign or rows < doubt.least or is_dispelled:
                continue
            text = f"{stream.name}: {share(times, rows)} of the events {doubt.text}."
            if times > doubt.tolerated * (listed if doubt.of_listed else rows):
                raise InputError(text)
            note(text)

    def _kinds(
        self, stream: Stream, batch: pl.DataFrame, kinds: dict[int, int]
    ) -> tuple[Indices, Indices]:
        """Each row's kind, and its number among the possible copies, or else -1."""
        keys = pl.DataFrame([_hashable(batch[key]) for key in stream.keys])
        # Among a million distinct keys, two share a hash in one study of 30 million.
        encoded = keys.hash_rows().rechunk().to_arrow().dictionary_encode()
        distinct = encoded.dictionary.to_numpy().tolist()
        rows = np.asarray(encoded.indices, dtype=np.intp)
        found: Indices = np.fromiter(map(kinds.get, distinct, repeat(-1)), np.intp, len(distinct))
        new = np.flatnonzero(found < 0)
        if len(new):
            example = np.empty(len(distinct), dtype=np.intp)
            example[rows] = np.arange(len(rows))
            texts = zip(*(as_codes(key).to_list() for key in keys[example[new]]), strict=True)
            for i, text in zip(new.tolist(), texts, strict=True):
                meaning = stream.meaning(*text)
                copy = self._copies.number(meaning) if meaning.source else -1
                # Both in one number, so that a key is looked up once.
                found[i] = kinds[distinct[i]] = (copy + 1) << _KIND_BITS | self._kind_of(meaning)
        copies, own = np.divmod(found, 1 << _KIND_BITS)
        return own[rows], (copies - 1)[rows]

    def _kind_of(self, meaning: Meaning) -> int:
        written = meaning.written if self._by_code else ()
        alike = Meaning(meaning.matches, meaning.excluded_by, meaning.doubt, written, meaning.vital)
        if alike not in self._numbers:
            self._numbers[alike] = len(self.meanings)
            self.meanings.append(alike)
        return self._numbers[alike]

    def _batches(self, stream: Stream) -> Iterator[tuple[pl.DataFrame, Indices, str]]:
        """The study's people's rows, and whose each is. Each file answers for its own IDs."""
        for table in stream.tables:
            file = FileMatch(self.account.roster, table.path)
            for batch in read_ahead(_ours(table, stream, file)):
                batch = stream.reshape(batch)
                yield batch, batch[_PERSON].to_numpy(), str(table.path)
            name = stream.name
            if len(stream.tables) > 1:  # a file of one person may be named for them
                is_shared = max(file.seen.sum(), len(file.strangers)) > 1
                name = f"{name}/{table.path.name}" if is_shared else f"a file of {name}"
            self.account.add(file, name)

    def _dated(
        self, written: Integers, repeats: Integers, undated_are_static: bool, doubts: Counter[Doubt]
    ) -> tuple[Integers, Mask]:
        """Each event's day, which is 0 if unknown, and whether it is in the window."""
        since, until = self._counting.since, self._counting.until
        fate = "were left out" if since or until or self._history else "count as one day"
        placeholder, blank = is_placeholder(written), written == 0
        # A timeline has a setting of its own for these.
        most = 1 if self._history else _MOST_UNDATED
        if most < 1:
            fate += ". To count them all, remove surrogates.since, until and count"
        text = f"have a placeholder for a date, such as 1900-01-01, and {fate}"
        doubts[Doubt(text, most)] += int(repeats[placeholder].sum())
        if not undated_are_static:
            doubts[Doubt(f"have no date, and {fate}", most)] += int(repeats[blank].sum())
        day = np.where(placeholder, 0, written) if placeholder.any() else written
        inside = (day >= (since or date.min).toordinal()) & (day <= (until or date.max).toordinal())
        doubts[_FUTURE] += int(repeats[~inside & (day > date.today().toordinal())].sum())
        if not (since or until):
            return day, inside | (day == 0)
        return day, inside | blank if undated_are_static else inside


def _ours(table: Table, stream: Stream, file: FileMatch) -> Iterator[pl.DataFrame]:
    for batch in table.batches([*stream.columns, *filter(table.has, [REPEATS])]):
        Cells(batch, str(table.path)).require_digits(stream.id)
        person = file.find(batch, stream.id, stream.keys)
        yield batch.with_columns(pl.Series(_PERSON, person)).filter(person >= 0)


def read_ahead(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Another core reads the next ones meanwhile."""
    with ThreadPoolExecutor(1) as reader:
        waiting = deque(reader.submit(next, batches, None) for _ in range(_AHEAD))
        batch = waiting.popleft().result()
        while batch is not None:
            waiting.append(reader.submit(next, batches, None))
            yield batch
            batch = waiting.popleft().result()


def _hashable(key: pl.Series) -> pl.Series:
    """Shards may store a column in other types, whose hashes must not be mixed up."""
    return key if key.dtype in (pl.String, pl.Int64) else as_codes(key)


def _filtered(stream: Stream, batch: pl.DataFrame, keep: Mask) -> pl.DataFrame:
    names = dict.fromkeys([*stream.keys, *stream.values, MADE_BOUND, ROW])
    return batch[[name for name in names if name in batch]].filter(keep)


def _refuse_undated(stream: Stream, cells: Cells, undated: Mask) -> None:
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
