"""Files that list one thing a line, such as withdrawn people."""

from pathlib import Path

import polars as pl

from strifle.errors import InputError
from strifle.readers.columns import Cells
from strifle.readers.streams import read_text
from strifle.readers.table import ROW, readable


def read_lines(path: Path) -> pl.DataFrame:
    """`ROW` and `line`, for the lines that are neither blank nor comments."""
    with readable(path):
        lines = pl.Series("line", read_text(path).splitlines(), dtype=pl.String)
    if lines.str.contains("\0", literal=True).any():
        raise InputError(f"{path} is not a text file. Save it as text, with one entry a line.")
    frame = lines.str.strip_chars(" \t,;\"'").to_frame().with_row_index(ROW, 1)
    return frame.filter(pl.col("line") != "", ~pl.col("line").str.starts_with("#"))


def read_list(path: Path) -> pl.Series:
    """The IDs in a file. A header does no harm, since it matches nobody."""
    frame = read_lines(path).rename({"line": "id"})
    cells = Cells(frame, str(path))
    # The first line may be a header, and have spaces.
    split = frame["id"].str.contains(r"[\t,;]") | (
        frame["id"].str.contains(" ") & ((frame[ROW] > 1) | (len(frame) == 1))
    )
    cells.refuse("id", split, "Give one ID a line, and nothing else.")
    return cells.ids("id").unique(maintain_order=True)
