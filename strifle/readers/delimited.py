"""Delimited text as people save it: its separator, the titles around its header, and its rows."""

import csv
import io
import queue
import re
import weakref
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import polars as pl
import pyarrow as pa
from pyarrow import compute as arrow_compute
from pyarrow import csv as arrow_csv

from strifle.errors import InputError, note
from strifle.readers.streams import encoding_of, open_bytes

_BLOCK_BYTES = 1 << 22
_SAMPLE_BYTES = 1 << 22
_SAMPLE_ROWS = 200
_SEPARATORS = ("\t", ";", "|", ",", " ")  # on a tie the first wins: commas also occur in numbers
# The rulers and footers that database clients print.
_ORNAMENT = re.compile(
    r"[\s+|,;]*[-=]{2,}[-=+|,;\s]*|\s*\(?\d+ rows?( affected| selected| in set.*)?\)?\.?[,;\s]*"
)


class Delimited:
    """A text table, judged from its first rows below the `skip_lines`, which are comments.

    Without `quoted`, quotes in a tab-separated file are plain text.
    """

    def __init__(self, path: Path, quoted: bool, skip_lines: int) -> None:
        self._path = path
        with open_bytes(path) as stream:
            start = stream.read(_SAMPLE_BYTES)
        self._encoding = encoding_of(start)
        text = start.decode(self._encoding, errors="replace")
        if "\0" in text:
            raise InputError(f"{path} is not a text table. Check its name's ending, or export CSV.")
        lines = io.StringIO(text, newline="").readlines()[skip_lines:]
        if not any(line.strip() for line in lines):
            raise InputError(f"{path} is empty. Export it again.")
        if len(start) == _SAMPLE_BYTES and len(lines) > 1:
            lines.pop()  # cut short
        ornaments = {i for i, line in enumerate(lines[:_SAMPLE_ROWS]) if _ORNAMENT.fullmatch(line)}
        lines = ["\n" if i in ornaments else line for i, line in enumerate(lines)]
        declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0])  # for Excel
        if declared:
            lines[0] = "\n"
        quoted = quoted or lines[0].startswith('"')
        samples = {sep: _sample(lines, sep, quoted or sep != "\t") for sep in _SEPARATORS}
        # Where none splits the rows, there is one column, and the tab wins the tie.
        separator = max(_SEPARATORS, key=lambda sep: _regularity(samples[sep][0], sep))
        if declared and declared[1] in samples:
            separator = declared[1]
        rows, ends = samples[separator]
        width = _usual_width(rows)
        if not width:
            raise InputError(f"{path} is empty. Export it again.")
        at = find_header([row if len(row) >= width - 1 else [] for row in rows])
        # R's write.table gives the column of row names no header.
        self.header = [""] * (width - len(rows[at])) + rows[at]
        above = skip_lines + (ends[at] in ornaments)  # a ruler under the header goes with it
        self.header_row = above + at + 1  # counted from 1, as a spreadsheet does
        self._header_lines = above + ends[at]
        self._separator = separator
        self._quoted = quoted or separator != "\t"

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        """These columns as text, named by position, with a row for every row under the header."""
        read = self._aligned_batches if self._separator == " " else self._arrow_batches
        with open_bytes(self._path) as stream:
            yield from read(stream, positions)

    def _arrow_batches(self, stream: BinaryIO, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        if self._encoding.startswith(("utf-16", "utf-32")):
            stream = pa.transcoding_input_stream(pa.input_stream(stream), self._encoding, "utf-8")
        names = [str(position) for position in positions]
        feed = _Feed(stream, self._separator)
        rows = 0
        try:
            for batch in self._arrow_reader(feed, names):
                rows += len(batch)
                yield pl.DataFrame({name: self._decode(batch[name]) for name in names})
            if feed.lines > self._header_lines + rows + feed.skipped:
                self._refuse_stray_quote()
        except pa.ArrowInvalid as error:
            if feed.ragged or "straddl" in str(error):
                self._refuse_stray_quote()
            if feed.ragged:
                raise self._ragged(feed.ragged.number, feed.ragged.actual_columns) from None
            if "Empty CSV file" not in str(error) and "Could not skip" not in str(error):
                raise
        finally:
            # Arrow's thread may let go of the feed last, and aborts if Python has exited by then.
            # The callback is C code, so that this thread cannot wake before that one is done.
            released: queue.SimpleQueue[object] = queue.SimpleQueue()
            _watch = weakref.ref(feed, released.put)
            del feed
            with suppress(queue.Empty):
                released.get(timeout=1)

    def _arrow_reader(self, feed: "_Feed", names: list[str]) -> Iterator[pa.RecordBatch]:
        reader: Iterator[pa.RecordBatch] = arrow_csv.open_csv(
            pa.input_stream(feed, buffer_size=1),  # which copies the blocks out of Python's memory
            arrow_csv.ReadOptions(
                use_threads=False,
                block_size=_BLOCK_BYTES,
                skip_rows=self._header_lines,
                column_names=[str(i) for i in range(len(self.header))],
            ),
            arrow_csv.ParseOptions(
                delimiter=self._separator,
                quote_char='"' if self._quoted else False,
                newlines_in_values=self._quoted,
                ignore_empty_lines=False,  # so that row numbers stay true
                invalid_row_handler=feed.on_ragged,
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.binary()), include_columns=names
            ),
        )
        return reader

    def _refuse_stray_quote(self) -> None:
        """A quote that opens by accident swallows whole rows, up to the next one."""
        if not self._quoted:
            return
        separator = self._separator
        is_open = False
        suspect = 0  # the line on which the quote opened, if that line looks like a whole row
        with io.TextIOWrapper(open_bytes(self._path), self._encoding, "replace") as text:
            for number, line in enumerate(text, 1):
                if number == 1 and line.startswith('"'):
                    return  # whatever wrote it quotes its text, and so its quotes too
                is_whole = line.count(separator) + 1 >= len(self.header)
                if suspect and is_whole and not line.startswith((separator, '"')):
                    raise InputError(
                        f'{self._path}, line {suspect}: a quote (") opens there and takes in the '
                        "rows below. Remove it, or export the table with every text in quotes."
                    )
                if '"' in line and _ends_in_quotes(line, separator, is_open) != is_open:
                    is_open = not is_open
                    suspect = number if is_open and is_whole else 0

    def _aligned_batches(
        self, stream: BinaryIO, positions: Sequence[int]
    ) -> Iterator[pl.DataFrame]:
        """Arrow's reader has no separator for runs of spaces."""
        text = io.TextIOWrapper(stream, self._encoding, newline="")
        number = len(list(islice(_split(text, " ", self._quoted), self.header_row)))
        for lines in iter(lambda: text.readlines(_BLOCK_BYTES), []):
            rows = pl.Series(lines).str.strip_chars()
            if rows.str.contains('"', literal=True).any():
                fields = pl.Series(
                    list(_split(iter(lines), " ", self._quoted)), dtype=pl.List(pl.String)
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
        """A file's first accent may come long after its start, and appended rows may differ."""
        try:
            return pl.Series(column.cast(pa.string()))
        except pa.ArrowInvalid:
            note(f"{self._path.name} is not UTF-8, so it was read as Windows-1252.")
            cells = column.dictionary_encode()
            distinct = cells.dictionary.to_pylist()
            texts = pa.array([cell.decode(encoding_of(cell), "replace") for cell in distinct])
            return pl.Series(texts.take(cells.indices))

    def _ragged(self, row: int, fields: int) -> InputError:
        return InputError(
            f"{self._path}, row {row}: found {fields} fields under a header of {len(self.header)}. "
            "Look there for a stray separator or quote, or a file cut short."
        )


class _Feed(io.RawIOBase):
    """The one Python object that Arrow holds. It counts the lines, and judges the odd rows."""

    def __init__(self, stream: BinaryIO, separator: str) -> None:
        self._stream = stream
        self._separator = separator
        self._line_ends = 0
        self.lines = 0
        self.skipped = 0
        self.ragged: arrow_csv.InvalidRow | None = None

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1, /) -> bytes:
        block = self._stream.read(size)
        if block:
            self._line_ends += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
            self.lines = self._line_ends if block.endswith(b"\n") else self._line_ends + 1
        return block

    def on_ragged(self, row: arrow_csv.InvalidRow) -> str:
        if not row.text.strip(self._separator + " \x1a") or _ORNAMENT.fullmatch(row.text):
            self.skipped += 1
            return "skip"
        self.ragged = row
        return "error"


def _ends_in_quotes(line: str, separator: str, starts_in_quotes: bool) -> bool:
    opening = '"' if starts_in_quotes else ""
    lines = [opening + line.rstrip("\n") + "\n", "end\n"]
    return len(list(_split(lines, separator, True))) == 1


def find_header(rows: Sequence[Sequence[str]]) -> int:
    """The first row that is about as full as the rows usually are. Titles above it are not."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    least = min(max(filled), max(2, (max(filled) + 1) // 2))
    return next(i for i, count in enumerate(filled) if count >= least)


def _split(lines: Iterable[str], separator: str, quoted: bool) -> Any:
    """A `csv.reader` of these lines. A space as the separator stands for any run of them."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    quoting: Any = csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, quoting=quoting)


def _sample(lines: list[str], separator: str, quoted: bool) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the line on which each ends."""
    rows: list[list[str]] = []
    ends: list[int] = []
    reader = _split(lines, separator, quoted)
    with suppress(csv.Error):  # a wrong separator can leave a quote open
        for row in islice(reader, _SAMPLE_ROWS):
            rows.append(row)
            ends.append(reader.line_num)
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
