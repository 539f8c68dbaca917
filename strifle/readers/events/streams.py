"""What every source of events provides, and the simplest: a table."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from strifle.errors import InputError
from strifle.readers.events.cells import OneCodeEach
from strifle.readers.events.code_list import CodeList, Match
from strifle.readers.events.dates import DateColumn
from strifle.readers.events.options import Counting, EventFiles
from strifle.readers.events.vocabularies import vocabulary_name
from strifle.readers.shards import find_shards
from strifle.readers.table import Table, tables_of


@dataclass(frozen=True)
class Meaning:
    """What the events with one code count towards."""

    matches: frozenset[Match] = frozenset()
    excluded_by: str | None = None  # the pattern in `exclude`
    doubt: str | None = None  # something true of these events that a note should count
    written: tuple[str, ...] = ()  # the format, then what says which code this is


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
    reshape: OneCodeEach | None = None

    def __post_init__(self) -> None:
        for table in self.tables:
            for name in self.columns:
                table.require(name, "events")

    @property
    def columns(self) -> list[str]:
        more = [*self.reshape.codes, *self.reshape.dates] if self.reshape else []
        return list(
            dict.fromkeys([self.id, *self.keys, *([self.date] if self.date else []), *more])
        )

    def dates(self) -> DateColumn | None:
        return DateColumn(self.tables, self.date, self.date_format) if self.date else None


def excluding(patterns: Sequence[str], kinds: Iterable[str]) -> str | None:
    """The first pattern that names one of an event's domain and vocabularies."""
    names = [vocabulary_name(kind) for kind in kinds if kind]
    return next(
        (p for p in patterns if any(fnmatchcase(n, vocabulary_name(p)) for n in names)), None
    )


def table_stream(files: EventFiles, id_column: str, codes: CodeList, counting: Counting) -> Stream:
    if counting.needs_dates and not files.date:
        raise InputError(
            f"events: a date window or a count of days needs the dates of {files.name}. "
            "Name its column under date."
        )
    kinds = [name for name in (files.vocabulary, files.domain) if name]

    def meaning(code: str, *kind: str) -> Meaning:
        vocabulary = kind[0] if files.vocabulary else ""
        matches, written = codes.matching(code, vocabulary), ("table", vocabulary, code)
        return Meaning(frozenset(matches), excluding(counting.exclude, kind), written=written)

    tables = tables_of(find_shards(files.path))
    columns = tables[0].matching(files.code) or [files.code]
    dates = (
        tables[0].matching(files.date) or [files.date]
        if files.date and counting.needs_dates
        else []
    )
    if 1 < len(dates) != len(columns) > 1:
        raise InputError(
            f"events: {files.code} names {len(columns)} columns, but {files.date} names "
            f"{len(dates)}. Give one date for each code, or one for the row."
        )
    return Stream(
        files.name,
        tables,
        files.id or id_column,
        [columns[0], *kinds],
        meaning,
        dates[0] if dates else None,
        files.date_format,
        reshape=OneCodeEach(columns, dates, codes),
    )
