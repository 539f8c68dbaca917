"""The one reader for every table."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Protocol

import polars as pl
import pyarrow as pa

from strifle.errors import InputError, suggestion
from strifle.readers.binary import open_binary
from strifle.readers.delimited import Delimited
from strifle.readers.locations import shards

ROW = "\0row"  # no file's column can have this name


class _Format(Protocol):
    @property
    def header(self) -> list[str]: ...

    @property
    def header_row(self) -> int: ...

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]: ...


class Table:
    """A table on disk. Opening it reads only the header.

    Column names match whatever their case and surrounding spaces. Text formats give text, so that
    an ID is never read as a number: `strifle.readers.columns` does the converting.
    """

    def __init__(
        self, path: Path, quoted: bool = True, sheet: str | None = None, skip_lines: int = 0
    ) -> None:
        self.path = path
        self._format: _Format
        with readable(path):
            if path.is_dir():
                self._format = _Shards(path)
            else:
                self._format = open_binary(path, sheet) or Delimited.sniff(path, quoted, skip_lines)
        self.columns = [name.strip().removeprefix("#") for name in self._format.header]
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(self.columns):
            if name:
                self._positions.setdefault(folded(name), []).append(position)

    def has(self, name: str) -> bool:
        return folded(name) in self._positions

    def spellings(self, name: str) -> list[str]:
        return [self.columns[position] for position in self._positions.get(folded(name), ())]

    def matching(self, pattern: str) -> list[str]:
        """The columns that a name or glob stands for. A name keeps the caller's spelling."""
        if self.has(pattern):
            return [pattern]
        return [
            name for name in self.columns if name and fnmatchcase(folded(name), folded(pattern))
        ]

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
            blank = (pl.nth(i).cast(pl.String).str.strip_chars() for i in range(1, frame.width))
            frame = frame.filter(pl.any_horizontal(cell != "" for cell in blank).fill_null(False))
            if len(frame):
                return frame
        raise InputError(f"{self.path} has a header but no rows. Export it again.")

    def _position(self, name: str) -> int:
        positions = self._positions[folded(name)]
        if len(positions) > 1:
            positions = [i for i in positions if self.columns[i] == name]
        if len(positions) != 1:
            raise InputError(f"{self.path} has more than one column named {name!r}. Rename one.")
        return positions[0]


def folded(name: str) -> str:
    return " ".join(name.split()).removeprefix("#").casefold()


def missing_column(tables: Sequence[Table], name: str, setting: str) -> InputError:
    files = " or ".join(str(table.path) for table in tables)
    known = [column for table in tables for column in table.columns if column]
    return InputError(
        f"{setting}: there is no column {name!r} in {files}. {suggestion(name, known)}"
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
    except (OSError, EOFError, UnicodeError, zlib.error, pa.ArrowException) as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Copy it again.") from None


class _Shards:
    """A folder of files that together make one table."""

    header_row = 0

    def __init__(self, folder: Path) -> None:
        self._files = shards(folder)
        self.header: list[str] = Table(self._files[0]).columns

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        for table in map(Table, self._files):
            names = [table.require(self.header[i], "A shard differs") for i in positions]
            yield from (batch.drop(ROW) for batch in table.batches(names))
