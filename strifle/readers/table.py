"""The one reader for every table."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, Protocol

import polars as pl
import pyarrow as pa

from strifle.errors import InputError, listing, note, suggestion
from strifle.names import held
from strifle.readers.binary import open_binary
from strifle.readers.copies import refuse_copies
from strifle.readers.delimited import Delimited
from strifle.readers.shards import Shards, find_shards
from strifle.readers.streams import encoding_of, open_bytes

ROW = "\0row"  # no file's column can have this name
UNNAMED = "(unnamed)"  # what a config calls a first column that has no name. No glob takes it


class _Format(Protocol):
    header: list[str]
    header_row: int

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]: ...


class Table:
    """A table on disk. Opening it reads only the header.

    Column names match whatever their case and surrounding spaces. Text formats give text, so that
    an ID is never read as a number: `strifle.readers.columns` does the converting.

    `source` is a file, a folder or a glob. Without `quoted`, quotes in a tab-separated file are
    plain text. `sheet` is a workbook's, `skip_lines` are a text file's opening comments, and
    `partition` has columns to add, each with the one value that a folder's name gives it.
    """

    def __init__(
        self,
        source: Path | Shards,
        quoted: bool = True,
        sheet: str | None = None,
        skip_lines: int = 0,
        partition: Mapping[str, str | None] = {},
    ) -> None:
        shards = find_shards(source) if isinstance(source, Path) else source
        first = shards.files[0]
        self.path = path = first if len(shards.files) == 1 else shards.root
        self._format: _Format
        with readable(path):
            if shards.root != first and (
                path != first or shards.partition(first) or shards.passed_over
            ):
                self._format = _Sharded(tables_of(shards, quoted, sheet))
            else:
                self._format = open_binary(path, sheet) or Delimited(path, quoted, skip_lines)
        self.value_labels: dict[str, dict[Any, str]] = getattr(self._format, "value_labels", {})
        stored = {name_key(name) for name in self._format.header}
        added = {name: value for name, value in partition.items() if name_key(name) not in stored}
        if added:
            self._format = _Partitioned(self._format, added)
        self.columns = [name.strip().removeprefix("#") for name in self._format.header]
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(self.columns):
            if name:
                self._positions.setdefault(name_key(name), []).append(position)
        if self.columns[:1] == [""]:
            self._positions.setdefault(UNNAMED, [0])

    def number_repeats(self) -> None:
        for positions in list(self._positions.values()):
            while len(positions) > 1:
                i = positions.pop()
                self.columns[i] += f" #{len(positions) + 1}"
                self._positions[name_key(self.columns[i])] = [i]

    def has(self, name: str) -> bool:
        return name_key(name) in self._positions

    def spellings(self, name: str) -> list[str]:
        return [self.columns[position] for position in self._positions.get(name_key(name), ())]

    def matching(self, pattern: str) -> list[str]:
        """The columns that a name or glob stands for. A name keeps the caller's spelling."""
        if self.has(pattern):
            return [held(pattern)]
        return [
            held(name)
            for name in self.columns
            if name and fnmatchcase(name_key(name), name_key(pattern))
        ]

    def codes_behind(self, name: str) -> dict[str, str]:
        """The number that each of a Stata or SPSS column's labels stands for."""
        own = (
            labels
            for column, labels in self.value_labels.items()
            if name_key(column) == name_key(name)
        )
        return {label: str(code).removesuffix(".0") for code, label in next(own, {}).items()}

    def first_of(self, *names: str) -> str | None:
        return next((name for name in names if self.has(name)), None)

    def require(self, name: str, setting: str) -> str:
        if not self.has(name):
            raise missing_column([self], name, setting)
        return name

    def batches(self, names: Sequence[str]) -> Iterator[pl.DataFrame]:
        """These columns, a part at a time, with each row's number in the column `ROW`."""
        positions = {name: self._position(name) for name in names}
        distinct = sorted(set(positions.values()))
        first_row = self._format.header_row + 1
        with readable(self.path):
            for batch in self._format.batches(distinct):
                columns = {
                    name: batch.to_series(distinct.index(i)) for name, i in positions.items()
                }
                yield pl.DataFrame(columns).with_row_index(ROW, first_row)
                first_row += len(batch)

    def read(self, names: Sequence[str]) -> pl.DataFrame:
        """These columns and `ROW`, without the rows in which all are blank."""
        batches = list(self.batches(names))
        if batches:
            frame = pl.concat(batches, how="vertical_relaxed")
            for name, dtype in frame.schema.items():
                if dtype.is_nested():
                    raise InputError(
                        f"{self.path}, column {name!r}: its cells hold several values each "
                        f"(a {dtype.base_type()}). Export it with one value to a cell."
                    )
            frame = without_blank_rows(frame)
            if len(frame):
                return frame
        raise InputError(f"{self.path} has a header but no rows. Export it again.")

    def _position(self, name: str) -> int:
        positions = self._positions[name_key(name)]
        if len(positions) > 1:
            positions = [i for i in positions if self.columns[i] == name]
        if len(positions) != 1:
            raise InputError(f"{self.path} has more than one column named {name!r}. Rename one.")
        return positions[0]


def is_filled(column: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    """Where a cell holds more than spaces."""
    if dtype.is_numeric() or dtype.is_temporal():
        return column.is_not_null()
    return (column.cast(pl.String).str.strip_chars() != "").fill_null(False)


def without_blank_rows(frame: pl.DataFrame) -> pl.DataFrame:
    """The rows in which some column is filled, other than the first, which is `ROW`."""
    filled = [is_filled(pl.nth(i), dtype) for i, dtype in enumerate(frame.dtypes)]
    return frame.filter(pl.any_horizontal(filled[1:])) if frame.width > 1 else frame


def name_key(name: str) -> str:
    """What all spellings of a column's or a table's name share."""
    # strifle writes an apostrophe before a header that a spreadsheet would run.
    if name.startswith(("'=", "'+", "'-", "'@")):
        name = name[1:]
    return " ".join(name.split()).removeprefix("#").casefold()


def missing_column(tables: Sequence[Table], name: str, setting: str) -> InputError:
    files = " or ".join(str(table.path) for table in tables)
    known = [column for table in tables for column in table.columns if column]
    firsts = {table.columns[0] or UNNAMED for table in tables} & {UNNAMED, "Unnamed: 0"}
    hint = "".join(
        f" The first column has no name: if it is that one, write {one!r}."
        for one in sorted(firsts)
    )
    return InputError(
        f"{setting}: there is no column {name!r} in {files}. {suggestion(name, known)}{hint}"
    )


@contextmanager
def readable(path: Path) -> Iterator[None]:
    """Turn the ways in which a file can be absent or damaged into a message that names it."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(
            f"{path} does not exist. Check the path: in a config, it starts at the config's folder."
        ) from None
    except (IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (OSError, EOFError, UnicodeError, pa.ArrowException) as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Copy it again.") from None


def tables_of(shards: Shards, quoted: bool = True, sheet: str | None = None) -> list[Table]:
    """A table for each file, with the columns that its folders name."""
    if shards.passed_over:
        names = listing(path.relative_to(shards.root) for path in shards.passed_over)
        note(f"{shards.root.name}: {names} may be data, but were not read. Rename any that are.")
    tables = [Table(file, quoted, sheet, partition=shards.partition(file)) for file in shards.files]
    refuse_copies(tables)
    return tables


def read_lines(path: Path) -> pl.DataFrame:
    """A list as a table: `ROW` and `line`, for the lines that are neither blank nor comments."""
    with readable(path), open_bytes(path) as stream:
        content = stream.read()
    text = content.decode(encoding_of(content), errors="replace")
    lines = pl.Series("line", text.splitlines(), dtype=pl.String)
    if lines.str.contains("\0", literal=True).any():
        raise InputError(f"{path} is not a text file. Save it as text, with one entry a line.")
    frame = lines.str.strip_chars(" \t,;\"'").to_frame().with_row_index(ROW, 1)
    return frame.filter(pl.col("line") != "", ~pl.col("line").str.starts_with("#"))


class _Sharded:
    header_row = 0

    def __init__(self, tables: list[Table]) -> None:
        self._tables = tables
        self.header: list[str] = tables[0].columns

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        for table in self._tables:
            names = [table.require(self.header[i] or UNNAMED, "A shard differs") for i in positions]
            yield from (batch.drop(ROW) for batch in table.batches(names))


class _Partitioned:
    def __init__(self, stored: _Format, constants: Mapping[str, str | None]) -> None:
        self._stored = stored
        self._values = list(constants.values())
        self.header: list[str] = [*stored.header, *constants]
        self.header_row: int = stored.header_row

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        width = len(self._stored.header)
        own = [i for i in positions if i < width]
        added = [i for i in positions if i >= width]
        constants = [pl.lit(self._values[i - width], pl.String).alias(f"\0{i}") for i in added]
        for batch in self._stored.batches(own or [0]):  # some column must give the number of rows
            whole = batch.with_columns(constants)
            yield whole if own else whole.drop(batch.columns)


def named_by(pattern: str, columns: Sequence[str]) -> list[str]:
    names = [name for name in columns if name_key(name) == name_key(pattern)]
    return names or [name for name in columns if fnmatchcase(name_key(name), name_key(pattern))]
