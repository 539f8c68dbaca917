"""A code list in terms of OMOP's concepts.

A whole number with no vocabulary is a concept ID. Any other code is looked up in the concept
table, and one with no vocabulary also, if it is a word, among the drugs' names.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import polars as pl

from strifle.readers.events.code_list import CodeList, Match
from strifle.readers.events.concepts import MAPS_TO, ancestry, concept_parts, mappings
from strifle.readers.events.history import with_descendants
from strifle.readers.events.streams import Part, excluding
from strifle.readers.events.vocabularies import vocabulary_name
from strifle.settings.events import Counting

# These stand for no disease themselves. A row's value_as_concept_id says which is meant.
FAMILY_HISTORY = {4167217, 4210989, 4051104}
OWN_HISTORY = {1340204, 4214956, 4215685, 4207283, 4188893}
ByConcept = dict[int, set[Match]]


def listed_ids(codes: CodeList) -> dict[int, int]:
    """The entries that are concept IDs, by their place in the list."""
    return {
        number: int(entry.code)
        for number, entry in enumerate(codes.entries)
        if entry.code.isdecimal() and entry.code[0] != "0" and entry.vocabulary in ("", "OMOP")
    }


def bare_entries(codes: CodeList) -> set[int]:
    """Those with no vocabulary, which are sought among the events' source values too."""
    bare = {number for number, entry in enumerate(codes.entries) if not entry.vocabulary}
    return bare - listed_ids(codes).keys()


class ListedConcepts:
    """Making it reads the vocabulary."""

    def __init__(self, folder: Path, codes: CodeList, counting: Counting) -> None:
        self._codes = codes
        self.named: ByConcept = defaultdict(set)  # those that the entries themselves name
        self.excluded: dict[int, str] = {}  # each with its pattern
        ids = listed_ids(codes)
        for number, concept in ids.items():
            self.named[concept].add(Match(number, "OMOP", str(concept)))
        if counting.exclude or len(ids) < len(codes.entries):
            self._read_concepts(folder, counting.exclude)
        self.named.pop(0, None)

        self.targets: dict[int, set[int]] = defaultdict(set)
        values: dict[int, set[int]] = defaultdict(set)
        for concept, target, kind in mappings(folder, {*self.named, *self.excluded}):
            (self.targets if kind == MAPS_TO else values)[concept].add(target)
        self.excludable = {one for own in self.excluded for one in self.targets.get(own, ())}

        roots = {*self.named, *FAMILY_HISTORY, *OWN_HISTORY}
        roots.update(value for concept in self.named for value in values.get(concept, ()))
        below: dict[int, set[int]] = defaultdict(set)
        for ancestor, descendant in ancestry(folder, roots if codes.entries else ()):
            below[ancestor].add(descendant)
        self.ancestors = set(below)
        self.family = FAMILY_HISTORY.union(*(below[root] for root in FAMILY_HISTORY))
        self.history = OWN_HISTORY.union(*(below[root] for root in OWN_HISTORY))
        if not with_descendants(counting):
            below.clear()

        self.listed: ByConcept = defaultdict(set)  # with their descendants
        for concept, matches in self.named.items():
            for descendant in below[concept] | {concept}:
                self.listed[descendant] |= matches
        self._follow_mappings(values, below)

    @cached_property
    def personal_entries(self) -> set[int]:
        """Those that the vocabulary shows to be no kind of family history."""
        known, of_family = set[int](), set[int]()
        for concept, matches in self.named.items():
            standard = self.targets.get(concept) or {concept} & (self.ancestors | self.family)
            if standard:
                known.update(match.entry for match in matches)
            if standard & self.family:
                of_family.update(match.entry for match in matches)
        return known - of_family

    def _follow_mappings(self, values: dict[int, set[int]], below: dict[int, set[int]]) -> None:
        """What stands for a listed code in a row that has lost its source concept."""
        self.mapped: ByConcept = defaultdict(set)
        self.by_value: dict[int, ByConcept] = defaultdict(lambda: defaultdict(set))
        self.parts: dict[int, set[Part]] = defaultdict(set)
        several = {}
        for concept, matches in self.named.items():
            targets = self.targets.get(concept, set()) - {concept}
            answers = {one for value in values.get(concept, ()) for one in below[value] | {value}}
            if answers or targets & (FAMILY_HISTORY | OWN_HISTORY):
                for target in targets:
                    for answer in answers or {0}:
                        self.by_value[target][answer] |= matches
            elif len(targets) == 1:
                self.mapped[min(targets)] |= matches
            else:
                several[concept] = targets
        for concept, targets in several.items():
            whole = (m for t in targets for m in self.mapped[t] | self.listed[t])
            counted = {self._codes.entries[match.entry].feature for match in whole}
            for match in self.named[concept]:
                # Where one of its rows counts anyway, the others would only repeat it.
                if self._codes.entries[match.entry].feature not in counted:
                    for target in targets:
                        self.parts[target].add(Part(match, len(targets)))

    def _read_concepts(self, folder: Path, exclude: Sequence[str]) -> None:
        codes = self._codes
        ids = listed_ids(codes)
        bare = bare_entries(codes)
        words = {n for n in bare if re.fullmatch(r"[^\d*]{4,}\*?", codes.entries[n].code)}
        # Of millions of concepts, only those that start as a listed code does are tried one by one.
        heads: dict[int, list[str]] = defaultdict(list)
        for stem in {key.removesuffix("*") for key in codes.by_key}:
            heads[len(stem)].append(stem)
        names = ["concept_name"] if words else []
        texts = pl.col("code", *names).str.strip_chars().str.to_uppercase()
        texts = texts.str.replace_all(r"\.", "")
        likely = pl.any_horizontal(
            False, *(texts.str.head(n).is_in(own) for n, own in heads.items())
        )
        for part in concept_parts(folder, names):
            for (vocabulary,), rows in part.group_by("vocabulary"):
                codes.vocabularies_seen.add(vocabulary_name(vocabulary))
                if pattern := excluding(exclude, [vocabulary]):
                    self.excluded |= dict.fromkeys(filter(None, rows["id"]), pattern)
            for row in part.filter(likely).iter_rows(named=True):
                matches = codes.matching(row["code"], row["vocabulary"])
                if row["vocabulary"] == "RxNorm" and row.get("concept_name"):
                    by_name = codes.matching(row["concept_name"], "RxNorm")
                    matches += [match for match in by_name if match.entry in words]
                if matches := [match for match in matches if match.entry not in ids]:
                    self.named[row["id"]] |= set(matches)
                for match in matches:
                    codes.vocabularies_of[match.entry].add(vocabulary_name(match.vocabulary))
