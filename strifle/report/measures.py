"""How the accuracy measures are named and written for readers."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import polars as pl

# The column in metrics.tsv, its name, and which way is better.
MEASURE_NAMES = {
    "auc": ("AUC", "higher"),
    "r2": ("R²", "higher"),
    "deviance": ("Poisson deviance", "lower"),
    "mse": ("MSE", "lower"),
}


def measures_in(columns: Iterable[str]) -> list[str]:
    return [column for column in columns if column in MEASURE_NAMES]


def number(value: float | None, decimals: int = 3, signed: bool = False) -> str:
    """To these decimals, unless the outcome's unit makes the value very large or very small."""
    if value is None:
        return ""
    layout = ",.0f" if abs(value) >= 100 else ".1e" if 0 < abs(value) < 1e-5 else f".{decimals}f"
    return format(value + 0.0, "+" * signed + layout).replace("-", "−")


def with_interval(row: Mapping[str, Any], column: str, decimals: int = 3, word: str = "") -> str:
    if row[column] is None:
        return ""
    signed = column.endswith("difference")
    value, low, high = (number(row[column + e], decimals, signed) for e in ("", "_low", "_high"))
    return f"{value} ({word}{low} to {high})"


def read_metrics(path: Path) -> pl.DataFrame:
    return pl.read_csv(path, separator="\t").with_columns(pl.exclude("method").cast(pl.Float64))
