"""Reading the rows of delimited text, whose layout is known."""

import io
import queue
import weakref
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np
import polars as pl
import pyarrow as pa
from pyarrow import compute as arrow_compute
from pyarrow import csv as arrow_csv

from strifle.errors import InputError, note
from strifle.readers.layout import ORNAMENT, sniff, split
from strifle.readers.streams import encoding_of, open_bytes

_BLOCK_BYTES = 1 << 22


class Delimited:
    """A text table. The parameters are those of `layout.sniff`."""

    def __init__(self, path: Path, quoted: bool, skip_lines: int) -> None:
        self._path = path
        self._layout = sniff(path, quoted, skip_lines)
        self.header = self._layout.header
        self.header_row = self._layout.header_row

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        """These columns as text, named by position, with a row for every row under the header."""
        read = self._aligned_batches if self._layout.separator == " " else self._arrow_batches
        with open_bytes(self._path) as stream:
            yield from read(stream, positions)

    def _arrow_batches(self, stream: BinaryIO, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        layout = self._layout
        if layout.encoding.startswith(("utf-16", "utf-32")):
            stream = pa.transcoding_input_stream(pa.input_stream(stream), layout.encoding, "utf-8")
        names = [str(position) for position in positions]
        feed = _Feed(stream, layout.separator)
        rows = 0
        try:
            for batch in self._arrow_reader(feed, names):
                rows += len(batch)
                yield pl.DataFrame({name: self._decode(batch[name]) for name in names})
            if feed.lines > layout.header_lines + rows + feed.skipped:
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
        layout = self._layout
        reader: Iterator[pa.RecordBatch] = arrow_csv.open_csv(
            pa.input_stream(feed, buffer_size=1),  # which copies the blocks out of Python's memory
            arrow_csv.ReadOptions(
                use_threads=False,
                block_size=_BLOCK_BYTES,
                skip_rows=layout.header_lines,
                column_names=[str(i) for i in range(len(self.header))],
            ),
            arrow_csv.ParseOptions(
                delimiter=layout.separator,
                quote_char='"' if layout.quoted else False,
                newlines_in_values=layout.quoted,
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
        if not self._layout.quoted:
            return
        separator = self._layout.separator
        is_open = False
        suspect = 0  # the line on which the quote opened, if that line looks like a whole row
        with io.TextIOWrapper(open_bytes(self._path), self._layout.encoding, "replace") as text:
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
        text = io.TextIOWrapper(stream, self._layout.encoding, newline="")
        number = len(list(islice(split(text, " ", self._layout.quoted), self.header_row)))
        for lines in iter(lambda: text.readlines(_BLOCK_BYTES), []):
            rows = pl.Series(lines).str.strip_chars()
            if rows.str.contains('"', literal=True).any():
                fields = pl.Series(
                    list(split(iter(lines), " ", self._layout.quoted)), dtype=pl.List(pl.String)
                )
                rows = fields.list.join(" ")
            else:
                fields = pl.Series(arrow_compute.ascii_split_whitespace(rows.to_arrow()))
            is_filled = ~rows.str.contains(f"^(?:{ORNAMENT.pattern})?$")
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
        if not row.text.strip(self._separator + " \x1a") or ORNAMENT.fullmatch(row.text):
            self.skipped += 1
            return "skip"
        self.ragged = row
        return "error"


def _ends_in_quotes(line: str, separator: str, starts_in_quotes: bool) -> bool:
    opening = '"' if starts_in_quotes else ""
    lines = [opening + line.rstrip("\n") + "\n", "end\n"]
    return len(list(split(lines, separator, True))) == 1
