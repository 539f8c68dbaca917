"""What is asked of a database. It filters and counts only where files would agree."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import chain
from typing import Any

import polars as pl
import sqlalchemy as sa
from sqlalchemy.sql.expression import ColumnElement, TableClause

from strifle.cohort.selection import named_by
from strifle.errors import InputError, suggestion
from strifle.readers.database.connection import Database
from strifle.readers.database.snapshot import Snapshot
from strifle.readers.events.concepts import MAPS_TO, PAIRS
from strifle.readers.events.omop import date_columns
from strifle.readers.events.options import REPEATS, Counting, EventFiles
from strifle.readers.locations import OMOP_EVENTS

Column = ColumnElement[Any]
# Elsewhere, text may be compared without its case, and a Read code would join another.
_GROUPS_EXACTLY = ("postgresql", "duckdb")
_MOST_BOUND = {"sqlite": 30_000, "duckdb": 30_000}  # and 1,000 where that is not known
_MOST_PASSES = 4
_TRIAL_ROWS = 100
_CONCEPT = ["concept_id", "vocabulary_id", "concept_code", "concept_name", "concept_class_id"]


def copy_table(database: Database, snapshot: Snapshot, id_column: str) -> None:
    """In the order of the IDs, so that every reading deals the same folds."""
    table = database.require(str(database.place.table))
    query = sa.select(table).order_by(*_columns(table, [id_column]))
    snapshot.write("rows", table.columns.keys(), database.batches(query))


@dataclass(frozen=True)
class EventQuery:
    database: Database
    snapshot: Snapshot
    counting: Counting
    people: pl.Series | None  # None asks for a few rows, to try the names

    def copy(self, files: EventFiles, id_column: str) -> None:
        if files.format == "omop":
            self._copy_omop()
            return
        table = self.database.require(str(files.table))
        keys = [files.id or id_column, files.code, *filter(None, (files.vocabulary, files.domain))]
        dates = [files.date] if files.date and self.counting.needs_dates else []
        self._copy_events("rows", table, self._required(table, keys), self._required(table, dates))

    def _copy_omop(self) -> None:
        used: set[int] = set()
        for domain, name in OMOP_EVENTS.items():
            if (table := self.database.find(name)) is None:
                continue
            keys = self._required(table, ["person_id", f"{domain}_concept_id"])
            keys += _columns(table, [f"{domain}_source_concept_id", f"{domain}_source_value"])
            dates = _columns(table, date_columns(domain))[:1] if self.counting.needs_dates else []
            self._copy_events(name, table, keys, dates)
            concepts = (key.name for key in keys if key.name.casefold().endswith("concept_id"))
            used = used.union(*(self.snapshot.distinct(name, column) for column in concepts))
        if not self.snapshot.digest:
            self.database.require(OMOP_EVENTS["condition"])
        # Only what bears on the concepts in use, of a vocabulary's many millions of rows.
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

    def _copy_events(
        self, name: str, table: TableClause, keys: list[Column], dates: list[Column]
    ) -> None:
        query = sa.select(*keys, *dates)
        if self.people is None:
            self._copy(name, query.limit(_TRIAL_ROWS), [sa.true()])
            return
        numbers = self.people.cast(pl.Float64, strict=False).is_not_null()
        ids = set(self.people.filter(numbers).cast(pl.Int64, strict=False).drop_nulls())
        whose = self._among(keys[0], ids) if ids else []
        if self.database.dialect in _GROUPS_EXACTLY:
            query = self._counted(keys, dates)
        self._copy(name, query, whose if 0 < len(whose) <= _MOST_PASSES else [sa.true()])

    def _counted(self, keys: list[Column], dates: list[Column]) -> sa.Select[Any]:
        """One row for the events of a person that count alike."""
        shown, groups = dates, dates
        if len(dates) == 1 and isinstance(self._a_value(dates[0]), date):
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
