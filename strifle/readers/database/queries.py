"""What is asked of a database. It filters and counts only where files would agree."""

import re
from collections.abc import Collection, Iterator, Sequence, Set
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from itertools import chain
from typing import Any

import polars as pl
import sqlalchemy as sa
from sqlalchemy.sql.expression import ColumnElement, TableClause

from strifle.errors import InputError, collected_notes, listing, note, suggestion
from strifle.readers.database.connection import Database, UnreadableTable, connected
from strifle.readers.database.people import People
from strifle.readers.database.snapshot import Progress, Snapshot, as_frame, replacing
from strifle.readers.events.code_list import CodeList, as_codes
from strifle.readers.events.concepts import MAPS_TO, MAPS_TO_VALUE, VOCABULARY
from strifle.readers.events.copies import copied_sources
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
)
from strifle.readers.events.omop_codes import listed_ids
from strifle.readers.events.streams import Meaning, Stream, format_of
from strifle.readers.events.table import (
    holding_counts,
    names_counts,
    refuse_unnamed_counts,
)
from strifle.readers.table import name_key, named_by
from strifle.settings.events import REPEATS, Counting, EventFiles

Column = ColumnElement[Any]
Bearing = tuple[list[Any], Any]
# Elsewhere, text may be compared without its case, and a Read code would join another.
_GROUPS_EXACTLY = ("postgresql", "duckdb")
_MOST_NUMBERS = {"sqlite": 30_000, "duckdb": 30_000}  # in a list; 1,000 where that is not known
_MOST_TEXTS = {"postgresql": 10_000, "duckdb": 10_000}  # 400 elsewhere: old SQLite binds 999 values
_MOST_PASSES = 4
_MOST_CODES = 20_000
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
    ids = _required(table, [id_column], "cohort.id", database)
    query = sa.select(table).order_by(*ids)
    if only is not None:
        wanted = {name_key(name) for name in (id_column, *only)}
        query = query.with_only_columns(
            *(c if name_key(c.name) in wanted else sa.null().label(c.name) for c in table.columns)
        )
    if if_it_has and not _columns(table, [if_it_has]):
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
            if name in omop and name not in (table.name for table in tables)
        }
        if not self.people:
            return
        local = files.model_copy(update={"path": self.snapshot.folder})
        codes = listed_codes(self.counting)
        with collected_notes():
            streams = format_of(local).streams(id_column, codes, self.counting)
            rare = self._bearing(streams)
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
        needed, found = needed_tables(sought_codes(self.counting), self.counting), {}
        dated = history_of(self.counting) is not None
        names = [*OMOP_CODED.values(), *VOCABULARY, *(OMOP_OBSERVATION if dated else ())]
        for name in dict.fromkeys(names):
            schema = files.vocabulary_schema if name in VOCABULARY else None
            try:
                if (table := self.database.find(name, schema)) is not None:
                    found[name] = table
                self.snapshot.answers.add(name)
            except UnreadableTable as error:
                if name in needed:
                    exclude = f" Or add {name} to surrogates.exclude." * (not dated)
                    raise InputError(f"{error}{exclude * (name not in VOCABULARY)}") from None
                note(f"{files.origin}: {name} could not be read, and this study can do without it.")
        if not found.keys() & OMOP_EVENTS.values():
            self.database.require(OMOP_EVENTS["condition"])
        vocabulary = needed.intersection(VOCABULARY)
        if files.vocabulary_schema and vocabulary and not found.keys() & VOCABULARY.keys():
            self.database.require("concept", files.vocabulary_schema)
        # Some databases list only the tables that one may read.
        if absent := [name for name in OMOP_EVENTS.values() if name in needed - found.keys()]:
            note(f"{files.origin} shows no table {listing(absent)}, so no such events are counted.")
        return found

    def _omop_events(self, omop: dict[str, TableClause]) -> list[_Events]:
        found, codes = [], sought_codes(self.counting)
        for domain, name in OMOP_CODED.items():
            standard, *optional = key_columns(domain, codes, self.counting).values()
            table = omop.get(name)
            if table is None or (domain == "death" and not _columns(table, [standard])):
                continue
            person, *keys = self._required(table, ["person_id", standard])
            keys += _columns(table, optional)
            dates = _columns(table, date_columns(domain))[: self.counting.needs_dates]
            values = _columns(
                table, [*OMOP_VALUES, OPERATOR] if needs_values(self.counting) else []
            )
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
        if (table := omop.get("concept_ancestor")) is not None:
            first, second = self._required(table, VOCABULARY["concept_ancestor"][0])
            query = sa.select(first, second)
            # The last two show whether it has rows at all, and concepts as their own ancestors.
            probes = [query.limit(1), query.where(first == second).limit(1)]
            self._copy_once(
                "concept_ancestor", [*map(query.where, self._among(second, used)), *probes]
            )
            # One row shows that an unused concept has some.
            unused = listed - self.snapshot.distinct("concept_ancestor", first.name)
            least = sa.select(first, sa.func.min(second).label(second.name)).group_by(first)
            self._copy("concept_ancestor", [least.where(one) for one in self._among(first, unused)])
            related |= self.snapshot.distinct("concept_ancestor", first.name)
        if (table := omop.get("concept_relationship")) is not None:
            query = self._vocabulary_query(table, "concept_relationship")
            first, second, kind = query.selected_columns[:3]
            query = query.where(kind.in_([MAPS_TO, MAPS_TO_VALUE]))
            conditions = [*self._among(second, used), *self._among(first, listed)]
            self._copy_once("concept_relationship", [*map(query.where, conditions), query.limit(1)])
            related |= self.snapshot.distinct("concept_relationship", first.name)
        if (table := omop.get("concept")) is not None:
            query = self._vocabulary_query(table, "concept")
            conditions = self._among(query.selected_columns[0], related)
            if needs_values(self.counting):  # the units, of which there are about a thousand
                conditions.append(query.selected_columns[1] == "UCUM")
            self._copy_once("concept", [*map(query.where, conditions), query.limit(1)])

    def _vocabulary_query(self, table: TableClause, name: str) -> sa.Select[Any]:
        required, optional = VOCABULARY[name]
        return sa.select(*self._required(table, required), *_columns(table, optional))

    def _listed_concepts(self, concept: TableClause | None) -> set[int]:
        """Those that the listed codes may name, whether or not any event has them."""
        codes = sought_codes(self.counting)
        ids = listed_ids(codes)
        found = set(ids.values())
        if concept is None:
            return found
        forms = {key for key, own in codes.by_key.items() if any(i not in ids for i, _ in own)}
        key, vocabulary, code = self._required(concept, VOCABULARY["concept"][0])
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

    def _bearing(self, streams: Sequence[Stream]) -> list[Bearing | None]:
        """For each, its first key's values that can count, and one that stands for the rest."""
        if self.counting.discover or self.database.dialect not in _GROUPS_EXACTLY:
            return [None] * len(streams)
        codes = listed_codes(self.counting)
        found = [list(_meanings(stream)) for stream in streams]
        copied = copied_sources([meaning for own in found for _, _, meaning in own])
        return [_bearing(*pair, codes, copied) for pair in zip(streams, found, strict=True)]

    def _copy_events(self, table: _Events, bearing: Bearing | None, ids: pl.Series) -> None:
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

    def _copy_once(self, name: str, queries: Sequence[sa.Select[Any]]) -> None:
        """For queries whose rows overlap."""
        rows = {
            tuple(r): None for query in queries for b in self.database.batches(query) for r in b
        }
        names = [str(column.name) for column in queries[0].selected_columns]
        self.snapshot.write(name, names, [list(rows)] if rows else [])

    def _required(self, table: TableClause, patterns: Sequence[str]) -> list[Column]:
        return _required(table, patterns, "events", self.database)


def _meanings(stream: Stream) -> Iterator[tuple[Any, str, Meaning]]:
    """Of each distinct row, its first key as it is stored and as text, and its meaning."""
    for batch in (part for table in stream.tables for part in table.batches(stream.keys)):
        texts = zip(*(as_codes(batch[key]) for key in stream.keys), strict=True)
        for value, keys in zip(batch[stream.keys[0]], texts, strict=True):
            yield value, keys[0], stream.meaning(*keys)


def _bearing(
    stream: Stream, rows: Sequence[tuple[Any, str, Meaning]], codes: CodeList, copied: Set[str]
) -> Bearing | None:
    if {*stream.more} - {OPERATOR} or not all(isinstance(row[0], int | str | None) for row in rows):
        return None
    bearing, idle = set[Any](), set[Any]()
    for value, code, meaning in rows:
        several = stream.reshape and re.search(r"[|;, \[{\n]", code)
        is_idle = _is_plain(meaning) and code and not several and not codes.has_whole(code)
        (idle if is_idle and meaning.source not in copied else bearing).add(value)
    # The one that stands for the rest has no other key, and must still count for nothing.
    blanks = [""] * (len(stream.keys) - 1)
    rest = (one for one in sorted(idle - bearing) if _is_plain(stream.meaning(str(one), *blanks)))
    stand_in = next(rest, None)
    if stand_in is None or len(bearing) >= _MOST_CODES:
        return None
    return sorted(bearing - {None}), stand_in


def _is_plain(meaning: Meaning) -> bool:
    return meaning._replace(written=(), source="", form="") == Meaning()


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
