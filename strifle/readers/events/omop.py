"""Events in an OMOP CDM export, versions 5.3 and 5.4."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, partial
from pathlib import Path

import polars as pl

from strifle.errors import InputError, note
from strifle.readers.columns import Cells
from strifle.readers.events.code_list import CodeList, as_codes
from strifle.readers.events.options import Counting, EventFiles
from strifle.readers.events.streams import Meaning, Stream, excluding
from strifle.readers.locations import OMOP_EVENTS, omop_table, shards
from strifle.readers.table import Table

_DATES = {"condition": "condition_start", "drug": "drug_exposure_start"}


def omop_streams(files: EventFiles, codes: CodeList, counting: Counting) -> list[Stream]:
    concepts, streams = _Concepts(files.path, codes, counting), []
    for domain, name in OMOP_EVENTS.items():
        if (path := omop_table(files.path, name)) is None:
            continue
        tables = [Table(file) for file in shards(path)]
        optional = {"source": f"{domain}_source_concept_id"}
        if concepts.source_entries:
            optional["value"] = f"{domain}_source_value"
        present = {role: column for role, column in optional.items() if tables[0].has(column)}
        keys = [f"{domain}_concept_id", *present.values()]
        stem = _DATES.get(domain, domain)
        date = tables[0].first_of(f"{stem}_date", f"{stem}_datetime") or f"{stem}_date"
        meaning = partial(concepts.meaning, (domain, name), tuple(present))
        dated = date if counting.needs_dates else None
        streams.append(Stream(name, tables, "person_id", keys, meaning, dated, files.date_format))
    if not streams:
        raise InputError(
            f"{files.path} has none of OMOP's event tables ({', '.join(OMOP_EVENTS.values())}). "
            "Give the folder that holds them."
        )
    return streams


class _Concepts:
    """The code list in terms of concepts.

    A whole number with no vocabulary is a concept ID. Any other code is looked up in the concept
    table, and one with no vocabulary also among the events' own source values.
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
        entries_of, excluded = self._lookup
        entries = entries_of.get(standard, set()) | entries_of.get(source, set())
        entries |= self._codes.matching(given.get("value", "")) & self.source_entries
        pattern = excluding(self._exclude, kinds) or excluded.get(standard) or excluded.get(source)
        return Meaning(frozenset(entries), pattern, unmapped=standard == 0)

    @cached_property
    def _lookup(self) -> tuple[dict[int, set[int]], dict[int, str]]:
        """Each concept's entries, descendants included, and the concepts that are excluded."""
        listed: dict[int, set[int]] = defaultdict(set)
        for number, concept in self._ids.items():
            listed[concept].add(number)
        excluded: dict[int, str] = {}
        if self._exclude or len(self._ids) < len(self._codes.entries):
            for cells in self._batches("concept", ["concept_id", "vocabulary_id", "concept_code"]):
                vocabularies = as_codes(cells.frame["vocabulary_id"])
                patterns = {name: excluding(self._exclude, [name]) for name in set(vocabularies)}
                ids, codes = _ids(cells, "concept_id"), as_codes(cells.frame["concept_code"])
                for concept, vocabulary, code in zip(ids, vocabularies, codes, strict=True):
                    if numbers := self._codes.matching(code, vocabulary) - self._ids.keys():
                        listed[concept] |= numbers
                    if concept and (pattern := patterns[vocabulary]):
                        excluded[concept] = pattern
        listed.pop(0, None)

        entries = defaultdict(set, {concept: set(numbers) for concept, numbers in listed.items()})
        columns = ["ancestor_concept_id", "descendant_concept_id"]
        for cells in self._batches("concept_ancestor", columns) if listed else ():
            pairs = pl.DataFrame([_ids(cells, name) for name in columns])
            for ancestor, descendant in pairs.filter(pl.first().is_in(list(listed))).rows():
                entries[descendant] |= listed[ancestor]
        return entries, excluded

    def _batches(self, name: str, columns: list[str]) -> Iterator[Cells]:
        path, rows = omop_table(self._folder, name), 0
        # The vocabulary's own files are tab-separated, and have bare quotes in their names.
        for table in (Table(file, quoted=False) for file in (shards(path) if path else ())):
            for batch in table.batches([table.require(column, "events") for column in columns]):
                rows += len(batch)
                yield Cells(batch, str(table.path))
        if not rows:
            lost = "codes or vocabularies" if name == "concept" else "concepts' descendants"
            note(f"{self._folder.name} has no rows of {name}, so {lost} could not be looked up.")


def _ids(cells: Cells, name: str) -> pl.Series:
    return cells.numbers(name).cast(pl.Int64).fill_null(0)


def _concept_id(text: str) -> int:
    """Exports write 1118084 as 1118084.0 or 1.118084e+06 too."""
    try:
        return int(float(text))
    except ValueError:
        return 0
