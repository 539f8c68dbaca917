"""The text files that list a genotype file's samples and variants."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from strifle.errors import InputError
from strifle.readers.streams import read_text
from strifle.readers.table import readable


def read_fields(path: Path, names: Sequence[str] | None) -> pl.DataFrame:
    """Fields split on any white space, where bed-reader would split on tabs alone.

    The columns are named by a header that starts with #, or else by `names`, or the first line.
    """
    with readable(path):
        lines = pl.Series(read_text(path).splitlines(), dtype=pl.String)
    frame = lines.to_frame("line").with_row_index("number", 1)
    frame = frame.filter(pl.col("line").str.contains(r"\S"), ~pl.col("line").str.starts_with("##"))
    if len(frame) and (names is None or frame["line"][0].startswith("#")):
        names, frame = frame["line"][0].removeprefix("#").split(), frame[1:]
    if not len(frame) or not names:
        raise InputError(f"{path} is empty. Copy it again.")
    fields = frame["line"].str.extract_all(r"\S+")
    counts = fields.list.len()
    if len(bad := (counts != len(names)).arg_true()):
        raise InputError(
            f"{path}, line {frame['number'][bad[0]]}: found {counts[bad[0]]} fields, "
            f"not {len(names)}. Write the file again with PLINK."
        )
    return pl.DataFrame({name: fields.list.get(i) for i, name in enumerate(names)})
