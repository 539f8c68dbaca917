"""One pass over the events, which counts every disease and every other code."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Mask
from strifle.discovery.rollup import Group, rolled_up
from strifle.errors import collected_notes, note
from strifle.readers.events.account import note_doubts
from strifle.readers.events.code_list import CodeList, Match
from strifle.readers.events.counting import EventReader
from strifle.readers.events.disease_list import DiseaseList
from strifle.readers.events.parents import Parents
from strifle.readers.events.scanning import Scan
from strifle.readers.events.streams import CAUSE, Meaning
from strifle.readers.events.tally import SparseTally, Tally, membership
from strifle.settings.events import Counting, EventFiles

LEAST_FOR_A_SIGN = 10  # people


@dataclass(frozen=True)
class Counts:
    """
    Attributes
    ----------
    names : of the columns. The first are the diseases, and the rest the other codes.
    matrix : sparse, with a row for each person.
    shared : sparse, with a row for each disease: how many of its codes each column has too.
    total, mentioned : each person's number of events, and whether they have a row at all.
    strangers : the share of the rows that are nobody's.
    """

    names: list[str]
    matrix: Any
    shared: Any
    total: Floats
    mentioned: Mask
    strangers: float

    @property
    def diseases(self) -> list[str]:
        return self.names[: self.shared.shape[0]]

    def column(self, number: int) -> Floats:
        own = slice(*self.matrix.indptr[number : number + 2])
        found = np.zeros(self.matrix.shape[0], dtype=np.float32)
        found[self.matrix.indices[own]] = self.matrix.data[own]
        return found


class PhenomeReader(EventReader):
    """Its features are the diseases, after those of `surrogates.codes`."""

    def __init__(
        self, files: Sequence[EventFiles], counting: Counting, id_column: str, listed: DiseaseList
    ) -> None:
        self._listed = listed
        super().__init__(files, counting, id_column, CodeList.of(listed.rows))

    def read(self, ids: pl.Series, least_people: int) -> Counts:
        """Other codes are kept if so many people have them."""
        from scipy import sparse

        scan = Scan(ids, self.counting, by_code=True)
        by_kind = SparseTally(len(ids))
        width = len(self._codes.features)
        days = Tally(len(ids), width, True) if self.counting.count == "days" else None
        groups: dict[int, list[Group]] = {}  # of the kinds that are not listed
        features: list[list[int]] = []  # of each kind
        some_codes = [code for _, code, _ in self._listed.rows[:: len(self._listed.rows) // 50 + 1]]
        for entry, streams in zip(self.files, self._streams, strict=True):
            first = len(scan.meanings)
            for batch in Parents(entry, streams, self._codes, self.counting, ids).events(scan):
                features += [self._features_of(one) for one in scan.meanings[len(features) :]]
                by_kind.add(batch.person, batch.kind, batch.repeats)
                if days:
                    rows, own = membership(features, width)[batch.kind].nonzero()
                    days.add(batch.person[rows], own, batch.day[rows], batch.repeats[rows])
            met = enumerate(scan.meanings[first:], first)
            written = {kind: one.written for kind, one in met if _counts(one) and not one.matches}
            found = rolled_up([*written.values()], entry.path, some_codes)
            groups |= zip(written, found, strict=True)
        features += [self._features_of(one) for one in scan.meanings[len(features) :]]
        events = by_kind.counts(len(scan.meanings))
        self._account(scan, events.sum(axis=0))

        order = np.roll(np.arange(width), len(self._listed.names))  # the diseases first
        members = membership(features, width)[:, order]
        listed = sparse.csc_array(days.counts()[:, order]) if days else events @ members
        is_counted = np.array([*map(_counts, scan.meanings)])
        names, others = _other_codes(events, groups, max(least_people, LEAST_FOR_A_SIGN))
        shared = (members.T @ members).tocsr()[: len(self._listed.names)]
        shared.resize(len(self._listed.names), width + len(names))
        return Counts(
            [self._codes.features[number] for number in order] + names,
            sparse.hstack([listed.tocsc(), others], format="csc", dtype=np.float32),
            shared,
            events @ is_counted.astype(np.float32),
            scan.account.seen,
            scan.account.strangers,
        )

    def _features_of(self, meaning: Meaning) -> list[int]:
        matches = () if meaning.excluded_by else meaning.matches
        return list({self._codes.entries[match.entry].feature for match in matches})

    def _account(self, scan: Scan, events: Floats) -> None:
        scan.account.note_doubts()
        self.unmatched = scan.account.lines()
        matched = Counter[Match]()
        for meaning, count in zip(scan.meanings, events.tolist(), strict=True):
            if count and not meaning.excluded_by:
                matched.update(dict.fromkeys(meaning.matches, int(count)))
        unresolved = [text for one in self._formats for text in one.unresolved()]
        with collected_notes() as notes:
            note_doubts(self._codes, matched, "diseases.codes", unresolved, must_match=True)
        # Most of a map's codes are nobody's. The table of diseases shows which have none at all.
        for text in notes:
            if not text.startswith("Listed codes that matched no event"):
                note(text)
        self._account_for_exclusions(scan)


def _counts(meaning: Meaning) -> bool:
    return not meaning.excluded_by and meaning.vital != CAUSE


def _other_codes(
    events: Any, groups: Mapping[int, Sequence[Group]], least_people: int
) -> tuple[list[str], Any]:
    """The names and the counts of the groups, in an order that the events' does not change."""
    kept = [groups.get(kind, ()) for kind in range(events.shape[1])]
    every = sorted({group for own in kept for group in own})
    numbers = {group: number for number, group in enumerate(every)}
    members = membership([[numbers[group] for group in own] for own in kept], len(every))
    counts = (events @ members).tocsc()
    common: Indices = np.flatnonzero(np.diff(counts.indptr) >= least_people)
    uses = Counter(every[number].name for number in common)
    names = [
        one.name if uses[one.name] == 1 else f"{one.name} ({one.vocabulary} {one.code})"
        for one in map(every.__getitem__, common)
    ]
    return names, counts[:, common]
