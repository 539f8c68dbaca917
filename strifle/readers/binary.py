"""Tables that are not text: Parquet, Excel, SAS, Stata and SPSS, known by their first bytes."""

import io
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl
from pyarrow import parquet

from strifle.errors import InputError, missing_extra, suggestion
from strifle.readers.delimited import find_header
from strifle.readers.streams import open_bytes, seekable

_SAS_MAGIC = bytes(12) + b"\xc2\xea\x81\x60"
_ERRORS = {"Div0": "#DIV/0!", "Name": "#NAME?"}
_BATCH_VALUES = 1 << 22
_DAY = 86_400_000
_SINCE_1960 = datetime(1960, 1, 1)
_SINCE_1582 = datetime(1582, 10, 14)
_SAS_TIMES = r"DATETIME|DATEAMPM|DT[A-Z]|MDYAMPM|NLDATM|([BE]|IS)8601(D[TZNX]|LX)|EURDFDT"
_SAS_DAYS = (
    r"DATE|DDMMYY|MMDDYY|MMYY|YY|MONYY|([BE]|IS)8601DA|WORDDAT|WEEK(DAT|[UVW])|JULIAN|NLDATE|EURDF"
)
# A display format says what a number counts: its pattern, the origin, and milliseconds in a unit.
_SAS = [(_SAS_TIMES, _SINCE_1960, 1000), (_SAS_DAYS, _SINCE_1960, _DAY)]
_CLOCKS = {
    "read_dta": [(r"%-?T?D", _SINCE_1960, _DAY), (r"%-?TC", _SINCE_1960, 1)],
    "read_sav": [(r"[AEJS]?DATE|YMDHMS|QYR|MOYR|WKYR", _SINCE_1582, 1000)],
    "read_xport": _SAS,
    "read_sas7bdat": _SAS,
}
_STATA_PERIODS = {"W": 52, "M": 12, "Q": 4, "H": 2}  # in a year


def open_binary(path: Path, sheet: str | None) -> "Parquet | Workbook | Statistical | None":
    """The file's reader, or None if it is text. `sheet` matters only to a workbook."""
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
    if start.startswith((b"$FL2", b"$FL3")):
        return Statistical(path, "read_sav")
    return None


class Parquet:
    header_row = 0

    def __init__(self, path: Path) -> None:
        self._file = parquet.ParquetFile(seekable(path), pre_buffer=False)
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
            cells, errors = book.load_sheet(
                filled[0], dtypes="string", **whole
            ).to_arrow_with_errors()
            text = pl.DataFrame(cells)
            top = text.head(200).fill_null("").rows()
            at = find_header(top)
            for other in filled[1:]:
                start = book.load_sheet(other, dtypes="string", n_rows=200, **whole)
                rows = start.to_polars().fill_null("").rows()
                if _headings(rows[find_header(rows)]) == _headings(top[at]):
                    raise InputError(
                        f"{path} has the same columns in the sheets {filled[0]!r} and {other!r}. "
                        "Name the right one with sheet, or save each that is needed as a file."
                    )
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
        self.header: list[str] = list(top[at])
        self.header_row = at + 1
        # A formula's error would pass for a blank.
        for cell in errors.errors if errors else ():
            row, column = cell.offset_position
            kind = re.search(r"Error\((\w+)\)", cell.detail)
            if kind and row > at and kind[1] != "NA":
                own = self._frame.to_series(column).cast(pl.String)
                shown = _ERRORS.get(kind[1], f"#{kind[1].upper()}!")
                self._frame.replace_column(column, own.scatter(row - at - 1, shown))

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        yield self._frame[:, list(positions)]


def _headings(row: Sequence[str]) -> set[str]:
    return {cell.strip().casefold() for cell in row} - {""}


class Statistical:
    """A Stata or SPSS column whose values all have labels is read as those labels.

    A column with a date format, in SAS too, is read as dates.
    """

    header_row = 0

    def __init__(self, path: Path, reader: str) -> None:
        self._path = path
        self._reader = reader
        self._source = seekable(path)
        self._meta = self._read(metadataonly=True)[1]
        self.header: list[str] = self._meta.column_names
        self.value_labels: dict[str, dict[Any, str]] = self._meta.variable_value_labels

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        names = [self.header[position] for position in positions]
        source = self._source
        size = source.stat().st_size if isinstance(source, Path) else source.getbuffer().nbytes
        if self._reader == "read_xport" and size % 80:  # that of each record
            raise EOFError("the last record is incomplete")
        # Whether labels cover a column can be judged only from all of it.
        step = 0 if self.value_labels.keys() & names else _BATCH_VALUES // len(names)
        start = 0
        while True:
            frame = self._read(usecols=names, row_offset=start, row_limit=step)[0].select(names)
            yield pl.DataFrame([self._tidied(column) for column in frame])
            start += len(frame)
            if len(frame) != step or not step:
                return

    def _read(self, **options: Any) -> tuple[pl.DataFrame, Any]:
        try:
            import pyreadstat
        except ImportError:
            raise missing_extra("sas", f"Reading {self._path.name}") from None
        read = getattr(pyreadstat, self._reader)
        options |= {"output_format": "polars", "disable_datetime_conversion": True}
        for encoding in (None, "WINDOWS-1252"):
            if isinstance(self._source, io.BytesIO):
                self._source.seek(0)
            try:
                frame, meta = read(self._source, encoding=encoding, **options)
            except (UnicodeError, pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
                failure = error
            else:
                return frame, meta
        raise OSError(str(failure))

    def _tidied(self, column: pl.Series) -> pl.Series:
        labels = self.value_labels.get(column.name)
        if labels and set(column.drop_nulls().unique()) <= labels.keys():
            return pl.Series(column.name, [labels.get(value) for value in column], dtype=pl.String)
        if not column.dtype.is_numeric():
            return column
        if column.dtype.is_float():
            # Some readers and writers of IBM's float format turn 0 into 5.4e-79.
            column = column.set((column.abs() < 1e-78).fill_null(False), 0)
        shown = (self._meta.original_variable_types.get(column.name) or "").upper()
        count = pl.lit(column).cast(pl.Float64).fill_nan(None)
        for pattern, origin, unit in _CLOCKS[self._reader]:
            if re.match(pattern, shown):
                when = pl.lit(origin) + pl.duration(milliseconds=(count * unit).cast(pl.Int64))
                return pl.select(when.alias(column.name)).to_series()
        period = re.match(r"%-?T([WMQH])", shown)
        if period:
            in_a_year = _STATA_PERIODS[period[1]]
            year = 1960 + count.cast(pl.Int64) // in_a_year
            part = count.cast(pl.Int64) % in_a_year
            if period[1] == "W":
                when = pl.date(year, 1, 1) + pl.duration(weeks=part)
            else:
                when = pl.date(year, 1 + part * 12 // in_a_year, 1)
            return pl.select(when.alias(column.name)).to_series()
        # Stata's float comes widened, which would hide how few digits it holds.
        is_single = self._meta.readstat_variable_types.get(column.name) == "float"
        return column.cast(pl.Float32) if is_single else column
