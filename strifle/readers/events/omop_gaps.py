"""What an OMOP vocabulary lacks, and which events it then leaves in doubt."""

from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

import polars as pl

from strifle.errors import InputError, listing
from strifle.readers.columns import Cells
from strifle.readers.events.code_list import CodeList
from strifle.readers.events.concepts import (
    concept_ids,
    concept_parts,
    is_empty,
    lists_every_concept,
    omop_tables,
)
from strifle.readers.events.doubts import FEW, Doubt
from strifle.readers.events.history import sought_codes, with_descendants
from strifle.readers.events.omop_codes import ListedConcepts, bare_entries, listed_ids
from strifle.readers.events.vocabularies import vocabulary_name
from strifle.settings.events import Counting

_CLINICAL = ("condition", "observation", "procedure", "death")
# The vocabularies whose concepts have descendants, and the domains of those.
_HIERARCHIES = {"SNOMED": _CLINICAL, "RXNORM": ("drug",), "ATC": ("drug",)}
# The domains in which the codes of each vocabulary are replaced by standard concepts.
_REPLACED = {"ICD": ("condition", "death"), "READ": ("condition", "death"), "NDC": ("drug",)}
_HISTORY_CODES = ("Z", "V")  # those of ICD, which land in observation
_SUPPLY = "Put that table with the events or, in a database, set vocabulary_schema"


def require_concepts(folder: Path, origin: str, codes: CodeList, exclude: Collection[str]) -> None:
    """`exclude` has the patterns that name vocabularies."""
    found = listed_ids(codes).keys() | bare_entries(codes)
    needing = [entry.code for number, entry in enumerate(codes.entries) if number not in found]
    if (needing or exclude) and is_empty(folder, "concept"):
        raise InputError(
            f"{origin} has no rows of OMOP's table concept, without which no event is known to be "
            f"of {listing(dict.fromkeys([*needing, *exclude]), 3)}. {_SUPPLY}."
        )


class Gaps:
    def __init__(
        self, folder: Path, codes: CodeList, concepts: ListedConcepts, counting: Counting
    ) -> None:
        """Only those of the `codes` matter that the user listed, and not those of discovery."""
        sought = {entry.code for entry in sought_codes(counting).entries}
        self._folder = folder
        self._concepts = concepts
        self._entries = {n: e for n, e in enumerate(codes.entries) if e.code in sought}
        self._bare = bare_entries(codes) & self._entries.keys()
        self._own: dict[int, dict[int, str]] = defaultdict(dict)  # concepts, with vocabularies
        for concept, matches in concepts.named.items():
            for match in matches:
                if match.entry in self._entries:
                    self._own[match.entry][concept] = vocabulary_name(match.vocabulary)
        self._absent: list[str] = []
        self._childless: dict[str, list[str]] = defaultdict(list)  # by domain
        self._find_childless(with_descendants(counting))
        self._lacks_concepts = bool(self._bare) and is_empty(folder, "concept")
        self._unmapped = self._find_unmapped()
        self._is_cut = bool(self._childless) and (
            is_empty(folder, "concept_ancestor") or lists_every_concept(folder)
        )

    def doubt(self, domain: str, standard: int, source: int, value: str) -> Doubt | None:
        """About the rows with this standard concept, source concept and source value."""
        if not standard or standard in self._concepts.listed:
            return None
        if self._is_cut and domain in self._childless:
            codes = listing(dict.fromkeys(self._childless[domain]), 3)
            return Doubt(
                f"may be of descendants of {codes}, of which concept_ancestor has no rows. Put the "
                "whole of that table with the events or, in a database, set vocabulary_schema. If "
                "no descendants are meant, set surrogates.descendants: false",
                0,
            )
        if self._lacks_concepts and domain == "condition" and not value:
            return Doubt(
                f"have no source value, and there is no table concept in which to look up "
                f"{self._codes_of(self._bare)}. {_SUPPLY}",
                FEW,
            )
        unseen = self._unmapped[domain] - self._bare if value else self._unmapped[domain]
        if unseen and not source:
            return Doubt(
                f"have no source concept, and there is no concept_relationship to say which are "
                f"{self._codes_of(unseen)}. {_SUPPLY}",
                FEW,
            )
        return None

    def notes(self, origin: str) -> list[str]:
        if not self._absent or is_empty(self._folder, "concept"):
            return []
        return [
            f"Listed codes that are not in the vocabulary of {origin}, and so count only where an "
            f"event has that very code: {listing(dict.fromkeys(self._absent), most=20)}."
        ]

    def _find_childless(self, descendants: bool) -> None:
        ancestors = self._concepts.ancestors
        lacking = [n for n in self._entries if ancestors.isdisjoint(self._own[n])]
        doubtful = {
            concept
            for number in lacking
            for concept, vocabulary in self._own[number].items()
            if vocabulary.startswith(("OMOP", *_HIERARCHIES))
        }
        described = self._described(doubtful)
        # A concept that is not standard has no descendants.
        domains = {
            concept: _HIERARCHIES.get(vocabulary, ()) if is_standard else ()
            for concept, (vocabulary, is_standard) in described.items()
        }
        unknown = doubtful - domains.keys()
        if unknown and is_empty(self._folder, "concept_ancestor"):
            domains |= dict.fromkeys(unknown - self._measured(), (*_CLINICAL, "drug"))
        for number in lacking:
            own = self._own[number].keys()
            for concept in own & described.keys():
                self._own[number][concept] = described[concept][0]
            if own <= unknown:
                self._absent.append(self._entries[number].code)
            below = {domain for concept in own for domain in domains.get(concept, ())}
            for domain in below if descendants else ():
                self._childless[domain].append(self._entries[number].code)

    def _measured(self) -> set[int]:
        """The concepts of the first measurements, which are tests and need no descendants."""
        tables = omop_tables(self._folder, "measurement")
        name = "measurement_concept_id"
        batch = next(tables[0].batches([name]), None) if tables else None
        return set() if batch is None else set(concept_ids(Cells(batch, str(self._folder)), name))

    def _described(self, among: Collection[int]) -> dict[int, tuple[str, bool]]:
        """For those that the concept table has, the vocabulary and whether they may be standard."""
        found = {}
        for part in concept_parts(self._folder, ["standard_concept"]) if among else ():
            for concept, vocabulary, _, standard in part.filter(pl.col("id").is_in(among)).rows():
                name = vocabulary_name(vocabulary).removesuffix("EXTENSION")
                found[concept] = name, standard in (None, "S", "C")
        return found

    def _find_unmapped(self) -> dict[str, set[int]]:
        """For each domain, the entries that only concept_relationship could find there."""
        found = defaultdict(set)
        for number, own in self._own.items():
            kinds = {own[concept] for concept in own.keys() - self._concepts.ancestors}
            for start, domains in _REPLACED.items():
                if any(kind.startswith(start) for kind in kinds):
                    is_history = self._entries[number].code.upper().startswith(_HISTORY_CODES)
                    for domain in ("observation",) if is_history else domains:
                        found[domain].add(number)
        is_lacking = found and is_empty(self._folder, "concept_relationship")
        return found if is_lacking else defaultdict(set)

    def _codes_of(self, entries: Collection[int]) -> str:
        return listing(dict.fromkeys(self._entries[n].code for n in sorted(entries)), 3)
