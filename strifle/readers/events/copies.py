"""One event that is written as several rows, as OMOP writes a code that maps to two concepts."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import polars as pl

from strifle.arrays import Indices, Integers, Mask
from strifle.readers.events.streams import Meaning
from strifle.readers.events.tally import DAY_BITS

Rows = tuple[Indices, Indices, Integers, Integers]  # kind, person, day and repeats


class Copies:
    """Holds back the rows that may be copies, since a row's twin may be in any later table.

    Rows of one person, day and source are one event if their forms differ. Two of one form are two.
    """

    def __init__(self, kind_of: Callable[[Meaning], int]) -> None:
        self._kind_of = kind_of
        self._numbers: dict[Meaning, int] = {}
        self._held: list[pl.DataFrame] = []

    def number(self, meaning: Meaning) -> int:
        return self._numbers.setdefault(meaning, len(self._numbers))

    def hold(self, number: Indices, person: Indices, day: Integers, repeats: Integers) -> None:
        columns = {"number": number, "person": person, "day": day, "repeats": repeats}
        self._held.append(pl.DataFrame({k: v.astype(np.int32) for k, v in columns.items()}))

    def events(self) -> Iterator[Rows]:
        """What was held, with a row for each event."""
        meanings = list(self._numbers)
        copied = copied_sources(meanings)
        is_copied = np.array([_source(meaning) in copied for meaning in meanings])
        kinds = np.array([self._kind_of(meaning) for meaning in meanings], dtype=np.intp)
        doubtful = []
        while self._held:
            rows = self._held.pop()
            apart = is_copied[rows["number"].to_numpy()]
            if apart.any():
                doubtful.append(rows.filter(apart))
                rows = rows.filter(~apart)
            yield _rows(kinds[rows["number"].to_numpy()], rows)
        if doubtful:
            yield self._joined(pl.concat(doubtful), meanings)

    def _joined(self, rows: pl.DataFrame, meanings: Sequence[Meaning]) -> Rows:
        """The first row of each form makes the first event, the second the next, and so on."""
        sources = pl.Series([_source(meaning) for meaning in meanings]).rank("dense").to_numpy()
        forms = pl.Series([meaning.form for meaning in meanings]).rank("dense").to_numpy()
        number, person, day, repeats = _rows(rows["number"].to_numpy(), rows)
        when = person << DAY_BITS | day
        rank = np.lexsort((forms, sources)).argsort()
        order = np.lexsort((rank[number], when))
        order = np.repeat(order, repeats[order])
        number = number[order]
        is_new_source = _changes(when[order]) | _changes(sources[number])
        is_new_form = is_new_source | _changes(forms[number])
        # An event is known by the place of its source's first row, and how far after it it comes.
        event = _run_starts(is_new_source) + np.arange(len(order)) - _run_starts(is_new_form)
        events = np.flatnonzero(np.bincount(event))
        own = order[events]
        kind = self._kinds_of(event, number, meanings)[events]
        return kind, person[own], day[own], np.ones(len(own), dtype=np.int64)

    def _kinds_of(self, event: Indices, number: Indices, meanings: Sequence[Meaning]) -> Indices:
        """Events of like rows have the same sum of hashes, so only one of them is looked at."""
        sums = np.zeros(len(event), dtype=np.uint64)
        np.add.at(sums, event, pl.Series(number + 1).hash().to_numpy())
        _, examples, alike = np.unique(sums, return_index=True, return_inverse=True)
        rows = np.isin(event, examples)
        copies = defaultdict(list)
        for one, own in zip(event[rows].tolist(), number[rows].tolist(), strict=True):
            copies[one].append(meanings[own])
        kinds = [self._kind_of(_united(copies[one])) if one in copies else 0 for one in examples]
        found: Indices = np.array(kinds, dtype=np.intp)[alike]
        return found


def copied_sources(meanings: Sequence[Meaning]) -> set[str]:
    """Those that come in several forms."""
    forms = defaultdict(set)
    for meaning in meanings:
        forms[_source(meaning)].add(meaning.form)
    return {source for source, own in forms.items() if len(own) > 1}


def _source(meaning: Meaning) -> str:
    """A row that is excluded must not lend its codes to one that counts."""
    return f"{meaning.source} excluded" if meaning.excluded_by else meaning.source


def _united(copies: Sequence[Meaning]) -> Meaning:
    matches = [match for one in copies for match in one.matches]
    parts = Counter(part for one in copies for part in one.parts)
    matches += [part.match for part, found in parts.items() if found == part.needed]
    by_entry = {match.entry: match for match in sorted(matches)}
    return min(copies, key=lambda one: one.form)._replace(matches=frozenset(by_entry.values()))


def _changes(values: Integers) -> Mask:
    found: Mask = np.diff(values.astype(np.int64), prepend=-1) != 0
    return found


def _run_starts(is_first: Mask) -> Indices:
    found: Indices = np.flatnonzero(is_first)[is_first.cumsum() - 1]
    return found


def _rows(kind: Indices, rows: pl.DataFrame) -> Rows:
    person, day, repeats = (
        rows[name].to_numpy().astype(np.int64) for name in ("person", "day", "repeats")
    )
    return kind, person, day, repeats
