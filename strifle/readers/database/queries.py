"""What is asked of a database. It filters and counts only where files would agree."""

from collections.abc import Collection, Sequence, Set
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import polars as pl
import sqlalchemy as sa
from sqlalchemy.sql.expression import TableClause

from strifle.errors import InputError, collected_notes, listing, note
from strifle.readers.database.bearing import Bearing, bearing_codes
from strifle.readers.database.connection import Database, UnreadableTable, connected
from strifle.readers.database.copying import Column, Copier, columns_of, required
from strifle.readers.database.people import People
from strifle.readers.database.snapshot import Progress, Snapshot, as_frame, replacing
from strifle.readers.database.vocabulary import VocabularyQuery
from strifle.readers.events.concepts import VOCABULARY
from strifle.readers.events.dates import (
    DOUBTFUL_BEFORE,
    PLACEHOLDERS,
    PLACEHOLDERS_FROM,
    note_time_zone,
)
from strifle.readers.events.history import history_of, listed_codes, needs_values, sought_codes
from strifle.readers.events.lab_values import value_columns
from strifle.readers.events.omop import (
    OMOP_CODED,
    OMOP_EVENTS,
    OMOP_OBSERVATION,
    OMOP_VALUES,
    OPERATOR,
    date_columns,
    key_columns,
    needed_tables,
    read_tables,
)
from strifle.readers.events.streams import format_of
from strifle.readers.events.table import holding_counts, names_counts, refuse_unnamed_counts
from strifle.readers.table import name_key
from strifle.settings.events import REPEATS, Counting, EventFiles

# Elsewhere, text may be compared without its case, and a Read code would join another.
_GROUPS_EXACTLY = ("postgresql", "duckdb")
_MOST_PASSES = 4
_TRIAL_ROWS = 1000


def copy_table(
    database: Database,
    snapshot: Snapshot,
    id_column: str,
    only: Collection[str] | None = None,
    if_it_has: str | None = None,
) -> None:
    """A cohort table, in the order of its IDs. Columns other than those and `only` stay blank."""
    table = database.require(str(database.place.table))
    ids = required(table, [id_column], "cohort.id", database)
    query = sa.select(table).order_by(*ids)
    if only is not None:
        wanted = {name_key(name) for name in (id_column, *only)}
        query = query.with_only_columns(
            *(c if name_key(c.name) in wanted else sa.null().label(c.name) for c in table.columns)
        )
    if if_it_has and not columns_of(table, [if_it_has]):
        query = query.where(sa.false())
    snapshot.write("rows", table.columns.keys(), database.batches(query))
    if not if_it_has and not snapshot.digest["rows"][1]:
        raise InputError(
            f"{database.place.origin} has no row for anyone in the study. "
            "Check that it has the same kind of ID."
        )


def snapshot_events(
    events: EventFiles,
    counting: Counting,
    people: People | None,
    id_column: str,
    progress: Progress,
    answers: Set[str] = frozenset(),
) -> None:
    """Into the folder `events.path`. With no people, it is a trial that reads only a few rows."""
    with connected(events) as database, replacing(events.path, events.origin, progress) as new:
        EventQuery(database, new, counting, people).copy(events, id_column)
        new.answers |= answers


@dataclass(frozen=True)
class _Events:
    name: str
    person: Column
    keys: list[Column]
    dates: list[Column]
    values: list[Column]


@dataclass(frozen=True)
class EventQuery(Copier):
    people: People | None  # None asks for a few rows, to try the names

    def copy(self, files: EventFiles, id_column: str) -> None:
        """First each table's distinct codes, which show what else is worth asking for."""
        omop = self._find_omop(files) if files.format == "omop" else {}
        tables = self._omop_events(omop) if omop else [self._table(files, id_column)]
        for table in tables:
            unasked = (table.person, *table.dates, *table.values)
            others = [sa.null().label(str(column.name)) for column in unasked]
            distinct = sa.select(*table.keys).distinct().limit(None if self.people else _TRIAL_ROWS)
            self._copy(table.name, [distinct.add_columns(*others)])
        if omop:
            keys = [(table.name, key.name) for table in tables for key in table.keys]
            VocabularyQuery(self.database, self.snapshot, self.counting).copy(omop, keys)
        observed = {
            name: self._required(omop[name], ["person_id", *dates.values()])
            for name, dates in OMOP_OBSERVATION.items()
            if name in omop and name not in (table.name for table in tables)
        }
        if not self.people:
            return
        local = files.model_copy(update={"path": self.snapshot.folder})
        codes = listed_codes(self.counting)
        with collected_notes():
            streams = format_of(local).streams(id_column, codes, self.counting)
            rare: list[Bearing | None] = [None] * len(streams)
            if self.database.dialect in _GROUPS_EXACTLY and not self.counting.takes_every_code:
                rare = bearing_codes(streams, codes)
        for table, bearing in zip(tables, rare, strict=True):
            self.snapshot.restart(table.name, self.people)
            self._copy_events(table, bearing, self.people.ids)
        for name, columns in observed.items():
            whose = self._whose(columns[0], self.people.ids) or [sa.true()]
            self._copy(name, [sa.select(*columns).where(one) for one in whose])

    def _table(self, files: EventFiles, id_column: str) -> _Events:
        table = self.database.require(str(files.table))
        keys = [files.code, *filter(None, (files.vocabulary, files.domain, files.count_column))]
        counts = [column for column in table.columns if names_counts(column.name)]
        if counts and not files.count and self.counting.count == "rows":
            names = [column.name for column in counts]
            for rows in self.database.batches(sa.select(*counts).limit(_TRIAL_ROWS)):
                refuse_unnamed_counts(files, holding_counts(as_frame(names, rows)))
        dates = [files.date] if files.date and self.counting.needs_dates else []
        person = self._required(table, [files.id or id_column])[0]
        parts = (keys, dates, value_columns(files, self.counting, table.columns.keys()))
        return _Events("rows", person, *(self._required(table, names) for names in parts))

    def _find_omop(self, files: EventFiles) -> dict[str, TableClause]:
        """The tables that are there and can be read. The study may do without some."""
        needed = needed_tables(sought_codes(self.counting), self.counting)
        found = {}
        dated = history_of(self.counting) is not None
        for name in read_tables(dated):
            schema = files.vocabulary_schema if name in VOCABULARY else None
            try:
                table = self.database.find(name, schema)
                if table is not None:
                    found[name] = table
                self.snapshot.answers.add(name)
            except UnreadableTable as error:
                if name in needed and (dated or name in VOCABULARY):
                    raise InputError(str(error)) from None
                if name in needed:
                    raise InputError(f"{error} Or add {name} to surrogates.exclude.") from None
                note(f"{files.origin}: {name} could not be read, and this study can do without it.")
        if not found.keys() & OMOP_EVENTS.values():
            self.database.require(OMOP_EVENTS["condition"])
        vocabulary = needed.intersection(VOCABULARY)
        if files.vocabulary_schema and vocabulary and not found.keys() & VOCABULARY.keys():
            self.database.require("concept", files.vocabulary_schema)
        # Some databases list only the tables that one may read.
        absent = [name for name in OMOP_EVENTS.values() if name in needed - found.keys()]
        if absent:
            note(f"{files.origin} shows no table {listing(absent)}, so no such events are counted.")
        return found

    def _omop_events(self, omop: dict[str, TableClause]) -> list[_Events]:
        found = []
        codes = sought_codes(self.counting)
        values = [*OMOP_VALUES, OPERATOR] if needs_values(self.counting) else []
        for domain, name in OMOP_CODED.items():
            standard, *optional = key_columns(domain, codes, self.counting).values()
            table = omop.get(name)
            if table is None or (domain == "death" and not columns_of(table, [standard])):
                continue
            person, *keys = self._required(table, ["person_id", standard])
            keys += columns_of(table, optional)
            dates = columns_of(table, date_columns(domain))[:1] if self.counting.needs_dates else []
            found.append(_Events(name, person, keys, dates, columns_of(table, values)))
        return found

    def _copy_events(self, table: _Events, bearing: Bearing | None, ids: pl.Series) -> None:
        whose = self._whose(table.person, ids)
        dated = history_of(self.counting) is not None
        keys = stored = table.keys + table.values
        first = keys[0]
        person = table.person
        for column in table.dates if dated else ():
            if getattr(self._a_value(column), "tzinfo", None):
                note_time_zone(str(column.name), "in the zone of the database session")
        if bearing and type(self._a_value(first)) is type(bearing[1]):
            # The other events count only towards the total, and the shares in notes.
            kept = first.in_(bearing[0]) | first.is_(None)
            keys = [sa.case((kept, first), else_=bearing[1])]
            keys += [sa.case((kept, column)) for column in stored[1:]]
            if not (self.counting.total or dated) and whose and type(self._a_value(person)) is int:
                anyone = ids.cast(pl.Int64).min()
                person = sa.case((kept, person), else_=anyone).label(person.name)
        named = [key.label(column.name) for key, column in zip(keys, stored, strict=True)]
        queries = []
        for condition in whose or [sa.true()]:
            query = sa.select(person, *named, *table.dates).where(condition)
            if self.database.dialect in _GROUPS_EXACTLY:
                columns = list(query.subquery().columns)
                width = 1 + len(keys)
                query = self._counted(columns[:width], columns[width:], table.dates)
            queries.append(query)
        self._copy(table.name, queries)

    def _whose(self, person: Column, ids: pl.Series) -> list[Column]:
        """The server picks the people where it can. The snapshot drops any others as they come."""
        numbers = ids.cast(pl.Int64, strict=False)
        are_numbers = numbers.cast(pl.String).eq_missing(ids).all()
        whose = self._among(person, set(numbers)) if are_numbers else []
        return whose if len(whose) <= _MOST_PASSES else []

    def _counted(
        self, keys: Sequence[Column], dates: Sequence[Column], stored: list[Column]
    ) -> sa.Select[Any]:
        """One row for the events of a person that count alike."""
        shown = groups = dates
        if len(dates) == 1 and isinstance(self._a_value(stored[0]), date):
            when = dates[0]
            until = self.counting.until
            limits = [day for day in (self.counting.since, until and until + timedelta(1)) if day]
            day = sa.cast(when, sa.Date)
            doubtful = sa.or_(
                when < _literal(DOUBTFUL_BEFORE),
                when >= _literal(PLACEHOLDERS_FROM),
                day.in_([*map(_literal, PLACEHOLDERS)]),
            )
            sides = [*(when < _literal(limit) for limit in limits), sa.case((doubtful, day))]
            groups = [day] if self.counting.count == "days" or history_of(self.counting) else sides
            shown = [sa.func.max(when).label(when.name)]
        return sa.select(*keys, *shown, sa.func.count().label(REPEATS)).group_by(*keys, *groups)


def _literal(day: date) -> Column:
    """Written out, since a group's expression must not differ in its parameters' names."""
    return sa.literal_column(f"DATE '{day.isoformat()}'")
