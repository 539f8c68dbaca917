"""Events in an OMOP CDM export, versions 5.3 and 5.4."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

from strifle.errors import InputError
from strifle.readers.events.code_list import CodeList, Match, as_codes
from strifle.readers.events.concepts import concept_ids, concept_pairs, vocabulary_parts
from strifle.readers.events.options import Counting, EventFiles
from strifle.readers.events.streams import Meaning, Stream, excluding
from strifle.readers.locations import OMOP_EVENTS, omop_table
from strifle.readers.table import tables_of

_DATES = {"condition": "condition_start", "drug": "drug_exposure_start"}
_UNMAPPED = "have no standard concept (concept_id 0)"
_BY_MAPPING = "have no source concept, and were counted by the concept that a listed code maps to"
_NOT_EXCLUDED = "have no source concept, so surrogates.exclude could not tell their vocabulary"
ByConcept = dict[int, set[Match]]


def date_columns(domain: str) -> list[str]:
    return [f"{_DATES.get(domain, domain)}_{kind}" for kind in ("date", "datetime")]


def omop_streams(files: EventFiles, codes: CodeList, counting: Counting) -> list[Stream]:
    concepts, streams = _Concepts(files.path, codes, counting), []
    for domain, name in OMOP_EVENTS.items():
        if (shards := omop_table(files.path, name)) is None:
            continue
        tables = tables_of(shards)
        optional = {"source": f"{domain}_source_concept_id"}
        if concepts.source_entries:
            optional["value"] = f"{domain}_source_value"
        present = {role: column for role, column in optional.items() if tables[0].has(column)}
        keys = [f"{domain}_concept_id", *present.values()]
        date = tables[0].first_of(*date_columns(domain)) or date_columns(domain)[0]
        meaning = partial(concepts.meaning, (domain, name), tuple(present))
        dated = date if counting.needs_dates else None
        streams.append(Stream(name, tables, "person_id", keys, meaning, dated, files.date_format))
    if not streams:
        raise InputError(
            f"{files.origin} has none of OMOP's event tables ({', '.join(OMOP_EVENTS.values())}). "
            "Give the folder that holds them."
        )
    return streams


@dataclass
class _Lookup:
    listed: ByConcept = field(default_factory=lambda: defaultdict(set))  # descendants too
    mapped: ByConcept = field(default_factory=lambda: defaultdict(set))  # from a listed one
    excluded: dict[int, str] = field(default_factory=dict)
    excludable: set[int] = field(default_factory=set)  # those that an excluded one maps to


class _Concepts:
    """The code list in terms of concepts.

    A whole number with no vocabulary is a concept ID. Any other code is looked up in the concept
    table, and one with no vocabulary also among the events' own source values and, if it is a
    word, among the drugs' names.
    """

    def __init__(self, folder: Path, codes: CodeList, counting: Counting) -> None:
        self._folder, self._codes, self._exclude = folder, codes, counting.exclude
        self._ids = {
            number: int(entry.code)
            for number, entry in enumerate(codes.entries)
            if entry.code.isdecimal() and entry.code[0] != "0" and entry.vocabulary in ("", "OMOP")
        }
        anywhere = {number for number, entry in enumerate(codes.entries) if not entry.vocabulary}
        self.source_entries = anywhere - self._ids.keys()

    def meaning(self, kinds: tuple[str, str], roles: tuple[str, ...], *keys: str) -> Meaning:
        given = dict(zip(("standard", *roles), keys, strict=True))
        standard, source = (_concept_id(given.get(role, "")) for role in ("standard", "source"))
        found, doubt = self._lookup, None if standard else _UNMAPPED
        # The source's concept comes last, and so is the one that is told of.
        matches = [*found.listed.get(standard, ()), *found.listed.get(source, ())]
        written = self._codes.matching(given.get("value", ""))
        label = "" if matches else f"{kinds[0]} source values"
        matches[:0] = [
            m._replace(vocabulary=label) for m in written if m.entry in self.source_entries
        ]
        if source in (0, standard):
            if mapped := [
                m
                for m in found.mapped.get(standard, ())
                if m.entry not in {own.entry for own in matches}
            ]:
                matches, doubt = [*mapped, *matches], _BY_MAPPING
            if matches and standard in found.excludable:
                doubt = _NOT_EXCLUDED
        pattern = excluding(self._exclude, kinds)
        pattern = pattern or found.excluded.get(standard) or found.excluded.get(source)
        return Meaning(
            frozenset({m.entry: m for m in matches}.values()),
            pattern,
            doubt,
            ("omop", str(standard), str(source)),
        )

    @cached_property
    def _lookup(self) -> _Lookup:
        found = _Lookup()
        for number, concept in self._ids.items():
            found.listed[concept].add(Match(number, "OMOP", str(concept)))
        if self._exclude or len(self._ids) < len(self._codes.entries):
            self._read_concepts(found)
        found.listed.pop(0, None)
        own = {concept: set(matches) for concept, matches in found.listed.items()}
        for ancestor, descendant in concept_pairs(self._folder, "concept_ancestor", own):
            found.listed[descendant] |= own[ancestor]
        for first, second in concept_pairs(
            self._folder, "concept_relationship", {*own, *found.excluded}
        ):
            if first != second and first in own:
                found.mapped[second] |= own[first]
            if first in found.excluded:
                found.excludable.add(second)
        return found

    def _read_concepts(self, found: _Lookup) -> None:
        entries = self._codes.entries
        words = {n for n in self.source_entries if re.fullmatch(r"[^\d*]{4,}\*?", entries[n].code)}
        columns = ["concept_id", "vocabulary_id", "concept_code"]
        for cells in vocabulary_parts(
            self._folder, "concept", columns, ["concept_name"] * bool(words)
        ):
            ids, (vocabularies, codes) = (
                concept_ids(cells, columns[0]),
                (as_codes(cells.frame[c]) for c in columns[1:]),
            )
            names = as_codes(cells.frame.get_column("concept_name", default=codes))
            patterns = {name: excluding(self._exclude, [name]) for name in set(vocabularies)}
            for concept, vocabulary, code, name in zip(
                ids, vocabularies, codes, names, strict=True
            ):
                matches = self._codes.matching(code, vocabulary)
                if words and vocabulary == "RxNorm":
                    matches += [
                        m for m in self._codes.matching(name, vocabulary) if m.entry in words
                    ]
                if matches := [match for match in matches if match.entry not in self._ids]:
                    found.listed[concept] |= set(matches)
                if concept and (pattern := patterns[vocabulary]):
                    found.excluded[concept] = pattern


def _concept_id(text: str) -> int:
    """Exports write 1118084 as 1118084.0 or 1.118084e+06 too."""
    try:
        return int(float(text))
    except ValueError:
        return 0
