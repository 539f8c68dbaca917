"""Writing tables that are safe to open in a spreadsheet."""

from pathlib import Path

import polars as pl

_FORMULA = r"^\s*[=+\-@]"
_HARMLESS = r"^[+-]?[\d.]*$"  # an ID such as -77, or the allele -


def write_tsv(frame: pl.DataFrame, path: Path, preamble: str = "", separator: str = "\t") -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = frame.with_columns(_inert(column) for column in frame.select(pl.col(pl.String)))
    with path.open("wb") as stream:
        stream.write(preamble.encode())
        stream.flush()
        safe.write_csv(stream, separator=separator)


def _inert(text: pl.Series) -> pl.Series:
    runs = text.str.contains(_FORMULA) & ~text.str.contains(_HARMLESS)
    return ("'" + text).zip_with(runs.fill_null(False), text).alias(text.name)
