"""What every query needs: columns by name, lists of numbers, and a place for its rows."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain
from typing import Any

import sqlalchemy as sa
from sqlalchemy.sql.expression import ColumnElement, TableClause

from strifle.errors import InputError, suggestion
from strifle.readers.database.connection import Database
from strifle.readers.database.snapshot import Snapshot
from strifle.readers.table import named_by
from strifle.settings.events import Counting

Column = ColumnElement[Any]
_MOST_NUMBERS = {"sqlite": 30_000, "duckdb": 30_000}  # in a list; 1,000 where that is not known


@dataclass(frozen=True)
class Copier:
    """It copies from the database into the snapshot what the `counting` needs."""

    database: Database
    snapshot: Snapshot
    counting: Counting

    def _among(self, column: Column, numbers: Collection[int]) -> list[Column]:
        """Conditions that between them take these numbers. Text has too many spellings."""
        if type(self._a_value(column)) not in (int, float, Decimal):
            return [sa.true()]
        values = sorted(numbers)
        if not values:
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
        batches = chain.from_iterable(map(self.database.batches, queries))
        rows = dict.fromkeys(tuple(row) for batch in batches for row in batch)
        names = [str(column.name) for column in queries[0].selected_columns]
        self.snapshot.write(name, names, [list(rows)] if rows else [])

    def _required(self, table: TableClause, patterns: Sequence[str]) -> list[Column]:
        return required(table, patterns, "events", self.database)


def required(
    table: TableClause, patterns: Sequence[str], setting: str, database: Database
) -> list[Column]:
    for pattern in patterns:
        if not columns_of(table, [pattern]):
            raise InputError(
                f"{setting}: there is no column {pattern!r} in {table.name} of "
                f"{database.place.url}. {suggestion(pattern, table.columns.keys())}"
            )
    return columns_of(table, patterns)


def columns_of(table: TableClause, patterns: Sequence[str]) -> list[Column]:
    names = (name for pattern in patterns for name in named_by(pattern, table.columns.keys()))
    return [table.columns[name] for name in dict.fromkeys(names)]
