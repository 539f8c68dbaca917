"""Tables that repeat each event under its code's parents: 250.22 under 250.2 and 250 as well."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from strifle.errors import InputError, collected_notes
from strifle.readers.events.cells import code_in
from strifle.readers.events.code_list import CodeList, Match
from strifle.readers.events.scanning import Events, Scan
from strifle.readers.events.streams import Meaning, Stream

_MOST_ROWS = 200_000
_LEAST_PAIRS = 10  # of a person and a code, each of which a parent's count could cover by chance
_MOST_UNCOVERED = 0.02


class ParentCounts:
    """Keeps the listed events of as many of the first people as fit, to compare their counts."""

    def __init__(self, codes: CodeList, people: int) -> None:
        self._codes = codes
        self._people = people
        self._rows = pl.DataFrame(schema=dict.fromkeys(["kind", "person", "count"], pl.Int64))
        self._is_listed = np.zeros(0, dtype=bool)

    def add(self, batch: Events, meanings: Collection[Meaning]) -> None:
        if len(meanings) > len(self._is_listed):
            new = list(meanings)[len(self._is_listed) :]
            self._is_listed = np.append(self._is_listed, [bool(one.matches) for one in new])
        rows = np.flatnonzero(batch.person < self._people)
        rows = rows[self._is_listed[batch.kind[rows]]]
        columns = [batch.kind[rows], batch.person[rows], batch.repeats[rows]]
        self._rows.vstack(pl.DataFrame(columns, self._rows.schema, orient="col"), in_place=True)
        while len(self._rows) > _MOST_ROWS and self._people > 1:
            self._people //= 2
            self._rows = self._rows.filter(pl.col("person") < self._people)

    def refuse_rolled_up(self, name: str, meanings: Sequence[Meaning]) -> None:
        """In such a table nobody has more events of a code than of its parent."""
        kinds = {
            match: kind for kind in self._rows["kind"].unique() for match in meanings[kind].matches
        }
        parents = parents_of(self._codes, kinds)
        if not parents:
            return
        pairs = {(kinds[child], kinds[parent]) for child, parent in parents.items()}
        links = pl.DataFrame(list(pairs), ["kind", "parent"], orient="row")
        counts = self._rows.group_by("kind", "person").sum()
        above = counts.rename({"kind": "parent", "count": "above"})
        both = counts.join(links, "kind").join(above, ["parent", "person"], how="left")
        uncovered = (both["above"].fill_null(0) < both["count"]).sum()
        if len(both) >= _LEAST_PAIRS and uncovered <= _MOST_UNCOVERED * len(both):
            feature = self._codes.features[self._codes.entries[min(parents).entry].feature]
            raise InputError(
                f"{name}: the counts of parent codes seem to include their children's, as when "
                f"phecodes are rolled up, so {feature!r} would count one event twice. If they do, "
                "set rolled_up: true in that entry of events. If they do not, set rolled_up: false."
            )


def parents_of(codes: CodeList, matches: Collection[Match]) -> dict[Match, Match]:
    """For each that has one, the match of the nearest code above it in the same feature."""
    by_code = {}
    for match in matches:
        code, vocabulary = code_in(match.code, match.vocabulary)
        by_code[codes.entries[match.entry].feature, vocabulary, code, match.entry] = match
    first = {key[:3]: match for key, match in by_code.items()}
    found = {}
    for (feature, vocabulary, code, _), match in by_code.items():
        while "." in code and match not in found:
            code = code[:-1].removesuffix(".")
            if (feature, vocabulary, code) in first:
                found[match] = first[feature, vocabulary, code]
    return found


def without_repeats(
    streams: Sequence[Stream], origin: str, codes: CodeList, scan: Scan
) -> list[Stream]:
    """Streams in which a code does not count where its parent does.

    That takes a pass of its own, since some parents, such as the phecode 305, do not exist.
    """
    with collected_notes():
        for _ in scan.events(streams, origin):
            pass
    matches = {match for meaning in scan.meanings for match in meaning.matches}
    repeated = parents_of(codes, matches).keys()
    return [replace(one, meaning=partial(_without, one.meaning, repeated)) for one in streams]


def _without(meaning: Callable[..., Meaning], repeated: Collection[Match], *keys: str) -> Meaning:
    found = meaning(*keys)
    return found._replace(matches=frozenset(one for one in found.matches if one not in repeated))
