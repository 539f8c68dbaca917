"""How people save delimited text: its separator, and the titles and rulers around its header."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from strifle.errors import InputError
from strifle.readers.streams import encoding_of, open_bytes

_SAMPLE_BYTES = 1 << 22
_SAMPLE_ROWS = 200
_SEPARATORS = ("\t", ";", "|", ",", " ")  # on a tie the first wins: commas also occur in numbers
# The rulers and footers that database clients print.
ORNAMENT = re.compile(
    r"[\s+|,;]*[-=]{2,}[-=+|,;\s]*|\s*\(?\d+ rows?( affected| selected| in set.*)?\)?\.?[,;\s]*"
)


@dataclass(frozen=True)
class Layout:
    encoding: str
    separator: str
    quoted: bool
    header: list[str]
    header_row: int  # counted from 1, as a spreadsheet does
    header_lines: int


def sniff(path: Path, quoted: bool, skip_lines: int) -> Layout:
    """Judge a table from its first rows, below the `skip_lines` that are known to be comments.

    Without `quoted`, quotes in a tab-separated file are plain text.
    """
    with open_bytes(path) as stream:
        start = stream.read(_SAMPLE_BYTES)
    encoding = encoding_of(start)
    text = start.decode(encoding, errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text table. Check its name's ending, or export CSV.")
    lines = io.StringIO(text, newline="").readlines()[skip_lines:]
    if not any(line.strip() for line in lines):
        raise InputError(f"{path} is empty. Export it again.")
    if len(start) == _SAMPLE_BYTES and len(lines) > 1:
        lines.pop()  # cut short
    ornaments = {i for i, line in enumerate(lines[:_SAMPLE_ROWS]) if ORNAMENT.fullmatch(line)}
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
    header = [""] * (width - len(rows[at])) + rows[at]
    above = skip_lines + (ends[at] in ornaments)  # a ruler under the header goes with it
    quoted = quoted or separator != "\t"
    return Layout(encoding, separator, quoted, header, above + at + 1, above + ends[at])


def find_header(rows: Sequence[Sequence[str]]) -> int:
    """The first row that is about as full as the rows usually are. Titles above it are not."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    least = min(max(filled), max(2, (max(filled) + 1) // 2))
    return next(i for i, count in enumerate(filled) if count >= least)


def split(lines: Iterable[str], separator: str, quoted: bool) -> Any:
    """A `csv.reader` of these lines. A space as the separator stands for any run of them."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    quoting: Any = csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, quoting=quoting)


def _sample(lines: list[str], separator: str, quoted: bool) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the line on which each ends."""
    rows: list[list[str]] = []
    ends: list[int] = []
    reader = split(lines, separator, quoted)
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
