"""From streams of events to a count for each person and feature."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import product, starmap, zip_longest

import numpy as np
import polars as pl
from numpy.typing import NDArray

from strifle.arrays import Indices
from strifle.errors import InputError, listing, note
from strifle.readers.events.account import matched_codes, note_doubts
from strifle.readers.events.code_list import CodeList, Match, read_code_list
from strifle.readers.events.history import history_codes
from strifle.readers.events.omop import OMOP_EVENTS
from strifle.readers.events.options import TOTAL, Counting, EventFiles
from strifle.readers.events.scanning import Events, Scan
from strifle.readers.events.streams import Meaning, excluding, format_of
from strifle.readers.events.tally import FirstPeople, Tally

ENOUGH_PEOPLE = 20  # so that the usual values of min_count need no second pass over the events


class EventReader:
    """Opening it reads the code list and the headers, and so finds most mistakes at once."""

    periods = 1  # into which each person's events are split
    must_match = True  # whether it is an error that no listed code matches an event

    def __init__(
        self,
        files: Sequence[EventFiles],
        counting: Counting,
        id_column: str,
        more: CodeList | None = None,
    ) -> None:
        self._counting = counting
        codes = read_code_list(counting.codes) + (more or CodeList([], []))
        self.features = codes.features + [TOTAL] * counting.total
        if TOTAL in codes.features and counting.total:
            raise InputError(f"{counting.codes} has a feature named {TOTAL!r}. Rename it.")
        self._codes = codes = codes + history_codes(counting)
        self._sources = [(one, format_of(one).streams(id_column, codes, counting)) for one in files]
        read = Counter(
            (table.path.resolve(), str(stream.keys))
            for _, streams in self._sources
            for stream in streams
            for table in stream.tables
        )
        if twice := [key[0].name for key, times in read.items() if times > 1]:
            note(f"events lists {listing(twice)} more than once, so its events count again.")

    def count(self, ids: pl.Series, enough: int = ENOUGH_PEOPLE) -> pl.DataFrame:
        """A row for each of these people, and a column for each feature.

        It sets `matched`, in which a code's people are counted up to `enough`, and `unmatched`,
        which says of each file how many rows are nobody's.
        """
        return pl.DataFrame(self._tally(ids, enough), schema=self.features, orient="row")

    def _tally(self, ids: pl.Series, enough: int) -> NDArray[np.int32]:
        """A kind of event is a meaning in a period. The total is the last column."""
        scan, events, first = Scan(ids, self._counting), np.zeros(0), FirstPeople(len(ids), enough)
        width = len(self._codes.features) + self._counting.total
        tally = Tally(len(ids), width, self._counting.count == "days")
        features = np.empty((0, 0), dtype=np.intp)  # for each kind, padded with -1
        kinds: list[tuple[Meaning, int]] = []
        for entry, streams in self._sources:
            for batch in scan.events(streams, entry.origin):
                if len(scan.meanings) * self.periods > len(kinds):
                    kinds = list(product(scan.meanings, range(self.periods)))
                    own = zip_longest(*starmap(self._features, kinds), fillvalue=-1)
                    features = np.array(list(own), dtype=np.intp)
                    events = np.pad(events, (0, len(kinds) - len(events)))
                kind = self._kinds(scan, batch)
                events += np.bincount(kind, batch.repeats, len(events))
                first.add(kind, batch.person)
                for feature in (each[kind] for each in features):
                    rows = np.flatnonzero(feature >= 0)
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
        unresolved = unresolved_codes([entry for entry, _ in self._sources], self._counting)
        origin = self._counting.codes or "the code lists"
        note_doubts(self._codes, matched, origin, unresolved, self.must_match)
        self.matched = matched_codes(self._codes, matched, carriers)
        hit = {meaning.excluded_by for meaning in scan.meanings}
        if any(entry.url and entry.format == "omop" for entry, _ in self._sources):
            # Such a table may have been closed to us.
            hit |= {excluding(self._counting.exclude, kinds) for kinds in OMOP_EVENTS.items()}
        if idle := [pattern for pattern in self._counting.exclude if pattern not in hit]:
            note(f"surrogates.exclude: no event has the domain or vocabulary {listing(idle)}.")
        # Without a total, a database is not asked whose the unlisted events are.
        if self._counting.total or not any(entry.url for entry, _ in self._sources):
            scan.account.note_unmentioned()
        return tally.counts()

    def _features(self, meaning: Meaning, period: int) -> list[int]:
        own = {self._codes.entries[match.entry].feature for match in self._matches(meaning, period)}
        in_total = self._counting.total and self._is_surrogate(meaning, period)
        return [len(self._codes.features)] * in_total + list(own)

    def _kinds(self, scan: Scan, batch: Events) -> Indices:
        return batch.kind

    def _matches(self, meaning: Meaning, period: int) -> list[Match]:
        return list(meaning.matches) if self._is_surrogate(meaning, period) else []

    def _is_surrogate(self, meaning: Meaning, period: int) -> bool:
        return not meaning.excluded_by


def unresolved_codes(files: Sequence[EventFiles], counting: Counting) -> list[str]:
    return [text for one in files for text in format_of(one).unresolved(counting)]
