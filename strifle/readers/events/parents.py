"""Tables that repeat each event under its code's parents: 250.22 under 250.2 and 250 as well.

In such a table nobody has more events of a code than of its parent.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
import polars as pl

from strifle.errors import InputError, collected_notes
from strifle.readers.events.code_list import CodeList, Match
from strifle.readers.events.notation import code_in
from strifle.readers.events.scanning import Events, Scan
from strifle.readers.events.streams import Meaning, Stream
from strifle.settings.events import Counting, EventFiles

Key = TypeVar("Key")
Place = tuple[object, str]  # the group within which parents are sought, and the code

_MOST_ROWS = 200_000
# In pairs of a person and a code that has a parent.
_SUSPECT = 5
_ENOUGH = 20
_SURE = 300
_COVERED = 0.99
_COVERED_IN_ALL = 0.9  # a few phecodes, such as 305.2, have no parent


@dataclass(frozen=True)
class Parents:
    """Reads one entry of `events`, so that no event counts both for itself and for its parent."""

    files: EventFiles
    streams: Sequence[Stream]
    codes: CodeList
    counting: Counting
    ids: pl.Series

    def events(self, scan: Scan) -> Iterator[Events]:
        files = self.files
        streams = self._without_repeats() if files.rolled_up else self.streams
        may_repeat = files.format == "table" and self.counting.count == "rows"
        if files.rolled_up is not None or not may_repeat:
            yield from scan.events(streams, files.origin)
            return
        sample = _Sample(len(self.ids), only_listed=True)
        for batch in scan.events(streams, files.origin):
            sample.add(batch, scan.meanings)
            yield batch
        self._refuse_rolled_up(sample, scan.meanings)

    def _refuse_rolled_up(self, sample: "_Sample", meanings: Sequence[Meaning]) -> None:
        kinds = {match: kind for kind in sample.kinds() for match in meanings[kind].matches}
        parents = self._listed_parents(kinds)
        pairs = sample.beside({kinds[child]: kinds[parent] for child, parent in parents.items()})
        covered = (pairs["above"] >= pairs["count"]).sum()
        if len(pairs) < _SUSPECT or covered < _COVERED * len(pairs):
            return
        # A disease is often coded more than its complications, so a few pairs prove nothing.
        equal = (pairs["above"] == pairs["count"]).sum()
        is_sure = len(pairs) >= _SURE or equal >= max(_ENOUGH, len(pairs) / 2)
        if is_sure or self._is_rolled_up_throughout():
            feature = self.codes.features[self.codes.entries[min(parents).entry].feature]
            raise InputError(
                f"{self.files.name}: the counts of parent codes seem to include their children's, "
                f"as when phecodes are rolled up, so {feature!r} would count one event twice. If "
                "they do, set rolled_up: true in that entry of events. If not, set it to false."
            )

    def _is_rolled_up_throughout(self) -> bool:
        sample = _Sample(len(self.ids), only_listed=False)
        meanings = self._read_again(sample)
        places: dict[int, Place] = {}
        for kind in sample.kinds():
            _, vocabulary, code = meanings[kind].written
            places[kind] = (vocabulary, code)
        dotted = {kind: -1 for kind, (_, code) in places.items() if "." in code}
        pairs = sample.beside(dotted | _parents(places))
        covered = (pairs["above"] >= pairs["count"]).sum()
        return covered >= max(_ENOUGH, _COVERED_IN_ALL * len(pairs))

    def _without_repeats(self) -> list[Stream]:
        """Only a pass of its own can show which parents exist."""
        meanings = self._read_again(_Sample(0, only_listed=True))
        repeated = self._listed_parents({match for one in meanings for match in one.matches})
        return [
            replace(stream, meaning=partial(_without, stream.meaning, repeated))
            for stream in self.streams
        ]

    def _read_again(self, sample: "_Sample") -> list[Meaning]:
        scan = Scan(self.ids, self.counting, by_code=True)
        with collected_notes():  # the pass that counts gives them
            for batch in scan.events(self.streams, self.files.origin):
                sample.add(batch, scan.meanings)
        return scan.meanings

    def _listed_parents(self, matches: Collection[Match]) -> dict[Match, Match]:
        """Those that count for the same feature as their children."""
        places: dict[Match, Place] = {}
        for match in matches:
            code, vocabulary = code_in(match.code, match.vocabulary)
            places[match] = ((self.codes.entries[match.entry].feature, vocabulary), code)
        return _parents(places)


class _Sample:
    """The events of as many of the first people as fit."""

    def __init__(self, people: int, only_listed: bool) -> None:
        self._people = people
        self._only_listed = only_listed
        self._rows = pl.DataFrame(schema=dict.fromkeys(["kind", "person", "count"], pl.Int64))
        self._is_kept = np.zeros(0, dtype=bool)

    def add(self, batch: Events, meanings: Sequence[Meaning]) -> None:
        new = meanings[len(self._is_kept) :]
        if new:
            kept = [bool(one.matches) or not self._only_listed for one in new]
            self._is_kept = np.append(self._is_kept, kept)
        rows = np.flatnonzero(batch.person < self._people)
        rows = rows[self._is_kept[batch.kind[rows]]]
        columns = [batch.kind[rows], batch.person[rows], batch.repeats[rows]]
        self._rows.vstack(pl.DataFrame(columns, self._rows.schema, orient="col"), in_place=True)
        while len(self._rows) > _MOST_ROWS and self._people > 1:
            self._people //= 2
            self._rows = self._rows.filter(pl.col("person") < self._people)

    def kinds(self) -> list[int]:
        return self._rows["kind"].unique().to_list()

    def beside(self, parents: Mapping[int, int]) -> pl.DataFrame:
        """Each person's `count` of each of these kinds, and that of the kind `above` it."""
        schema = dict.fromkeys(["kind", "parent"], pl.Int64)
        links = pl.DataFrame([list(parents), list(parents.values())], schema, orient="col")
        counts = (self._rows if parents else self._rows.clear()).group_by("kind", "person").sum()
        above = counts.rename({"kind": "parent", "count": "above"})
        return counts.join(links, "kind").join(above, ["parent", "person"], how="left").fill_null(0)


def _parents(places: Mapping[Key, Place]) -> dict[Key, Key]:
    """For each that has one, the nearest code above it in its group."""
    keys = {place: key for key, place in places.items()}
    found = {}
    for key, (group, code) in places.items():
        while "." in code and key not in found:
            code = code[:-1].removesuffix(".")
            if (group, code) in keys:
                found[key] = keys[group, code]
    return found


def _without(meaning: Callable[..., Meaning], repeated: Collection[Match], *keys: str) -> Meaning:
    found = meaning(*keys)
    return found._replace(matches=frozenset(one for one in found.matches if one not in repeated))
