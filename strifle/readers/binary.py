"""Tables that are not text: Parquet, Excel, SAS and Stata, known by their first bytes."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl
from pyarrow import parquet

from strifle.errors import InputError, missing_extra, note, suggestion
from strifle.readers.delimited import find_header, open_bytes

_SAS_MAGIC = bytes(12) + b"\xc2\xea\x81\x60"
_BATCH_VALUES = 1 << 22


def open_binary(path: Path, sheet: str | None) -> "Parquet | Workbook | Statistical | None":
    with open_bytes(path) as stream:
        start = stream.read(16)
    if start.startswith(b"PAR1"):
        return Parquet(path)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return Workbook(path, sheet)
    if start.startswith(b"HEADER RECORD"):
        return Statistical(path, "read_xport")
    if start == _SAS_MAGIC:
        return Statistical(path, "read_sas7bdat")
    if start.startswith(b"<stata_dta>") or (".dta" in path.suffixes and b"\0" in start[:4]):
        return Statistical(path, "read_dta")
    return None


def _seekable(path: Path) -> Path | io.BytesIO:
    with open_bytes(path) as stream:
        return path if isinstance(stream, io.BufferedReader) else io.BytesIO(stream.read())


class Parquet:
    header_row = 0

    def __init__(self, path: Path) -> None:
        self._file = parquet.ParquetFile(_seekable(path), pre_buffer=False)
        self.header: list[str] = self._file.schema_arrow.names

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        names = [self.header[position] for position in positions]
        for batch in self._file.iter_batches(1 << 18, columns=names, use_threads=False):
            yield pl.DataFrame(batch.select(names))


class Workbook:
    """One sheet: the one asked for, or the first that has any cells."""

    def __init__(self, path: Path, sheet: str | None) -> None:
        import fastexcel

        with open_bytes(path) as stream:
            content = stream.read()
        try:
            book = fastexcel.read_excel(content)
            if sheet is not None and sheet not in book.sheet_names:
                hint = suggestion(sheet, book.sheet_names)
                raise InputError(f"{path} has no sheet {sheet!r}. {hint}")
            whole: dict[str, Any] = {"header_row": None, "skip_rows": 0}
            names = [sheet] if sheet else book.sheet_names
            filled = [name for name in names if book.load_sheet(name, **whole).width]
            if not filled:
                raise InputError(f"{path} is empty. Export it again.")
            text = book.load_sheet(filled[0], dtypes="string", **whole).to_polars()
            top = text.head(200).fill_null("").rows()
            at = find_header(top)
            # Numbers are read again as numbers, since as text they are rounded.
            below: dict[str, Any] = whole | {"skip_rows": at + 1, "schema_sample_rows": None}
            self._frame = text.clear()
            if len(text) > at + 1:
                self._frame = book.load_sheet(filled[0], **below).to_polars()
        except fastexcel.FastExcelError as error:
            reason = str(error).splitlines()[0]
            raise InputError(
                f"{path} cannot be read as a workbook ({reason}). Unzip it, or save it as CSV."
            ) from None
        if len(filled) > 1:
            note(f"{path.name} has several sheets. The first, {filled[0]!r}, was read.")
        self.header: list[str] = list(top[at])
        self.header_row = at + 1

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        yield self._frame[:, list(positions)]


class Statistical:
    """A SAS or Stata file. A Stata column whose values all have labels is read as those labels."""

    header_row = 0

    def __init__(self, path: Path, reader: str) -> None:
        self._path, self._reader, self._source = path, reader, _seekable(path)
        self._meta = self._read(metadataonly=True)[1]
        self.header: list[str] = self._meta.column_names

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        names = [self.header[position] for position in positions]
        if self._reader == "read_xport":
            with open_bytes(self._path) as stream:
                if stream.seek(0, io.SEEK_END) % 80:  # its records are all of 80 bytes
                    raise EOFError("the last record is incomplete")
        labels = self._meta.variable_value_labels
        # Whether labels cover a column can be judged only from all of it.
        step, start = 0 if labels.keys() & names else _BATCH_VALUES // len(names), 0
        while True:
            frame = self._read(usecols=names, row_offset=start, row_limit=step)[0].select(names)
            yield pl.DataFrame([_tidied(column, labels.get(column.name)) for column in frame])
            start += len(frame)
            if len(frame) != step or not step:
                return

    def _read(self, **options: Any) -> tuple[pl.DataFrame, Any]:
        try:
            import pyreadstat
        except ImportError:
            raise missing_extra("sas", f"Reading {self._path.name}") from None
        read = getattr(pyreadstat, self._reader)
        for encoding in (None, "WINDOWS-1252"):
            if isinstance(self._source, io.BytesIO):
                self._source.seek(0)
            try:
                frame, meta = read(
                    self._source, output_format="polars", encoding=encoding, **options
                )
            except (UnicodeError, pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
                failure = error
            else:
                return frame, meta
        raise OSError(str(failure))


def _tidied(column: pl.Series, labels: dict[Any, str] | None) -> pl.Series:
    if labels and set(column.drop_nulls().unique()) <= labels.keys():
        return pl.Series(column.name, [labels.get(value) for value in column], dtype=pl.String)
    if column.dtype.is_float():
        # Some readers and writers of IBM's float format turn 0 into 5.4e-79.
        return column.set((column.abs() < 1e-78).fill_null(False), 0)
    return column
