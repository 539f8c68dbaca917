"""Delimited text as people save it: any common encoding and separator, compressed or not."""

import csv
import io
import re
import threading
import weakref
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from operator import length_hint
from pathlib import Path
from typing import BinaryIO

import numpy as np
import polars as pl
import pyarrow as pa
from pyarrow import compute as arrow_compute
from pyarrow import csv as arrow_csv

from strifle.errors import InputError, note
from strifle.readers.streams import encoding_of, open_bytes

_SAMPLE_BYTES = 1 << 22
_SAMPLE_ROWS = 200
_BLOCK_BYTES = 1 << 22
_SEPARATORS = ("\t", ";", "|", ",", " ")  # on a tie the first wins: commas also occur in numbers
# The rulers and footers that database clients print.
_ORNAMENT = re.compile(
    r"[\s+|,;]*[-=]{2,}[-=+|,;\s]*|\s*\(?\d+ rows?( affected| selected| in set.*)?\)?\.?[,;\s]*"
)


def find_header(rows: Sequence[Sequence[str]]) -> int:
    """The first row that is about as full as the rows usually are. Titles above it are not."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    least = min(max(filled), max(2, (max(filled) + 1) // 2))
    return next(i for i, count in enumerate(filled) if count >= least)


@dataclass(frozen=True)
class Delimited:
    """A text table's layout, judged from its first rows."""

    path: Path
    encoding: str
    separator: str
    quoted: bool
    header: list[str]
    header_row: int  # counted from 1, as a spreadsheet does
    header_lines: int

    @classmethod
    def sniff(cls, path: Path, quoted: bool, skip_lines: int) -> "Delimited":
        """Without `quoted`, quotes in a tab-separated file are plain text."""
        with open_bytes(path) as stream:
            start = stream.read(_SAMPLE_BYTES)
        encoding = encoding_of(start)
        text = start.decode(encoding, errors="replace")
        if not text.strip():
            raise InputError(f"{path} is empty. Export it again.")
        if "\0" in text:
            raise InputError(f"{path} is not a text table. Check its name's ending, or export CSV.")
        lines = io.StringIO(text, newline="").readlines()[skip_lines:]
        if len(start) == _SAMPLE_BYTES and len(lines) > 1:
            lines.pop()  # cut short
        ornaments = {i for i, line in enumerate(lines[:_SAMPLE_ROWS]) if _ORNAMENT.fullmatch(line)}
        lines = ["\n" if i in ornaments else line for i, line in enumerate(lines)]
        if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0] if lines else ""):  # for Excel
            lines[0] = "\n"
        quoted = quoted or (bool(lines) and lines[0].startswith('"'))
        samples = {sep: _sample(lines, sep, quoted or sep != "\t") for sep in _SEPARATORS}
        separator = max(_SEPARATORS, key=lambda sep: _regularity(samples[sep][0], sep))
        if not _regularity(samples[separator][0], separator):
            separator = "\t"  # one column
        separator = declared[1] if declared and declared[1] in samples else separator
        rows, ends = samples[separator]
        if not any(map(any, rows)):
            raise InputError(f"{path} is empty. Export it again.")
        quoted = quoted or separator != "\t"
        width = _usual_width(rows)
        at = find_header([row if len(row) >= width - 1 else [] for row in rows])
        # R's write.table gives the column of row names no header.
        header = [""] * (width - len(rows[at])) + rows[at]
        above = skip_lines + (ends[at] in ornaments)  # a ruler under the header goes with it
        return cls(path, encoding, separator, quoted, header, above + at + 1, above + ends[at])

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        """These columns as text, named by position, with a row for every row under the header."""
        with open_bytes(self.path) as stream:
            read = self._aligned_batches if self.separator == " " else self._arrow_batches
            yield from read(stream, positions)

    def _arrow_batches(self, stream: BinaryIO, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        names = [str(position) for position in positions]
        ragged: list[InputError] = []
        skipped: list[int] = []
        lines, rows, released, reader = [0], 0, threading.Event(), None

        def on_ragged(row: arrow_csv.InvalidRow) -> str:
            if not row.text.strip(self.separator + " \x1a") or _ORNAMENT.fullmatch(row.text):
                skipped.append(row.number)
                return "skip"
            ragged.append(self._ragged(row.number, row.actual_columns))
            return "error"

        try:
            reader = arrow_csv.open_csv(
                _Counted(stream, lines, released),
                arrow_csv.ReadOptions(
                    use_threads=False,
                    block_size=_BLOCK_BYTES,
                    skip_rows=self.header_lines,
                    column_names=[str(i) for i in range(len(self.header))],
                    encoding=self.encoding if self.encoding[4:6] in ("16", "32") else "utf8",
                ),
                arrow_csv.ParseOptions(
                    delimiter=self.separator,
                    quote_char='"' if self.quoted else False,
                    newlines_in_values=self.quoted,
                    ignore_empty_lines=False,  # so that row numbers stay true
                    invalid_row_handler=on_ragged,
                ),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.binary()), include_columns=names
                ),
            )
            for batch in reader:
                rows += len(batch)
                yield pl.DataFrame({name: self._decode(batch[name]) for name in names})
        except pa.ArrowInvalid as error:
            if ragged or "straddl" in str(error):
                self._refuse_stray_quote()
            if ragged:
                raise ragged[0] from None
            if "Empty CSV file" not in str(error) and "Could not skip" not in str(error):
                raise
        finally:
            # If Arrow's thread still holds the file when Python exits, the process aborts.
            del reader
            released.wait(1)
        if lines[0] > self.header_lines + rows + len(skipped):
            self._refuse_stray_quote()

    def _refuse_stray_quote(self) -> None:
        """A quote that opens by accident swallows whole rows, up to the next one."""
        if not self.quoted:
            return
        with open_bytes(self.path) as stream:
            text = io.TextIOWrapper(stream, self.encoding, "replace")
            opened, swallowed = 0, False
            for number, line in enumerate(text, 1):
                if number == 1 and line.startswith('"'):
                    return  # whatever wrote it quotes its text, and so its quotes too
                if opened > 0 and line.count(self.separator) + 1 >= len(self.header):
                    swallowed |= not line.startswith((self.separator, '"'))
                if '"' in line and _opens_quote('"' * bool(opened) + line, self.separator) != bool(
                    opened
                ):
                    if swallowed:
                        break
                    whole = line.count(self.separator) + 1 >= len(self.header)
                    opened = 0 if opened else number if whole else -1
        if swallowed:
            raise InputError(
                f'{self.path}, line {opened}: a quote (") opens there and takes in the rows below. '
                "Remove it, or export the table with every text in quotes."
            )

    def _aligned_batches(
        self, stream: BinaryIO, positions: Sequence[int]
    ) -> Iterator[pl.DataFrame]:
        """Arrow's reader has no separator for runs of spaces."""
        text = io.TextIOWrapper(stream, self.encoding, newline="")
        number = len(list(islice(_split(text, " ", self.quoted), self.header_row)))
        for lines in iter(lambda: text.readlines(_BLOCK_BYTES), []):
            rows = pl.Series(lines).str.strip_chars()
            if rows.str.contains('"', literal=True).any():
                fields = pl.Series(
                    list(_split(iter(lines), " ", self.quoted)), dtype=pl.List(pl.String)
                )
                rows = fields.list.join(" ")
            else:
                fields = pl.Series(arrow_compute.ascii_split_whitespace(rows.to_arrow()))
            is_filled = ~rows.str.contains(f"^(?:{_ORNAMENT.pattern})?$")
            widths = fields.list.len()
            for row in (is_filled & (widths != len(self.header))).arg_true()[:1]:
                raise self._ragged(number + row + 1, widths[row])
            number += len(rows)
            blank = pl.repeat("", len(rows), eager=True)
            cells = {str(i): fields.list.get(i, null_on_oob=True) for i in positions}
            yield pl.DataFrame({i: own.zip_with(is_filled, blank) for i, own in cells.items()})

    def _decode(self, column: pa.Array) -> pl.Series:
        try:
            return pl.Series(column.cast(pa.string()))
        except pa.ArrowInvalid:
            note(f"{self.path.name} is not UTF-8, so it was read as Windows-1252.")
            return pl.Series(
                [
                    cell.decode(encoding_of(b"  " + cell + b" "), "replace")
                    for cell in column.to_pylist()
                ]
            )

    def _ragged(self, row: int, fields: int) -> InputError:
        return InputError(
            f"{self.path}, row {row}: found {fields} fields under a header of {len(self.header)}. "
            "Look there for a stray separator or quote, or a file cut short."
        )


class _Counted(io.RawIOBase):
    """Counts a stream's lines as it is read, and says when its reader has let it go."""

    def __init__(self, stream: BinaryIO, lines: list[int], released: threading.Event) -> None:
        self._stream, self._lines, self._open_line = stream, lines, False
        weakref.finalize(self, released.set)

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1, /) -> bytes:
        block = self._stream.read(size)
        if block:
            was_open, self._open_line = self._open_line, not block.endswith((b"\n", b"\0"))
            ends = np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n"))
            self._lines[0] += int(ends) + self._open_line - was_open
        return block


def _opens_quote(line: str, separator: str) -> bool:
    """Whether the line ends inside a quoted field."""
    return len(list(_split(iter([line.rstrip("\n") + "\n", "end\n"]), separator, True))) == 1


def _split(lines: Iterator[str], separator: str, quoted: bool) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(
        lines,
        delimiter=separator,
        skipinitialspace=True,
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
    )


def _sample(lines: list[str], separator: str, quoted: bool) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the line on which each ends."""
    rows: list[list[str]] = []
    ends: list[int] = []
    remaining = iter(lines)
    try:
        for row in islice(_split(remaining, separator, quoted), _SAMPLE_ROWS):
            rows.append(row)
            ends.append(len(lines) - length_hint(remaining))
    except csv.Error:
        pass  # a wrong separator can leave a quote open
    return rows, ends


def _usual_width(rows: list[list[str]]) -> int:
    widths = Counter(len(row) for row in rows if any(row))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _regularity(rows: list[list[str]], separator: str) -> float:
    """The share of rows that this separator splits alike. Spaces count only as a last resort."""
    width = _usual_width(rows)
    if width < 2:
        return 0
    share = sum(len(row) == width for row in rows) / sum(any(row) for row in rows)
    return min(share, 1) * (0.5 if separator == " " else 1)
