"""Writing tables that are safe to open in a spreadsheet."""

from pathlib import Path

import polars as pl

_FORMULA = r"^(\s*[=+\-@])"


def write_tsv(frame: pl.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = frame.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'${1}"))
    safe.write_csv(path, separator="\t")
