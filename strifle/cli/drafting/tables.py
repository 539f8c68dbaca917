"""A look at a table: its first rows, and for a table of people a tally of each column."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import polars as pl

from strifle.cli.drafting import names
from strifle.readers.columns import Cells
from strifle.readers.events.date_forms import SECOND_DATE, self_evident
from strifle.readers.ids import tidy_ids
from strifle.readers.person_table import PersonTable
from strifle.readers.table import ROW, UNNAMED, is_filled, without_blank_rows

MOST_LEVELS = 40
_ROWS = 50_000  # held at a time
_CELLS = 5_000_000
_TEXTS = pl.List(pl.String)  # several codes in a cell
_YEAR_LAST = r"^\d{1,2}[/.-](\d{1,2}|[A-Za-z]{3})[/.-]\d{2,4}\b"


@dataclass(eq=False)
class Glance:
    path: Path
    table: PersonTable
    names: list[str]  # the columns that a config can name
    cells: Cells  # the first rows

    @classmethod
    def of(cls, path: Path) -> "Glance":
        table = PersonTable(path)
        named = [table.columns[0] or UNNAMED, *table.columns[1:]]
        own = [name for name in named if len(table.spellings(name)) == 1]
        empty = pl.DataFrame(schema={ROW: pl.UInt32} | dict.fromkeys(own, pl.String))
        head = next(_parts(table, own), empty).head(_ROWS) if own else empty
        flat = (column.list.first() if column.dtype == _TEXTS else column for column in head)
        head = without_blank_rows(pl.DataFrame([one for one in flat if not one.dtype.is_nested()]))
        own = [name for name in own if name in head]
        return cls(path, table, own, Cells(head, str(path)))

    @property
    def lacks_header(self) -> bool:
        """If so, the column names are one person's values."""
        header = [name for name in self.table.columns if name]
        if any(names.id_likeness(name) > 0 and not re.search(r"\d", name) for name in header):
            return False
        below = self.cells.frame.head(200)
        shaped = sum(
            _shape(name) in map(_shape, below[name].cast(pl.String).drop_nulls())
            for name in self.names
            if re.search(r"\d", name)
        )
        recurs = sum(name in below[name].cast(pl.String) for name in self.names)
        return bool(shaped) and shaped + recurs >= len(header) / 2

    def ids(self, name: str) -> pl.Series:
        return tidy_ids(self.cells.frame[name])

    def counts_rows(self, name: str) -> bool:
        steps = self.ids(name).cast(pl.Int64, strict=False).diff().tail(-1)
        return len(steps) >= 20 and bool(steps.eq_missing(1).all())

    def numbers_records(self, name: str) -> bool:
        """Whether it runs from about 1 to about the number of records, as REDCap's own ID does."""
        numbers = self.ids(name).drop_nulls().unique().cast(pl.Int64, strict=False)
        return not numbers.has_nulls() and bool((numbers <= 1.5 * len(numbers)).all())

    def id_likeness(self, name: str) -> int:
        """A first column with no name holds R's or pandas's row names, which may be IDs."""
        if names.says(name, "^unnamed( 0)?$") and not self.numbers_records(name):
            return 1
        return names.id_likeness(name)

    def named_ids(self, among: Sequence[str]) -> list[str]:
        """Those of these columns that are named like a person's ID."""
        return [name for name in among if self.id_likeness(name) >= 2]

    @cached_property
    def dates(self) -> list[str]:
        """The columns that hold dates."""
        return [name for name in self.names if self._holds_dates(name)]

    def _holds_dates(self, name: str) -> bool:
        if self.cells.frame[name].dtype.is_temporal():
            return True
        first = self.cells.frame[name].cast(pl.String).replace("", None).drop_nulls().head(50)
        text = Cells(first.to_frame(), "").text(name).drop_nulls()
        if not len(text) or (text.str.len_bytes() < 6).any():
            return False
        # Settling the order of day and month could take the whole file.
        year_last = text.str.contains(_YEAR_LAST)
        if year_last.any():
            return bool(year_last.sum() > len(text) / 2)
        return not self_evident(text).has_nulls() and not text.str.contains(SECOND_DATE).any()

    def varying(self, key: str) -> list[str]:
        """The columns in which one ID's rows disagree."""
        rows = self.ids(key).is_duplicated()
        others = [name for name in self.names if name != key]
        if not rows.any() or not others:
            return []
        frame = pl.DataFrame({str(i): self.cells.text(name) for i, name in enumerate(others)})
        groups = frame.with_columns(key=self.ids(key)).filter(rows).drop_nulls("key")
        counts = groups.group_by("key").agg(pl.all().drop_nulls().n_unique())
        return [name for i, name in enumerate(others) if (counts[str(i)] > 1).any()]


@dataclass(eq=False)
class Column:
    home: "People"
    name: str
    filled: int = 0
    levels: Counter[str] | None = field(default_factory=Counter)  # None if there are many


@dataclass(eq=False)
class People:
    """A table with a row for each person, and its ID column."""

    glance: Glance
    id: str

    @cached_property
    def ids(self) -> pl.Series:
        return self.read(self.id)["id"]

    @cached_property
    def columns(self) -> list[Column]:
        """Tallied from every row, since the few labels may all lie at the end."""
        glance = self.glance
        own = [name for name in glance.names if name != self.id]
        columns = [Column(self, name) for name in own]
        for part in _parts(glance.table, own) if own else ():
            cells = Cells(part, "")
            for column in (c for c in columns if not part[c.name].dtype.is_nested()):
                text = cells.text(column.name).drop_nulls().str.to_lowercase()
                column.filled += len(text)
                if column.levels is None or text.n_unique() > MOST_LEVELS:
                    column.levels = None
                else:
                    column.levels.update(dict(text.rename("level").value_counts().iter_rows()))
                    column.levels = column.levels if len(column.levels) <= MOST_LEVELS else None
        return columns

    def lacks_many_of(self, everyone: "People") -> bool:
        return len(self.ids) < 0.8 * len(everyone.ids)

    def read(self, name: str) -> pl.DataFrame:
        """`id` and `value`: each person's first filled cell, as it is stored."""
        frame = self.glance.table.read([self.id, name])
        frame = pl.DataFrame({"id": tidy_ids(frame[self.id]), "value": frame[name]})
        blank = ~is_filled(pl.col("value"), frame["value"].dtype)
        frame = frame.drop_nulls("id").sort(blank, maintain_order=True)
        return frame.unique("id", keep="first", maintain_order=True)

    def rows_of(self, ids: pl.Series, wanted: Sequence[str]) -> Cells:
        parts = _parts(self.glance.table, [self.id, *wanted])
        own = (part.filter(tidy_ids(part[self.id]).is_in(ids.implode())) for part in parts)
        frame = pl.concat(own, how="vertical_relaxed")
        return Cells(frame.with_columns(tidy_ids(frame[self.id]).alias(self.id)), "")


def _parts(table: PersonTable, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
    """Batches, joined until the work for each column is worth its overhead."""
    held: list[pl.DataFrame] = []
    for batch in table.batches(columns):
        held.append(batch)
        if sum(map(len, held)) >= min(_ROWS, _CELLS // len(columns)):
            yield pl.concat(held, how="vertical_relaxed")
            held = []
    if held:
        yield pl.concat(held, how="vertical_relaxed")


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", cell.strip())
