"""One event that is written as several rows, as OMOP writes a code that maps to two concepts."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from strifle.arrays import Indices
from strifle.readers.events.streams import Meaning
from strifle.readers.events.tally import Integers

Rows = tuple[Indices, Indices, Integers, Integers]  # kind, person, day and repeats
_EVENT = ["person", "day", "source"]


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
        rows = rows[np.repeat(np.arange(len(rows)), rows["repeats"].to_numpy())]
        sources = pl.Series([_source(meaning) for meaning in meanings]).rank("dense")
        forms = pl.Series([meaning.form for meaning in meanings]).rank("dense")
        rows = rows.with_columns(source=sources[rows["number"]], form=forms[rows["number"]])
        place = pl.col("number").rank("ordinal").over(*_EVENT, "form").alias("place")
        events = rows.group_by(*_EVENT, place).agg(pl.col("number").sort())
        distinct = events["number"].unique().sort()
        kinds = [self._kind_of(_united([meanings[i] for i in own])) for own in distinct.to_list()]
        events = events.join(pl.DataFrame({"number": distinct, "kind": kinds}), "number")
        return _rows(events["kind"].to_numpy(), events.with_columns(repeats=1))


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
    return replace(min(copies, key=lambda one: one.form), matches=frozenset(by_entry.values()))


def _rows(kind: Indices, rows: pl.DataFrame) -> Rows:
    person, day, repeats = (
        rows[name].to_numpy().astype(np.int64) for name in ("person", "day", "repeats")
    )
    return kind, person, day, repeats
