"""How the accuracy measures are named for readers."""

from collections.abc import Iterable

# The column in metrics.tsv, its name, and which way is better.
MEASURE_NAMES = {
    "auc": ("AUC", "higher"),
    "r2": ("R²", "higher"),
    "deviance": ("Poisson deviance", "lower"),
    "mse": ("MSE", "lower"),
}


def measures_in(columns: Iterable[str]) -> list[str]:
    return [column for column in columns if column in MEASURE_NAMES]
