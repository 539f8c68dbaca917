"""Events in MEDS."""

import re
from functools import cache
from pathlib import Path

from strifle.readers.events.code_list import CodeList, Match
from strifle.readers.events.options import Counting, EventFiles
from strifle.readers.events.streams import Meaning, Stream, excluding
from strifle.readers.locations import meds_events, meds_metadata
from strifle.readers.table import Table, tables_of


def meds_stream(files: EventFiles, codes: CodeList, counting: Counting) -> Stream:
    @cache
    def parents() -> dict[str, list[str]]:
        return _parents(meds_metadata(files.path))

    def meaning(code: str) -> Meaning:
        lineage = [code]
        for one in lineage:
            lineage += [parent for parent in parents().get(one, ()) if parent not in lineage]
        kinds = [part for one in lineage for part in one.split("/")[:-1]]
        matches = {match.entry: match for one in lineage[::-1] for match in _matches(one, codes)}
        return Meaning(
            frozenset(matches.values()), excluding(counting.exclude, kinds), written=("meds", code)
        )

    tables = tables_of(meds_events(files.path))
    subject = tables[0].first_of("subject_id", "patient_id") or "subject_id"
    date = "time" if counting.needs_dates else None
    return Stream(
        files.path.name, tables, subject, ["code"], meaning, date, undated_are_static=True
    )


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
        for vocabulary in dict.fromkeys([*before, "".join(before[-2:])][::-1]):
            for form in {parts[i], "".join(parts[i:])}:
                found += codes.matching(form, vocabulary)
    # An entry that fits several readings is told of by the nearest.
    return list({match.entry: match for match in found[::-1]}.values())


def _parents(path: Path | None) -> dict[str, list[str]]:
    if path is None or not (table := Table(path)).has("parent_codes"):
        return {}
    batches = table.batches(["code", "parent_codes"])
    pairs = (row for batch in batches for row in batch[:, 1:].drop_nulls().iter_rows())
    return {code: [own] if isinstance(own, str) else [*filter(None, own)] for code, own in pairs}
