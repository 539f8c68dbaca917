"""The text files that list a genotype file's samples and variants."""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import polars as pl

from strifle.errors import InputError
from strifle.readers.streams import encoding_of, open_bytes
from strifle.readers.table import readable

_BLOCK_CHARACTERS = 1 << 23
# From the first line that is no comment: the columns' names, and whether that line is their header.
Layout = Callable[[list[str]], tuple[Sequence[str], bool]]


def read_fields(
    path: Path, layout: Layout, header: str, wanted: Sequence[str]
) -> Iterator[pl.DataFrame]:
    """Those of the wanted columns that it has, a part at a time, split on any white space.

    Opening lines that start with # are comments, but for one that matches `header`.
    """
    with readable(path):
        with open_bytes(path) as stream:
            encoding = encoding_of(stream.read(1 << 16))
        with io.TextIOWrapper(open_bytes(path), encoding, "replace") as text:
            number, line = 1, text.readline()
            while line and (not line.strip() or (line[0] == "#" and not re.match(header, line))):
                number, line = number + 1, text.readline()
            names, is_header = layout(line.removeprefix("#").split()) if line else ((), False)
            places = {name: i for i, name in enumerate(names) if name in wanted}
            block, number, rows = "" if is_header else line, number + is_header, 0
            while block := block + text.read(_BLOCK_CHARACTERS) + text.readline():
                frame = _split(block, places, len(names), path, number)
                block, number, rows = "", number + block.count("\n"), rows + len(frame)
                yield frame
    if not rows:
        raise InputError(f"{path} is empty. Copy it again.")


def _split(block: str, places: dict[str, int], width: int, path: Path, first: int) -> pl.DataFrame:
    separator = "\t" if "\t" in block else " "
    if separator == " " or " " not in block:
        # Most files have one separator between fields, which a CSV reader splits far faster.
        try:
            frame = pl.read_csv(
                block.encode(),
                has_header=False,
                separator=separator,
                infer_schema=False,
                quote_char=None,
            )
        except pl.exceptions.PolarsError:
            frame = pl.DataFrame()
        if frame.width >= width and not any(column.has_nulls() for column in frame):
            return pl.DataFrame({name: frame.to_series(i) for name, i in places.items()})
    fields = pl.Series(block.split("\n")).str.extract_all(r"\S+")
    counts = fields.list.len()
    if len(bad := ((counts > 0) & (counts < width)).arg_true()):
        raise InputError(
            f"{path}, line {first + bad[0]}: found {counts[bad[0]]} fields, not {width}. "
            "Write the file again with PLINK."
        )
    return pl.DataFrame({name: fields.filter(counts > 0).list.get(i) for name, i in places.items()})
