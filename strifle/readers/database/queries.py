"""What is asked of a database. It filters and counts only where files would agree."""

import re
from collections.abc import Collection, Sequence, Set
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from itertools import chain
from typing import Any

import polars as pl
import sqlalchemy as sa
from sqlalchemy.sql.expression import ColumnElement, TableClause

from strifle.cohort.selection import named_by
from strifle.errors import InputError, collected_notes, listing, note, suggestion
from strifle.readers.database.connection import Database, UnreadableTable, connected
from strifle.readers.database.snapshot import People, Progress, Snapshot, replacing
from strifle.readers.events.code_list import CodeList, as_codes
from strifle.readers.events.concepts import MAPS_TO, PAIRS
from strifle.readers.events.dates import (
    DOUBTFUL_BEFORE,
    PLACEHOLDERS,
    PLACEHOLDERS_FROM,
    note_time_zone,
)
from strifle.readers.events.history import history_of, listed_codes, needs_values
from strifle.readers.events.omop import (
    OMOP_EVENTS,
    OMOP_OBSERVATION,
    OMOP_VALUES,
    OMOP_VOCABULARY,
    date_columns,
    listed_ids,
    needed_tables,
    sought_codes,
)
from strifle.readers.events.options import REPEATS, Counting, EventFiles
from strifle.readers.events.streams import Meaning, Stream, format_of
from strifle.readers.events.table import names_counts, note_unused_counts, value_columns
from strifle.readers.events.vocabularies import code_key

Column = ColumnElement[Any]
# Elsewhere, text may be compared without its case, and a Read code would join another.
_GROUPS_EXACTLY = ("postgresql", "duckdb")
_MOST_NUMBERS = {"sqlite": 30_000, "duckdb": 30_000}  # in a list; 1,000 where that is not known
_MOST_TEXTS = {"postgresql": 10_000, "duckdb": 10_000}  # 400 elsewhere: old SQLite binds 999 values
_MOST_PASSES = 4
_MOST_CODES = 20_000
_TRIAL_ROWS = 100
_CONCEPT = ["concept_id", "vocabulary_id", "concept_code", "concept_name", "concept_class_id"]


def copy_table(
    database: Database, snapshot: Snapshot, id_column: str, only: str | None = None
) -> None:
    """A cohort table, in the order of its IDs. With `only`, just the IDs and that column."""
    table = database.require(str(database.place.table))
    ids = _required(table, [id_column], "cohort.id", database)
    query = sa.select(table).order_by(*ids)
    if only:
        wanted = [column.name for column in _columns(table, [id_column, only])]
        query = query.with_only_columns(
            *(c if c.name in wanted else sa.null().label(c.name) for c in table.columns)
        ).where(sa.true() if _columns(table, [only]) else sa.false())
    snapshot.write("rows", table.columns.keys(), database.batches(query))
    if not only and not snapshot.digest["rows"][1]:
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
class EventQuery:
    database: Database
    snapshot: Snapshot
    counting: Counting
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
            self._copy_vocabulary(omop, tables)
        observed = {
            name: self._required(omop[name], ["person_id", *dates.values()])
            for name, dates in OMOP_OBSERVATION.items()
            if name in omop
        }
        if not self.people:
            return
        local = files.model_copy(update={"path": self.snapshot.folder})
        codes = listed_codes(self.counting)
        with collected_notes():
            streams = format_of(local).streams(id_column, codes, self.counting)
            rare = [self._bearing(stream, codes) for stream in streams]
        for table, bearing in zip(tables, rare, strict=True):
            self.snapshot.restart(table.name, self.people)
            self._copy_events(table, bearing, self.people.ids)
        for name, columns in observed.items():
            whose = self._whose(columns[0], self.people.ids) or [sa.true()]
            self._copy(name, [sa.select(*columns).where(one) for one in whose])

    def _table(self, files: EventFiles, id_column: str) -> _Events:
        table = self.database.require(str(files.table))
        keys = [files.code, *filter(None, (files.vocabulary, files.domain, files.count))]
        if not files.count:
            note_unused_counts(files, [*filter(names_counts, table.columns.keys())])
        dates = [files.date] if files.date and self.counting.needs_dates else []
        person = self._required(table, [files.id or id_column])[0]
        parts = (keys, dates, value_columns(files, self.counting))
        return _Events("rows", person, *(self._required(table, names) for names in parts))

    def _find_omop(self, files: EventFiles) -> dict[str, TableClause]:
        """The tables that are there and can be read. The study may do without some."""
        needed, found = needed_tables(sought_codes(self.counting), self.counting), {}
        dated = history_of(self.counting) is not None
        for name in (*OMOP_EVENTS.values(), *OMOP_VOCABULARY, *(OMOP_OBSERVATION if dated else ())):
            schema = files.vocabulary_schema if name in OMOP_VOCABULARY else None
            try:
                if (table := self.database.find(name, schema)) is not None:
                    found[name] = table
                self.snapshot.answers.add(name)
            except UnreadableTable as error:
                if name in needed:
                    exclude = f" Or add {name} to surrogates.exclude." * (not dated)
                    raise InputError(f"{error}{exclude * (name not in OMOP_VOCABULARY)}") from None
                note(f"{files.origin}: {name} could not be read, and this study can do without it.")
        if not found.keys() & OMOP_EVENTS.values():
            self.database.require(OMOP_EVENTS["condition"])
        vocabulary = needed.intersection(OMOP_VOCABULARY)
        if files.vocabulary_schema and vocabulary and not found.keys() & OMOP_VOCABULARY:
            self.database.require("concept", files.vocabulary_schema)
        # Some databases list only the tables that one may read.
        if absent := [name for name in OMOP_EVENTS.values() if name in needed - found.keys()]:
            note(f"{files.origin} shows no table {listing(absent)}, so no such events are counted.")
        return found

    def _omop_events(self, omop: dict[str, TableClause]) -> list[_Events]:
        found = []
        for domain, name in OMOP_EVENTS.items():
            if (table := omop.get(name)) is not None:
                person, *keys = self._required(table, ["person_id", f"{domain}_concept_id"])
                keys += _columns(table, [f"{domain}_source_concept_id", f"{domain}_source_value"])
                dates = _columns(table, date_columns(domain))[: self.counting.needs_dates]
                values = _columns(table, OMOP_VALUES if needs_values(self.counting) else [])
                found.append(_Events(name, person, keys, dates, values))
        return found

    def _copy_vocabulary(self, omop: dict[str, TableClause], tables: list[_Events]) -> None:
        """Only what bears on the concepts in use or listed, of its many millions of rows."""
        ids = (
            (t.name, k.name) for t in tables for k in t.keys if k.name.casefold().endswith("_id")
        )
        used = set[int]().union(*(self.snapshot.distinct(*column) for column in ids))
        listed = self._listed_concepts(omop.get("concept"))
        related = used | listed
        for name, names in PAIRS.items():
            if (table := omop.get(name)) is None:
                continue
            first, second, *rest = self._required(table, names)
            rest += _columns(table, ["invalid_reason"]) if rest else []
            query = sa.select(first, second, *rest)
            query = query.where(*(relationship == MAPS_TO for relationship in rest[:1]))
            self._copy(name, [query.where(one) for one in self._among(second, used)])
            if name == "concept_ancestor":  # one row shows that an unused concept has some
                unused = listed - self.snapshot.distinct(name, first.name)
                query = sa.select(first, sa.func.min(second).label(second.name)).group_by(first)
                self._copy(name, [query.where(one) for one in self._among(first, unused)])
            related |= self.snapshot.distinct(name, first.name)
        if (table := omop.get("concept")) is not None:
            query = sa.select(*self._required(table, _CONCEPT[:3]), *_columns(table, _CONCEPT[3:]))
            conditions = self._among(query.selected_columns[0], related)
            self._copy("concept", [query.where(one) for one in conditions])

    def _listed_concepts(self, concept: TableClause | None) -> set[int]:
        """Those that the listed codes may name, whether or not any event has them."""
        codes = sought_codes(self.counting)
        ids = listed_ids(codes)
        found = set(ids.values())
        if concept is None:
            return found
        forms = {code_key(entry.code) for i, entry in enumerate(codes.entries) if i not in ids}
        key, vocabulary, code = self._required(concept, _CONCEPT[:3])
        texts, step = sorted(forms - {"*"}), _MOST_TEXTS.get(self.database.dialect, 400)
        for part in (texts[i : i + step] for i in range(0, len(texts), step)):
            names = (self._spells(name, part) for name in _columns(concept, ["concept_name"]))
            drugs = (sa.and_(vocabulary == "RxNorm", name) for name in names)
            query = sa.select(key).where(sa.or_(self._spells(code, part), *drugs))
            found |= {int(float(one)) for one in self.database.connection.scalars(query)}
        return found

    def _spells(self, column: Column, forms: Sequence[str]) -> Column:
        """Whether it is one of these codes or prefixes, but for its case and dots."""
        text = sa.func.upper(sa.func.replace(sa.cast(column, sa.String(255)), ".", ""))
        head = sa.func.substring if self.database.dialect == "mssql" else sa.func.substr
        stems: dict[Any, list[str]] = {}
        for form in forms:
            stems.setdefault(len(form) - 1 if form.endswith("*") else 0, []).append(
                form.rstrip("*")
            )
        return sa.or_(*((head(text, 1, n) if n else text).in_(own) for n, own in stems.items()))

    def _bearing(self, stream: Stream, codes: CodeList) -> tuple[list[Any], Any] | None:
        """The first key's values that can count for something, and one that stands for the rest."""
        if self.counting.discover or stream.more or self.database.dialect not in _GROUPS_EXACTLY:
            return None
        bearing, idle = set[Any](), set[Any]()
        for batch in (part for table in stream.tables for part in table.batches(stream.keys)):
            values = batch[stream.keys[0]]
            if values.dtype not in (pl.Int64, pl.String):
                return None
            for value, *keys in zip(
                values, *(as_codes(batch[key]) for key in stream.keys), strict=True
            ):
                several = stream.reshape and re.search(r"[|;, \[{\n]", keys[0])
                plain = replace(stream.meaning(*keys), written=()) == Meaning()
                is_idle = plain and keys[0] and not several and not codes.has_whole(keys[0])
                (idle if is_idle else bearing).add(value)
        rest = idle - bearing
        return (
            (sorted(bearing - {None}), min(rest)) if rest and len(bearing) < _MOST_CODES else None
        )

    def _copy_events(
        self, table: _Events, bearing: tuple[list[Any], Any] | None, ids: pl.Series
    ) -> None:
        whose, dated = self._whose(table.person, ids), history_of(self.counting) is not None
        first, *others = keys = stored = table.keys + table.values
        person = table.person
        for column in table.dates if dated else ():
            if getattr(self._a_value(column), "tzinfo", None):
                note_time_zone(str(column.name), "in the zone of the database session")
        if bearing and type(self._a_value(first)) is type(bearing[1]):
            # The other events count only towards the total, and the shares in notes.
            kept = first.in_(bearing[0]) | first.is_(None)
            keys = [sa.case((kept, first), else_=bearing[1])]
            keys += [sa.case((kept, column)) for column in others]
            if not (self.counting.total or dated) and whose and type(self._a_value(person)) is int:
                anyone = ids.cast(pl.Int64).min()
                person = sa.case((kept, person), else_=anyone).label(person.name)
        named = [key.label(column.name) for key, column in zip(keys, stored, strict=True)]
        queries = []
        for condition in whose or [sa.true()]:
            query = sa.select(person, *named, *table.dates).where(condition)
            if self.database.dialect in _GROUPS_EXACTLY:
                columns, width = list(query.subquery().columns), 1 + len(keys)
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
        shown, groups = dates, dates
        if len(dates) == 1 and isinstance(self._a_value(stored[0]), date):
            since, until, when = self.counting.since, self.counting.until, dates[0]
            limits = [day for day in (since, until and until + timedelta(1)) if day]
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

    def _among(self, column: Column, numbers: Collection[int]) -> list[Column]:
        """Conditions that between them take these numbers. Text has too many spellings."""
        if type(self._a_value(column)) not in (int, float, Decimal):
            return [sa.true()]
        if not (values := sorted(numbers)):
            return [sa.false()]
        if len(values) == values[-1] - values[0] + 1:
            return [column.between(values[0], values[-1])]
        if self.database.dialect == "postgresql":
            listed = sa.func.unnest(sa.bindparam(None, values, sa.ARRAY(sa.BigInteger)))
            return [column.in_(sa.select(listed))]
        # Written out, since databases bind few values: SQLite before 3.32 no more than 999.
        step = _MOST_NUMBERS.get(self.database.dialect, 1000)
        parts = (values[i : i + step] for i in range(0, len(values), step))
        return [column.in_([sa.literal_column(str(value)) for value in part]) for part in parts]

    def _a_value(self, column: Column) -> Any:
        return self.database.connection.scalar(
            sa.select(column).where(column.is_not(None)).limit(1)
        )

    def _copy(self, name: str, queries: Sequence[sa.Select[Any]]) -> None:
        names = [str(column.name) for column in queries[0].selected_columns]
        self.snapshot.write(name, names, chain.from_iterable(map(self.database.batches, queries)))

    def _required(self, table: TableClause, patterns: Sequence[str]) -> list[Column]:
        return _required(table, patterns, "events", self.database)


def _literal(day: date) -> Column:
    """Written out, since a group's expression must not differ in its parameters' names."""
    return sa.literal_column(f"DATE '{day.isoformat()}'")


def _required(
    table: TableClause, patterns: Sequence[str], setting: str, database: Database
) -> list[Column]:
    for pattern in patterns:
        if not _columns(table, [pattern]):
            raise InputError(
                f"{setting}: there is no column {pattern!r} in {table.name} of "
                f"{database.place.url}. {suggestion(pattern, table.columns.keys())}"
            )
    return _columns(table, patterns)


def _columns(table: TableClause, patterns: Sequence[str]) -> list[Column]:
    names = (name for pattern in patterns for name in named_by(pattern, table.columns.keys()))
    return [table.columns[name] for name in dict.fromkeys(names)]
