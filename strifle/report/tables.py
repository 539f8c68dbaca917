"""Tables and their numbers, written for readers and safe to open in a spreadsheet."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from strifle.names import HELD_PATTERN

_FORMULA = r"^\s*[=+\-@]"
_HARMLESS = r"^[+-]?[\d.]*$"  # an ID such as -77, or the allele -


def write_tsv(frame: pl.DataFrame, path: Path, preamble: str = "", separator: str = "\t") -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    names = inert(pl.Series(frame.columns, dtype=pl.String))
    texts = (pl.String, pl.Enum, pl.Categorical)
    columns = (inert(one.cast(pl.String)) if one.dtype in texts else one for one in frame)
    safe = pl.DataFrame(dict(zip(names, columns, strict=True)))
    with path.open("wb") as stream:
        stream.write(preamble.encode())
        stream.flush()
        safe.write_csv(stream, separator=separator)


def inert(text: pl.Series) -> pl.Series:
    text = text.str.replace(HELD_PATTERN, "${1}")
    runs = text.str.contains(_FORMULA) & ~text.str.contains(_HARMLESS)
    return ("'" + text).zip_with(runs.fill_null(False), text).alias(text.name)


def number(value: float | None, decimals: int = 3, signed: bool = False) -> str:
    """To these decimals, unless the outcome's unit makes the value very large or very small."""
    if value is None:
        return ""
    layout = ",.0f" if abs(value) >= 100 else ".1e" if 0 < abs(value) < 1e-5 else f".{decimals}f"
    return format(value + 0.0, "+" * signed + layout).replace("-", "−")


def interval_text(row: Mapping[str, Any], column: str, decimals: int = 3, word: str = "") -> str:
    if row[column] is None:
        return ""
    signed = column.endswith("difference")
    value, low, high = (number(row[column + e], decimals, signed) for e in ("", "_low", "_high"))
    return f"{value} ({word}{low} to {high})"


def percent_text(row: Mapping[str, Any], column: str) -> str:
    if row[column] is None:
        return ""
    return f"{row[column]:.0%} ({row[f'{column}_low']:.0%} to {row[f'{column}_high']:.0%})"


def unmasked(count: int | str | None) -> int | None:
    return int(str(count)) if str(count).isdigit() else None


def in_words(names: Sequence[str], word: str = "and") -> str:
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else names[0]


def read_metrics(path: Path) -> pl.DataFrame:
    table = pl.read_csv(path, separator="\t", glob=False)
    return table.with_columns(pl.exclude("method").cast(pl.Float64))
