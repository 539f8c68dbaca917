"""From streams of events to a count for each person and feature."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np
import polars as pl
from numpy.typing import NDArray

from strifle.arrays import Indices
from strifle.errors import InputError, collected_notes, listing, note
from strifle.readers.copies import refuse_copies
from strifle.readers.events.account import matched_codes, near_names, note_doubts, refuse_ambiguous
from strifle.readers.events.code_list import CodeList, Match, read_code_list
from strifle.readers.events.history import history_codes, sought_codes
from strifle.readers.events.lab_values import Care, Measurements, require_distinct
from strifle.readers.events.omop import OMOP_CODED, table_names
from strifle.readers.events.parents import Parents
from strifle.readers.events.scanning import Events, Scan
from strifle.readers.events.streams import CAUSE, Meaning, Stream, excluding, format_of
from strifle.readers.events.tally import FirstPeople, Tally
from strifle.readers.events.units import measured_codes
from strifle.readers.events.vocabularies import is_known, vocabulary_name
from strifle.readers.table import Table
from strifle.settings.events import TOTAL, Counting, EventFiles

ENOUGH_PEOPLE = 20  # so that the usual values of min_count need no second pass over the events


class EventReader:
    """Opening it reads the code list and the headers, and so finds most mistakes at once."""

    periods = 1  # into which each person's events are split
    must_match = True  # whether it is an error that no listed code matches an event
    care = Care()  # for the values of measurements

    def __init__(
        self,
        files: Sequence[EventFiles],
        counting: Counting,
        id_column: str,
        more: CodeList | None = None,
    ) -> None:
        self._counting = counting
        codes = read_code_list(counting.codes) + measured_codes(counting)
        codes += more or CodeList([], [])
        require_distinct(codes.features, counting)
        self.features = codes.features + [TOTAL] * counting.total
        if TOTAL in codes.features and counting.total:
            raise InputError(f"{counting.codes} has a feature named {TOTAL!r}. Rename it.")
        self._codes = codes = codes + history_codes(counting)
        self._formats = [format_of(one) for one in files]
        self._sources = [(f.files, f.streams(id_column, codes, counting)) for f in self._formats]
        if len(files) > 1:
            _refuse_repeats([stream for _, streams in self._sources for stream in streams])

    def count(self, ids: pl.Series, enough: int = ENOUGH_PEOPLE) -> pl.DataFrame:
        """A row for each of these people, and a column for each feature.

        It sets `matched`, in which a code's people are counted up to `enough`, and `unmatched`,
        which says of each file how many rows are nobody's.
        """
        counts = self._tally(ids, enough)
        return self._measurements.among(dict(zip(self.features, counts.T, strict=True)))

    def _tally(self, ids: pl.Series, enough: int) -> NDArray[np.int32]:
        """A kind of event is a meaning in a period. The total is the last column."""
        scan, events, first = Scan(ids, self._counting), np.zeros(0), FirstPeople(len(ids), enough)
        width = len(self._codes.features) + self._counting.total
        tally = Tally(len(ids), width, self._counting.count == "days")
        entries = [entry for entry, _ in self._sources]
        self._measurements = Measurements(self._counting, self._codes, entries, self.care, len(ids))
        features = np.empty((0, 0), dtype=np.intp)  # for each kind, padded with -1
        kinds: list[tuple[Meaning, int]] = []
        for entry, streams in self._sources:
            for batch in Parents(entry, streams, self._codes, self._counting, ids).events(scan):
                if len(scan.meanings) * self.periods > len(kinds):
                    met = list(scan.meanings)[len(kinds) // self.periods :]
                    new = list(product(met, range(self.periods)))
                    kinds += new
                    features = _widened(features, [self._features(*pair) for pair in new])
                    events = np.pad(events, (0, len(kinds) - len(events)))
                kind = self._kinds(scan, batch)
                events += np.bincount(kind, batch.repeats, len(events))
                first.add(kind, batch.person)
                for feature in (each[kind] for each in features):
                    rows = np.flatnonzero(feature >= 0)
                    self._measurements.add(batch, rows, feature)
                    tally.add(
                        batch.person[rows], feature[rows], batch.day[rows], batch.repeats[rows]
                    )

        scan.account.note_doubts()
        self.unmatched = scan.account.lines()
        matched, carriers = Counter[Match](), defaultdict[Match, set[int]](set)
        for number, pair in enumerate(kinds):
            for match in self._matches(*pair) if events[number] else ():
                matched[match] += int(events[number])
                carriers[match].update(first.of(number))
        unresolved = [text for one in self._formats for text in one.unresolved()]
        origin = self._counting.codes or "the code lists"
        note_doubts(self._codes, matched, origin, unresolved, self.must_match)
        self.matched = matched_codes(self._codes, matched, carriers)
        self._account_for_exclusions(scan)
        # Without a total, a database is not asked whose the unlisted events are.
        if self._counting.total or not any(entry.url for entry, _ in self._sources):
            scan.account.note_unmentioned()
        return tally.counts()

    def _account_for_exclusions(self, scan: Scan) -> None:
        exclude = self._counting.exclude
        hit = {meaning.excluded_by for meaning in scan.meanings}
        known = set(self._codes.vocabularies_seen)
        if any(entry.format == "omop" for entry, _ in self._sources):
            # Such a table may be absent, or have been closed to us.
            tables = [name for domain in OMOP_CODED for name in table_names(domain)]
            hit.update(pattern for pattern in exclude if excluding([pattern], tables))
            known.update(map(vocabulary_name, tables))
        idle = [pattern for pattern in exclude if pattern not in hit]
        for pattern in idle:
            name = vocabulary_name(pattern)
            near = near_names(name, known)
            if near and not (name in known or is_known(name) or "*" in name):
                raise InputError(
                    f"surrogates.exclude: no event has the domain or vocabulary {pattern!r}. Did "
                    f"you mean {listing(near)}?"
                )
        if idle:
            note(f"surrogates.exclude: no event has the domain or vocabulary {listing(idle)}.")

    def _features(self, meaning: Meaning, period: int) -> list[int]:
        own = {self._codes.entries[match.entry].feature for match in self._matches(meaning, period)}
        is_care = meaning.vital != CAUSE
        in_total = self._counting.total and is_care and self._is_surrogate(meaning, period)
        return [len(self._codes.features)] * in_total + list(own)

    def _kinds(self, scan: Scan, batch: Events) -> Indices:
        return batch.kind

    def _matches(self, meaning: Meaning, period: int) -> list[Match]:
        return list(meaning.matches) if self._is_surrogate(meaning, period) else []

    def _is_surrogate(self, meaning: Meaning, period: int) -> bool:
        return not meaning.excluded_by


def unresolved_codes(files: Sequence[EventFiles], counting: Counting, id_column: str) -> list[str]:
    """The notes, and the stops, that the vocabulary and the first events are enough for."""
    codes = sought_codes(counting)
    scan = Scan(pl.Series([], dtype=pl.String), counting)
    found = []
    for one in files:
        source = format_of(one)
        with collected_notes():  # shares of the first rows would mislead
            scan.glance(source.streams(id_column, codes, counting))
        found += source.unresolved()
    counted = (one for one in scan.meanings if not one.excluded_by)
    refuse_ambiguous(codes, (match for meaning in counted for match in meaning.matches))
    return found


def _widened(features: Indices, more: Sequence[Sequence[int]]) -> Indices:
    """With a column for each new kind of event, which holds its features and then -1."""
    rows, columns = features.shape
    found = np.full((max(rows, *map(len, more)), columns + len(more)), -1, dtype=np.intp)
    found[:rows, :columns] = features
    for column, own in enumerate(more, columns):
        found[: len(own), column] = own
    return found


def _refuse_repeats(streams: Sequence[Stream]) -> None:
    """A file may be listed twice only for other columns of codes."""
    alike: dict[tuple[str, ...], list[Table]] = defaultdict(list)
    for stream in streams:
        alike[stream.id, *stream.keys] += stream.tables
    for tables in alike.values():
        read = Counter(table.path.resolve() for table in tables)
        if twice := [path.name for path, times in read.items() if times > 1]:
            raise InputError(
                f"events lists {listing(twice)} more than once, so its events would count twice. "
                "List it once."
            )
        refuse_copies(tables)
