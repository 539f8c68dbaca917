"""What is asked of a database. It filters and counts only where files would agree."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import chain
from typing import Any

import polars as pl
import sqlalchemy as sa
from sqlalchemy.sql.expression import ColumnElement, TableClause

from strifle.cohort.selection import named_by
from strifle.errors import InputError, collected_notes, suggestion
from strifle.readers.database.connection import Database
from strifle.readers.database.snapshot import Snapshot
from strifle.readers.events.code_list import CodeList, as_codes, read_code_list
from strifle.readers.events.concepts import MAPS_TO, PAIRS
from strifle.readers.events.omop import date_columns
from strifle.readers.events.options import REPEATS, Counting, EventFiles
from strifle.readers.events.scanning import open_streams
from strifle.readers.events.streams import Meaning, Stream
from strifle.readers.locations import OMOP_EVENTS

Column = ColumnElement[Any]
# Elsewhere, text may be compared without its case, and a Read code would join another.
_GROUPS_EXACTLY = ("postgresql", "duckdb")
_MOST_BOUND = {"sqlite": 30_000, "duckdb": 30_000}  # and 1,000 where that is not known
_MOST_PASSES = 4
_MOST_CODES = 20_000
_TRIAL_ROWS = 100
_CONCEPT = ["concept_id", "vocabulary_id", "concept_code", "concept_name", "concept_class_id"]


def copy_table(database: Database, snapshot: Snapshot, id_column: str) -> None:
    """In the order of the IDs, so that every reading deals the same folds."""
    table = database.require(str(database.place.table))
    query = sa.select(table).order_by(*_columns(table, [id_column]))
    snapshot.write("rows", table.columns.keys(), database.batches(query))


@dataclass(frozen=True)
class _Events:
    name: str
    person: Column
    keys: list[Column]
    dates: list[Column]


@dataclass(frozen=True)
class EventQuery:
    database: Database
    snapshot: Snapshot
    counting: Counting
    people: pl.Series | None  # None asks for a few rows, to try the names

    def copy(self, files: EventFiles, id_column: str) -> None:
        """First each table's distinct codes, which show what else is worth asking for."""
        tables = self._omop_tables() if files.format == "omop" else [self._table(files, id_column)]
        for table in tables:
            others = [sa.null().label(str(column.name)) for column in (table.person, *table.dates)]
            distinct = (
                sa.select(*table.keys).distinct().limit(None if self._is_whole else _TRIAL_ROWS)
            )
            self._copy(table.name, distinct.add_columns(*others), [sa.true()])
        if files.format == "omop":
            self._copy_vocabulary(tables)
        if not self._is_whole:
            return
        local, codes = (
            files.model_copy(update={"path": self.snapshot.folder}),
            read_code_list(self.counting.codes),
        )
        with collected_notes():
            streams = open_streams(local, id_column, codes, self.counting)
            rare = [self._bearing(stream, codes) for stream in streams]
        for table, bearing in zip(tables, rare, strict=True):
            self._copy_events(table, bearing)

    @property
    def _is_whole(self) -> bool:
        return self.people is not None

    def _table(self, files: EventFiles, id_column: str) -> _Events:
        table = self.database.require(str(files.table))
        keys = [files.code, *filter(None, (files.vocabulary, files.domain))]
        dates = [files.date] if files.date and self.counting.needs_dates else []
        person = self._required(table, [files.id or id_column])[0]
        return _Events("rows", person, self._required(table, keys), self._required(table, dates))

    def _omop_tables(self) -> list[_Events]:
        found = []
        for domain, name in OMOP_EVENTS.items():
            if (table := self.database.find(name)) is not None:
                person, *keys = self._required(table, ["person_id", f"{domain}_concept_id"])
                keys += _columns(table, [f"{domain}_source_concept_id", f"{domain}_source_value"])
                dates = _columns(table, date_columns(domain))[: self.counting.needs_dates]
                found.append(_Events(name, person, keys, dates))
        if not found:
            self.database.require(OMOP_EVENTS["condition"])
        return found

    def _copy_vocabulary(self, tables: list[_Events]) -> None:
        """Only what bears on the concepts in use, of its many millions of rows."""
        ids = (
            (t.name, k.name) for t in tables for k in t.keys if k.name.casefold().endswith("_id")
        )
        used = set[int]().union(*(self.snapshot.distinct(*column) for column in ids))
        related = set(used)
        for name, names in PAIRS.items():
            if (table := self.database.find(name)) is not None:
                columns = self._required(table, names) + _columns(table, ["invalid_reason"])
                maps = [column == MAPS_TO for column in columns[2:3] if len(names) > 2]
                self._copy(name, sa.select(*columns).where(*maps), self._among(columns[1], used))
                related |= self.snapshot.distinct(name, columns[0].name)
        if (table := self.database.find("concept")) is not None:
            columns = self._required(table, _CONCEPT[:3]) + _columns(table, _CONCEPT[3:])
            self._copy("concept", sa.select(*columns), self._among(columns[0], related))

    def _bearing(self, stream: Stream, codes: CodeList) -> tuple[list[Any], Any] | None:
        """The first key's values that can count for something, and one that stands for the rest."""
        wide = stream.reshape and len(stream.reshape.codes) > 1
        if self.counting.discover or wide or self.database.dialect not in _GROUPS_EXACTLY:
            return None
        bearing, idle = set[Any](), set[Any]()
        for batch in (part for table in stream.tables for part in table.batches(stream.keys)):
            values = batch[stream.keys[0]]
            if values.dtype not in (pl.Int64, pl.String):
                return None
            for value, *keys in zip(
                values, *(as_codes(batch[key]) for key in stream.keys), strict=True
            ):
                several = stream.reshape and re.search(r"[|;, \[{]", keys[0])
                plain = replace(stream.meaning(*keys), written=()) == Meaning()
                is_idle = plain and keys[0] and not several and not codes.has_whole(keys[0])
                (idle if is_idle else bearing).add(value)
        rest = idle - bearing
        return (
            (sorted(bearing - {None}), min(rest)) if rest and len(bearing) < _MOST_CODES else None
        )

    def _copy_events(self, table: _Events, bearing: tuple[list[Any], Any] | None) -> None:
        assert self.people is not None
        ids = set(self.people.cast(pl.Int64, strict=False).drop_nulls())
        whose = self._among(table.person, ids) if ids else []
        first, *others = keys = table.keys
        person = table.person
        if bearing and type(self._a_value(first)) is type(bearing[1]):
            # The other events count only towards the total, and the shares in notes.
            kept = first.in_(bearing[0]) | first.is_(None)
            keys = [sa.case((kept, first), else_=bearing[1])]
            keys += [sa.case((kept, column)) for column in others]
            if not self.counting.total and ids and type(self._a_value(person)) is int:
                person = sa.case((kept, person), else_=min(ids)).label(person.name)
        named = [key.label(column.name) for key, column in zip(keys, table.keys, strict=True)]
        for i, condition in enumerate(whose if 0 < len(whose) <= _MOST_PASSES else [sa.true()]):
            query = sa.select(person, *named, *table.dates).where(condition)
            if self.database.dialect in _GROUPS_EXACTLY:
                columns, width = list(query.subquery().columns), 1 + len(keys)
                query = self._counted(columns[:width], columns[width:], table.dates)
            names = [str(column.name) for column in query.selected_columns]
            self.snapshot.write(table.name, names, self.database.batches(query), append=i > 0)

    def _counted(
        self, keys: Sequence[Column], dates: Sequence[Column], stored: list[Column]
    ) -> sa.Select[Any]:
        """One row for the events of a person that count alike."""
        shown, groups = dates, dates
        if len(dates) == 1 and isinstance(self._a_value(stored[0]), date):
            since, until, when = self.counting.since, self.counting.until, dates[0]
            limits = [day for day in (since, until and until + timedelta(1)) if day]
            # Written out, since a group's expression must not differ in its parameters' names.
            sides = [when < sa.literal_column(f"DATE '{day.isoformat()}'") for day in limits]
            groups = [sa.cast(when, sa.Date)] if self.counting.count == "days" else sides
            shown = [sa.func.max(when).label(when.name)]
        return sa.select(*keys, *shown, sa.func.count().label(REPEATS)).group_by(*keys, *groups)

    def _among(self, column: Column, numbers: Collection[int]) -> list[Column]:
        """Conditions that between them take these numbers. Text has too many spellings."""
        if type(self._a_value(column)) is not int:
            return [sa.true()]
        values = sorted(numbers)
        if values and len(values) == values[-1] - values[0] + 1:
            return [column.between(values[0], values[-1])]
        if self.database.dialect == "postgresql":
            listed = sa.func.unnest(sa.bindparam(None, values, sa.ARRAY(sa.BigInteger)))
            return [column.in_(sa.select(listed))]
        step = _MOST_BOUND.get(self.database.dialect, 1000)
        return [column.in_(values[i : i + step]) for i in range(0, len(values), step)]

    def _a_value(self, column: Column) -> Any:
        return self.database.connection.scalar(
            sa.select(column).where(column.is_not(None)).limit(1)
        )

    def _copy(self, name: str, query: sa.Select[Any], conditions: Sequence[Column]) -> None:
        parts: Iterator[Any] = (self.database.batches(query.where(one)) for one in conditions)
        names = [str(column.name) for column in query.selected_columns]
        self.snapshot.write(name, names, chain.from_iterable(parts))

    def _required(self, table: TableClause, patterns: Sequence[str]) -> list[Column]:
        for pattern in patterns:
            if not _columns(table, [pattern]):
                raise InputError(
                    f"events: there is no column {pattern!r} in {table.name} of "
                    f"{self.database.place.url}. {suggestion(pattern, table.columns.keys())}"
                )
        return _columns(table, patterns)


def _columns(table: TableClause, patterns: Sequence[str]) -> list[Column]:
    names = (name for pattern in patterns for name in named_by(pattern, table.columns.keys()))
    return [table.columns[name] for name in dict.fromkeys(names)]
