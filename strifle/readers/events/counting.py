"""From streams of events to a count for each person and feature."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np
import polars as pl
from numpy.typing import NDArray

from strifle.arrays import Floats, Indices, Mask
from strifle.errors import InputError, collected_notes, listing, note, people, share
from strifle.readers.copies import refuse_copies
from strifle.readers.events.account import matched_codes, near_names, note_doubts, refuse_ambiguous
from strifle.readers.events.code_list import CodeList, Match, read_code_list
from strifle.readers.events.history import history_codes, sought_codes
from strifle.readers.events.lab_values import Care, Measurements
from strifle.readers.events.omop import OMOP_EXCLUDABLE, excluded_vocabularies
from strifle.readers.events.parents import Parents
from strifle.readers.events.scanning import Events, Scan
from strifle.readers.events.streams import CAUSE, Meaning, Stream, format_of
from strifle.readers.events.tally import FirstPeople, Tally
from strifle.readers.events.units import measured_codes
from strifle.readers.events.vocabularies import is_known, vocabulary_name
from strifle.readers.table import Table
from strifle.settings.events import TOTAL, Counting, EventFiles

ENOUGH_PEOPLE = 20  # so that the usual values of min_count need no second pass over the events
_USUALLY_SILENT = 0.05  # the share of people who may well have no event


@dataclass(eq=False)
class EventReader:
    """Opening it reads the code list and the headers, and so finds most mistakes at once.

    Parameters
    ----------
    files : the entries of `events`.
    counting : what is sought in them.
    id_column : the column of IDs, in an entry that names none.
    more : codes that are counted beside the listed ones.
    care : what is known of the values of measurements.
    must_match : whether it is an error that no listed code matches an event.

    Attributes
    ----------
    features : the names of the surrogates. The other attributes are set by reading.
    matched : a row for each listed code and each code of the events that it took.
    unmatched : a line for each file, which says how many of its rows are nobody's.
    mentioned : whether each person has a row, or may have one that was not asked for.
    strangers : the share of all the rows that are nobody's.
    """

    files: Sequence[EventFiles]
    counting: Counting
    id_column: str
    more: CodeList | None = None
    care: Care = field(default_factory=Care)
    must_match: bool = True
    periods = 1  # into which each person's events are split

    def __post_init__(self) -> None:
        counting = self.counting
        measured = measured_codes(counting)
        codes = read_code_list(counting.codes) + measured
        codes += self.more or CodeList([], [])
        for name in measured.features:
            if codes.features.count(name) > 1 or f"{name} measured" in codes.features:
                raise InputError(
                    f"{name!r} is in both surrogates.codes and surrogates.measurements. Rename one."
                )
        if TOTAL in codes.features and counting.total:
            raise InputError(f"{counting.codes} has a feature named {TOTAL!r}. Rename it.")
        self.features = [*codes.features, TOTAL] if counting.total else codes.features
        self._codes = codes + history_codes(counting)
        self._formats = [format_of(one) for one in self.files]
        self._streams = [
            one.streams(self.id_column, self._codes, counting) for one in self._formats
        ]
        if len(self.files) > 1:
            _refuse_repeats([stream for streams in self._streams for stream in streams])

    def count(self, ids: pl.Series, enough: int = ENOUGH_PEOPLE) -> pl.DataFrame:
        """A row for each of these people, and a column for each feature.

        In `matched`, a code's people are counted up to `enough`.
        """
        counts = self._tally(ids, enough)
        return self._measurements.among(dict(zip(self.features, counts.T, strict=True)))

    def _tally(self, ids: pl.Series, enough: int) -> NDArray[np.int32]:
        """A kind of event is a meaning in a period. The total is the last column."""
        counting = self.counting
        scan = Scan(ids, counting)
        width = len(self._codes.features) + counting.total
        tally = Tally(len(ids), width, counting.count == "days")
        first = FirstPeople(len(ids), enough)
        self._measurements = Measurements(counting, self._codes, self.files, self.care, len(ids))
        # For each kind: its matches, its features padded with -1, and its number of events.
        matches: list[list[Match]] = []
        features = np.empty((0, 0), dtype=np.intp)
        events = np.zeros(0)
        for entry, streams in zip(self.files, self._streams, strict=True):
            for batch in Parents(entry, streams, self._codes, counting, ids).events(scan):
                met = scan.meanings[len(matches) // self.periods :]
                if met:
                    new = [self._counted(*pair) for pair in product(met, range(self.periods))]
                    matches += [own for own, _ in new]
                    features = _widened(features, [own for _, own in new])
                    events = np.pad(events, (0, len(new)))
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
        self.strangers = scan.account.strangers
        # Without a total, a database is not asked whose the unlisted events are.
        is_unknown = not counting.total and any(entry.url for entry in self.files)
        self.mentioned = scan.account.seen | is_unknown
        self._account_for_codes(matches, events, first)
        self._account_for_exclusions(scan)
        return tally.counts()

    def _account_for_codes(
        self, matches: Sequence[Sequence[Match]], events: Floats, first: FirstPeople
    ) -> None:
        matched = Counter[Match]()
        carriers = defaultdict[Match, set[int]](set)
        for kind in np.flatnonzero(events).tolist():
            for match in matches[kind]:
                matched[match] += int(events[kind])
                carriers[match].update(first.of(kind))
        unresolved = [text for one in self._formats for text in one.unresolved()]
        origin = self.counting.codes or "the code lists"
        note_doubts(self._codes, matched, origin, unresolved, self.must_match)
        self.matched = matched_codes(self._codes, matched, carriers)

    def _account_for_exclusions(self, scan: Scan) -> None:
        exclude = self.counting.exclude
        hit = {meaning.excluded_by for meaning in scan.meanings}
        known = set(self._codes.vocabularies_seen)
        if any(entry.format == "omop" for entry in self.files):
            # Such a table may be absent, or have been closed to us.
            hit.update(set(exclude).difference(excluded_vocabularies(self.counting)))
            known.update(map(vocabulary_name, OMOP_EXCLUDABLE))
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

    def _counted(self, meaning: Meaning, period: int) -> tuple[list[Match], list[int]]:
        """The matches that count in this period, and the features to which an event then adds."""
        matches = [one for one in meaning.matches if self._counts(one, meaning, period)]
        features = {self._codes.entries[match.entry].feature for match in matches}
        if self.counting.total and meaning.vital != CAUSE and self._is_surrogate(meaning, period):
            features.add(len(self._codes.features))
        return matches, list(features)

    def _kinds(self, scan: Scan, batch: Events) -> Indices:
        return batch.kind

    def _counts(self, match: Match, meaning: Meaning, period: int) -> bool:
        return self._is_surrogate(meaning, period)

    def _is_surrogate(self, meaning: Meaning, period: int) -> bool:
        return not meaning.excluded_by


def note_unmentioned(mentioned: Mask, strangers: float) -> None:
    """From a reader's attributes of these names, for whichever of its people are in a study."""
    silent = int((~mentioned).sum())
    if silent <= _USUALLY_SILENT * len(mentioned):
        return
    text = f"The events never mention {people(silent)}, whose counts are all 0."
    if strangers:
        text += f" Of their rows, {share(strangers, 1)} match nobody in the study."
    note(text)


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
        twice = [path.name for path, times in read.items() if times > 1]
        if twice:
            raise InputError(
                f"events lists {listing(twice)} more than once, so its events would count twice. "
                "List it once."
            )
        refuse_copies(tables)
