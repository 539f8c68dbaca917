"""Tables that are not text: Parquet, Excel, SAS, Stata and SPSS, known by their first bytes."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl
from pyarrow import parquet

from strifle.errors import InputError, note, suggestion
from strifle.readers.delimited import find_header
from strifle.readers.statistical import Statistical
from strifle.readers.streams import open_bytes, seekable

_SAS_MAGIC = bytes(12) + b"\xc2\xea\x81\x60"
_ERRORS = {"Div0": "#DIV/0!", "Name": "#NAME?"}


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
        # A formula's error would pass for a blank.
        for cell in errors.errors if errors else ():
            (row, column), kind = cell.offset_position, re.search(r"Error\((\w+)\)", cell.detail)
            if kind and row > at and kind[1] != "NA":
                own = self._frame.to_series(column).cast(pl.String)
                shown = _ERRORS.get(kind[1], f"#{kind[1].upper()}!")
                self._frame.replace_column(column, own.scatter(row - at - 1, shown))

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        yield self._frame[:, list(positions)]
