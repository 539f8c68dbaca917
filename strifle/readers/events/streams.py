"""What every source of events provides, and the two simple ones: long tables and MEDS."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from strifle.errors import InputError
from strifle.readers.events.code_list import CodeList, fold
from strifle.readers.events.dates import DateColumn
from strifle.readers.events.options import Counting, EventFiles
from strifle.readers.locations import event_files
from strifle.readers.table import Table


@dataclass(frozen=True)
class Meaning:
    """What the events with one code count towards."""

    entries: frozenset[int] = frozenset()
    excluded_by: str | None = None  # the pattern in `exclude`
    unmapped: bool = False


@dataclass(frozen=True)
class Stream:
    """Tables of events. `meaning` is called once for each distinct value of the `keys` columns."""

    name: str
    tables: list[Table]
    id: str
    keys: list[str]
    meaning: Callable[..., Meaning]
    date: str | None
    date_format: str | None = None
    undated_are_static: bool = False

    def __post_init__(self) -> None:
        for table in self.tables:
            for name in self.columns:
                table.require(name, "events")

    @property
    def columns(self) -> list[str]:
        return [self.id, *self.keys, *([self.date] if self.date else [])]

    def dates(self) -> DateColumn | None:
        return DateColumn(self.tables, self.date, self.date_format) if self.date else None


def excluding(patterns: Sequence[str], kinds: Iterable[str]) -> str | None:
    """The first pattern that names one of an event's domain and vocabularies."""
    folded = [fold(kind) for kind in kinds if kind]
    return next((p for p in patterns if any(fnmatchcase(k, fold(p)) for k in folded)), None)


def table_stream(files: EventFiles, id_column: str, codes: CodeList, counting: Counting) -> Stream:
    if counting.needs_dates and not files.date:
        raise InputError(
            f"events: a date window or a count of days needs the dates of {files.path.name}. "
            "Name its column under date."
        )
    kinds = [name for name in (files.vocabulary, files.domain) if name]

    def meaning(code: str, *kind: str) -> Meaning:
        entries = codes.matching(code, kind[0] if files.vocabulary else "")
        return Meaning(frozenset(entries), excluding(counting.exclude, kind))

    tables = [Table(path) for path in event_files("table", files.path)]
    date = files.date if counting.needs_dates else None
    keys = [files.code, *kinds]
    return Stream(
        files.path.name, tables, files.id or id_column, keys, meaning, date, files.date_format
    )


def meds_stream(files: EventFiles, codes: CodeList, counting: Counting) -> Stream:
    def meaning(code: str) -> Meaning:
        """LOINC/4548-4 is listed whole, or as the code 4548-4 of the vocabulary LOINC."""
        entries = codes.matching(code)
        if split := re.fullmatch(r"([^/]+)//?(.+)", code):
            entries |= codes.matching(split[2], split[1])
        return Meaning(frozenset(entries), excluding(counting.exclude, code.split("/")[:-1]))

    tables = [Table(path) for path in event_files("meds", files.path)]
    subject = tables[0].first_of("subject_id", "patient_id") or "subject_id"
    date = "time" if counting.needs_dates else None
    return Stream(
        files.path.name, tables, subject, ["code"], meaning, date, undated_are_static=True
    )
