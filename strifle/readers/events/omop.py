"""Events in an OMOP CDM export, versions 5.3 and 5.4."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

import polars as pl

from strifle.errors import InputError, collected_notes, listing, note
from strifle.readers.columns import Cells
from strifle.readers.events.code_list import CodeList, Match, as_codes
from strifle.readers.events.concepts import concept_ids, concept_pairs, vocabulary_parts
from strifle.readers.events.dates import DateColumn, as_days, known_days
from strifle.readers.events.history import history_of, listed_codes, needs_values
from strifle.readers.events.options import Counting
from strifle.readers.events.streams import EventFormat, Meaning, Stream, excluding
from strifle.readers.events.vocabularies import code_key, vocabulary_name
from strifle.readers.ids import Roster
from strifle.readers.matching import FileMatch
from strifle.readers.shards import omop_table
from strifle.readers.table import Table, tables_of

OMOP_EVENTS = {
    "condition": "condition_occurrence",
    "drug": "drug_exposure",
    "measurement": "measurement",
    "observation": "observation",
    "procedure": "procedure_occurrence",
}
OMOP_VOCABULARY = ("concept", "concept_ancestor", "concept_relationship")
# The tables that say how long each person was observed, and the dates that each must have.
OMOP_OBSERVATION = {
    "observation_period": {
        "start": "observation_period_start_date",
        "end": "observation_period_end_date",
    },
    "death": {"death": "death_date"},
}
OMOP_VALUES = ["value_as_number", "unit_concept_id", "unit_source_value"]
_DATES = {"condition": "condition_start", "drug": "drug_exposure_start"}
_UNMAPPED = "have no standard concept (concept_id 0)"
_BY_MAPPING = "have no source concept, and were counted by the concept that a listed code maps to"
_NOT_EXCLUDED = "have no source concept, so surrogates.exclude could not tell their vocabulary"
_HIERARCHIES = ("SNOMED", "RXNORM", "ATC")  # whose concepts concept_ancestor should have
ByConcept = dict[int, set[Match]]


class OmopFormat(EventFormat):
    def streams(self, id_column: str, codes: CodeList, counting: Counting) -> list[Stream]:
        files = self.files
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
            stream = Stream(name, tables, "person_id", keys, meaning, dated, files.date_format)
            if needs_values(counting) and tables[0].has(OMOP_VALUES[0]):
                stream = replace(stream, values=[*filter(tables[0].has, OMOP_VALUES)])
            streams.append(stream)
        if not streams:
            raise InputError(
                f"{files.origin} has none of OMOP's event tables "
                f"({', '.join(OMOP_EVENTS.values())}). Give the folder that holds them."
            )
        return streams

    def paths(self, dated: bool = False) -> list[Path]:
        if not (folder := self.files.path).exists():
            return super().paths()
        names = [*OMOP_EVENTS.values(), *OMOP_VOCABULARY, *(OMOP_OBSERVATION if dated else ())]
        tables = [omop_table(folder, name) for name in names]
        return [file for table in tables if table for file in table.files]

    def observation(self) -> Callable[[pl.Series], Iterable[pl.DataFrame]]:
        found = []
        for name, columns in OMOP_OBSERVATION.items():
            for table in tables_of(shards) if (shards := omop_table(self.files.path, name)) else ():
                for column in ("person_id", *columns.values()):
                    table.require(column, "timeline")
                found.append((table, columns))
        return lambda ids: (part for one in found for part in self._days(*one, Roster(ids)))

    def _days(
        self, table: Table, columns: dict[str, str], roster: Roster
    ) -> Iterator[pl.DataFrame]:
        """A period may lack its end, which is then 0. Other rows with no date say nothing."""
        match, layout = FileMatch(roster, table.path), self.files.date_format
        dates = {role: DateColumn([table], name, layout) for role, name in columns.items()}
        for batch in table.batches(["person_id", *columns.values()]):
            person = match.find(batch, "person_id")
            cells = Cells(batch.filter(person >= 0), str(table.path))
            days = {role: known_days(column.parse(cells)) for role, column in dates.items()}
            if "start" in days:  # 1900-01-01 is early enough
                days["start"] = as_days(dates["start"].parse(cells))
            yield pl.DataFrame({"person": person[person >= 0], **days}).filter(pl.nth(1) > 0)

    def unresolved(self, counting: Counting) -> list[str]:
        concepts = _Concepts(self.files.path, sought_codes(counting), Counting())
        with collected_notes() as notes:
            concepts.note_unresolved(self.files.name)
        return notes


def date_columns(domain: str) -> list[str]:
    return [f"{_DATES.get(domain, domain)}_{kind}" for kind in ("date", "datetime")]


def sought_codes(counting: Counting) -> CodeList:
    """The listed codes and the anchors."""
    anchors = counting.discover.anchors if counting.discover else []
    return listed_codes(counting) + CodeList.of((code, code, "") for code in anchors)


def listed_ids(codes: CodeList) -> dict[int, int]:
    """The entries that are concept IDs, by their place in the list."""
    return {
        number: int(entry.code)
        for number, entry in enumerate(codes.entries)
        if entry.code.isdecimal() and entry.code[0] != "0" and entry.vocabulary in ("", "OMOP")
    }


def needed_tables(codes: CodeList, counting: Counting) -> set[str]:
    """Those without which the counts would be wrong."""
    needed = {kinds[1] for kinds in OMOP_EVENTS.items() if not excluding(counting.exclude, kinds)}
    if history_of(counting):  # what is excluded from the surrogates may still be a predictor
        needed |= {*OMOP_EVENTS.values(), *OMOP_OBSERVATION}
    tables = [name for kinds in OMOP_EVENTS.items() for name in kinds]
    by_vocabulary = any(not excluding([pattern], tables) for pattern in counting.exclude)
    if by_vocabulary or counting.discover or len(listed_ids(codes)) < len(codes.entries):
        needed |= {"concept", "concept_relationship"}
    return needed | {"concept_ancestor"} if codes.entries else needed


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
        self._ids = listed_ids(codes)
        anywhere = {number for number, entry in enumerate(codes.entries) if not entry.vocabulary}
        self.source_entries = anywhere - self._ids.keys()

    def meaning(self, kinds: tuple[str, str], roles: tuple[str, ...], *keys: str) -> Meaning:
        given = dict(zip(("standard", *roles), keys, strict=True))
        standard, source = (_concept_id(given.get(role, "")) for role in ("standard", "source"))
        found, doubt = self._lookup, None if standard else _UNMAPPED
        # The source's concept comes last, and so is the one that is told of.
        matches = [*found.listed.get(standard, ()), *found.listed.get(source, ())]
        written = self._codes.in_cell(given["value"]) if "value" in given else []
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

    def note_unresolved(self, origin: str) -> None:
        entries, found = self._codes.entries, _Lookup()
        if len(self._ids) < len(entries):
            self._read_concepts(found)
        concepts: dict[int, dict[int, str]] = {n: {own: ""} for n, own in self._ids.items()}
        for concept, matches in found.listed.items():
            for match in matches:
                concepts.setdefault(match.entry, {})[concept] = match.vocabulary
        listed = {concept for own in concepts.values() for concept in own}
        parents = {pair[0] for pair in concept_pairs(self._folder, "concept_ancestor", listed)}
        known = self._vocabularies(set(self._ids.values()) - parents)
        absent, childless = [], []
        for number, entry in enumerate(entries):
            own = concepts.get(number, {})
            if not parents.isdisjoint(own):
                continue
            kinds = [vocabulary_name(kind) for c in own if (kind := own[c] or known.get(c))]
            if not kinds:
                absent.append(entry.code)
            elif any(kind.startswith(_HIERARCHIES) for kind in kinds):
                childless.append(entry.code)
        if absent:
            note(
                f"Listed codes that are not in the vocabulary of {origin}, and so count only where "
                f"an event has that very code: {listing(dict.fromkeys(absent), most=20)}."
            )
        if childless:
            note(
                f"Listed codes that are not in the concept_ancestor of {origin}, and so count "
                f"without their descendants: {listing(dict.fromkeys(childless), most=20)}."
            )

    def _vocabularies(self, among: Collection[int]) -> dict[int, str]:
        found: dict[int, str] = {}
        for part in self._concept_parts(with_names=False) if among else ():
            found |= part.filter(pl.col("id").is_in(list(among)))["id", "vocabulary"].iter_rows()
        return found

    def _concept_parts(self, with_names: bool) -> Iterator[pl.DataFrame]:
        columns = ["concept_id", "vocabulary_id", "concept_code"]
        for cells in vocabulary_parts(
            self._folder, "concept", columns, ["concept_name"] * with_names
        ):
            vocabularies, codes = (as_codes(cells.frame[name]) for name in columns[1:])
            names = as_codes(cells.frame.get_column("concept_name", default=codes))
            ids = concept_ids(cells, columns[0])
            yield pl.DataFrame(
                {"id": ids, "vocabulary": vocabularies, "code": codes, "name": names}
            )

    def _read_concepts(self, found: _Lookup) -> None:
        entries = self._codes.entries
        words = {n for n in self.source_entries if re.fullmatch(r"[^\d*]{4,}\*?", entries[n].code)}
        # Of millions of concepts, only those that start as a listed code does are tried one by one.
        heads: dict[int, list[str]] = defaultdict(list)
        for stem in (code_key(entry.code).removesuffix("*") for entry in entries):
            heads[len(stem)].append(stem)
        texts = (
            pl.col("code", "name").str.strip_chars().str.to_uppercase().str.replace_all(r"\.", "")
        )
        likely = pl.any_horizontal(
            False, *(texts.str.head(n).is_in(own) for n, own in heads.items())
        )
        for part in self._concept_parts(with_names=bool(words)):
            for (vocabulary,), rows in part.group_by("vocabulary"):
                self._codes.vocabularies_seen.add(vocabulary_name(vocabulary))
                if pattern := excluding(self._exclude, [vocabulary]):
                    found.excluded |= dict.fromkeys(filter(None, rows["id"]), pattern)
            for concept, vocabulary, code, name in part.filter(likely).iter_rows():
                matches = self._codes.matching(code, vocabulary)
                if words and vocabulary == "RxNorm":
                    matches += [
                        m for m in self._codes.matching(name, vocabulary) if m.entry in words
                    ]
                if matches := [match for match in matches if match.entry not in self._ids]:
                    found.listed[concept] |= set(matches)


def _concept_id(text: str) -> int:
    """Exports write 1118084 as 1118084.0 or 1.118084e+06 too."""
    try:
        return int(float(text))
    except ValueError:
        return 0


def is_omop(folder: Path) -> bool:
    tables = ((name, omop_table(folder, name)) for name in ("person", *OMOP_EVENTS.values()))
    return any(
        column.lower().endswith("_concept_id")
        for _, shards in tables
        if shards
        for column in Table(shards.files[0]).columns
    )
