"""Events in MEDS."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import polars as pl

from strifle.readers.events.code_list import CodeList, Match, as_codes
from strifle.readers.events.doubts import Doubt
from strifle.readers.events.history import needs_values
from strifle.readers.events.streams import (
    DENIALS,
    MADE_DENIAL,
    MADE_UNIT,
    EventFormat,
    Meaning,
    Stream,
    excluding,
)
from strifle.readers.events.vocabularies import apparent_vocabulary, is_known, vocabulary_name
from strifle.readers.shards import Shards, find_shards
from strifle.readers.table import Table, tables_of
from strifle.settings.events import Counting

_VITAL = {"MEDS_BIRTH": "birth", "MEDS_DEATH": "death"}
_VITAL |= {"SNOMED/184099003": "birth", "SNOMED/419620001": "death"}  # before version 0.3
_FAMILY = re.compile(r"(?i)(^|/)(fam(ily)?[\W_]*(history|hx)[^/]*|fhx?)/")
_DENIED = Doubt("have a listed code that is answered no, and did not count")


class MedsFormat(EventFormat):
    def streams(self, id_column: str, codes: CodeList, counting: Counting) -> list[Stream]:
        name = self.files.name
        tables = tables_of(meds_events(self.files.path))
        meaning = partial(self._meaning, codes, counting.exclude)
        subject = tables[0].first_of("subject_id", "patient_id") or "subject_id"
        date = "time" if counting.needs_dates else None
        stream = Stream(name, tables, subject, ["code"], meaning, date, undated_are_static=True)
        stream = replace(stream, date_format=self.files.date_format)
        made = []
        if all(table.has("text_value") for table in tables):
            stream = replace(stream, keys=["code", MADE_DENIAL], more=["text_value"])
            made.append(_denials)
        if needs_values(counting):
            unit = tables[0].first_of("unit", "units")
            stream = replace(stream, values=["numeric_value", unit or MADE_UNIT, *stream.more])
            if not unit:
                made.append(_units)
        return [replace(stream, reshape=lambda rows: rows.with_columns(one(rows) for one in made))]

    def _meaning(
        self, codes: CodeList, exclude: Sequence[str], code: str, denial: str = "0"
    ) -> Meaning:
        codes.cells_seen.add((code, ""))
        lineage = [code]
        for one in lineage:
            lineage += [parent for parent in self._parents.get(one, ()) if parent not in lineage]
        matches = {match.entry: match for one in lineage[::-1] for match in _matches(one, codes)}
        if _FAMILY.search(code):
            matches = {n: match for n, match in matches.items() if not _is_disease(match, codes)}
        excluded_by = excluding(exclude, [part for one in lineage for part in one.split("/")[:-1]])
        if denial == "1":
            return Meaning(frozenset(), excluded_by, _DENIED if matches else None, ("meds", ""))
        vital = _VITAL.get(code.split("//")[0])
        return Meaning(frozenset(matches.values()), excluded_by, None, ("meds", code), vital)

    def paths(self, dated: bool = False) -> list[Path]:
        metadata = meds_metadata(self.files.path)
        return meds_events(self.files.path).files + ([metadata] if metadata else [])

    @cached_property
    def _parents(self) -> dict[str, list[str]]:
        path = meds_metadata(self.files.path)
        if path is None or not (table := Table(path)).has("parent_codes"):
            return {}
        batches = table.batches(["code", "parent_codes"])
        pairs = (row for batch in batches for row in batch[:, 1:].drop_nulls().iter_rows())
        return {
            code: [own] if isinstance(own, str) else [*filter(None, own)] for code, own in pairs
        }


def meds_events(path: Path) -> Shards:
    return find_shards(path / "data" if (path / "data").is_dir() else path)


def meds_metadata(path: Path) -> Path | None:
    folders = [path, path.parent] if path.name == "data" else [path]
    return next(filter(Path.is_file, (one / "metadata/codes.parquet" for one in folders)), None)


def _denials(rows: pl.DataFrame) -> pl.Series:
    text = rows["text_value"].cast(pl.String)
    denials = [one for one in text.drop_nulls().unique() if one.strip().lower() in DENIALS]
    return text.is_in(denials).fill_null(False).cast(pl.Int64).alias(MADE_DENIAL)


def _units(rows: pl.DataFrame) -> pl.Series:
    """The unit may end the code, as in LAB//70123//%."""
    return as_codes(rows["code"]).str.extract(r"^.*//.*//(.*)$").alias(MADE_UNIT)


def _is_disease(match: Match, codes: CodeList) -> bool:
    """Whether a code that matched is a disease's own, and not one for its family history."""
    entry = codes.entries[match.entry]
    code = match.code.rpartition("/")[2]
    if _FAMILY.search(f"{entry.vocabulary}/") or _FAMILY.search(entry.code):
        return False
    return apparent_vocabulary(code).startswith("ICD") and not code.startswith(("Z", "V"))


def _matches(code: str, codes: CodeList) -> list[Match]:
    """LAB//70123//% is listed whole, or by a part, whose vocabulary is among those before it."""
    found = [
        match
        for match in codes.matching(code, surely=True)
        if "/" not in code
        or "/" in codes.entries[match.entry].code
        or not codes.entries[match.entry].vocabulary
    ]
    parts = re.split(r"(//?)", code)
    for i in range(2, len(parts), 2):
        before = parts[:i:2]
        names = dict.fromkeys([*before, "".join(before[-2:])][::-1])
        for vocabulary in sorted(names, key=lambda name: not is_known(vocabulary_name(name))):
            for form in {parts[i], "".join(parts[i:])}:
                found += codes.matching(form, vocabulary)
    # An entry that fits several readings is told of by the nearest.
    return list({match.entry: match for match in found[::-1]}.values())


def is_meds(folder: Path) -> bool:
    if not (meds_metadata(folder) or (folder / "data").is_dir()):
        return False
    table = Table(meds_events(folder).files[0])
    return bool(table.first_of("subject_id", "patient_id")) and table.has("time")
