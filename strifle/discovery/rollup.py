"""Rolling codes up: ICD codes to categories, and drugs to their ingredients."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from strifle.readers.events.concepts import ancestry, concept_parts
from strifle.readers.events.vocabularies import code_key, could_be, family, vocabulary_name


class Group(NamedTuple):
    """As a code list would name it."""

    code: str
    vocabulary: str
    name: str


class _Concept(NamedTuple):
    vocabulary: str
    code: str
    name: str
    kind: str


def rolled_up(
    written: Sequence[tuple[str, ...]], folder: Path, anchors: Sequence[str]
) -> list[list[Group]]:
    """The groups of each code of one source of events."""
    if written and written[0][0] == "omop":
        pairs = [(int(standard), int(source)) for _, standard, source in written]
        return _of_concepts(pairs, folder)
    # Codes of no stated vocabulary are taken for diagnoses if an anchor looks like one.
    guess = "ICD10*" if any(could_be(a.removesuffix("*"), "ICD10") for a in anchors) else ""
    return [
        _of_meds(one[1]) if one[0] == "meds" else _of_code(one[2], one[1], guess) for one in written
    ]


def _of_code(code: str, vocabulary: str, guess: str = "") -> list[Group]:
    code = code.strip()
    named = vocabulary_name(vocabulary) or (guess if code.isupper() else "")
    if category := _category(code, named):
        return [category]
    return [Group(code, vocabulary, code)] if code and "*" not in code else []


def _of_meds(code: str) -> list[Group]:
    *before, last = re.split(r"//?", code)
    readings = (_category(last, vocabulary_name("".join(before[-k:]))) for k in (1, 2))
    return [category] if (category := next(filter(None, readings), None)) else _of_code(code, "")


def _category(code: str, vocabulary: str) -> Group | None:
    icd = family(vocabulary)
    if icd not in ("ICD9", "ICD10") or not could_be(code, vocabulary):
        return None
    stem = code_key(code)[: 4 if icd == "ICD9" and code.upper().startswith("E") else 3]
    return None if "." in code[:3] else Group(f"{stem}*", f"{icd}*", f"{stem}*")


def _of_concepts(pairs: Sequence[tuple[int, int]], folder: Path) -> list[list[Group]]:
    used = {concept for pair in pairs for concept in pair}
    above: dict[int, set[int]] = defaultdict(set)
    for ancestor, descendant in ancestry(folder, used, side=1):
        above[descendant].add(ancestor)
    concepts = _described(folder, used.union(*above.values()))
    titles = {(family(c.vocabulary), f"{c.code}*"): c.name for c in concepts.values()}
    drugs = {concept for concept, one in concepts.items() if one.kind == "Ingredient"}

    def groups(standard: int, source: int) -> list[Group]:
        given = concepts.get(source)
        if given and (category := _category(given.code, vocabulary_name(given.vocabulary))):
            title = titles.get((category.vocabulary[:-1], category.code), category.code)
            return [category._replace(name=title)]
        ingredients = above[standard] & drugs
        own = sorted(ingredients) or filter(None, [standard or source])
        return [Group(str(c), "OMOP", concepts[c].name if c in concepts else str(c)) for c in own]

    return [groups(*pair) for pair in pairs]


def _described(folder: Path, wanted: Collection[int]) -> dict[int, _Concept]:
    is_icd = pl.col("vocabulary").str.starts_with("ICD")
    is_kept = pl.col("id").is_in(wanted) | (is_icd & (pl.col("code").str.len_chars() == 3))
    found = {}
    for part in concept_parts(folder, ["concept_name", "concept_class_id"]):
        for concept, vocabulary, code, name, kind in part.filter(is_kept).rows():
            found[concept] = _Concept(vocabulary, code, name or code, kind or "")
    return found
