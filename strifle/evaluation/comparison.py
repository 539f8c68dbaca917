"""The rows of metrics.tsv: comparing the methods by them, and choosing the best."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Any, Literal

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.evaluation.assisted import HeldOut, summarise_assisted
from strifle.evaluation.metrics import summarise
from strifle.evaluation.regression import calibration
from strifle.method.catalog import METHODS

Row = Mapping[str, Any]
Standing = Literal["better", "worse", "unclear"]
# The column in metrics.tsv, its name, and which way is better.
MEASURE_NAMES = {
    "auc": ("AUC", "higher"),
    "r2": ("R²", "higher"),
    "deviance": ("Poisson deviance", "lower"),
    "mse": ("MSE", "lower"),
}
ASSISTED = "_assisted"
MEASURE_NAMES |= {name + ASSISTED: MEASURE_NAMES[name] for name in ("auc", "mse")}
GUESSING = {"auc": 0.5, "auc" + ASSISTED: 0.5, "r2": 0}
# A held-out label also trains the other folds, which can double the variance when nothing predicts.
# Limits this much wider still hold a one-sided test at 5%: 1.645 × √2 / 1.96.
CROSS_VALIDATED = 1.19
_ROUNDING = 1e-9  # a model with no predictor has an interval of no width


def metrics_table(
    predictions: Mapping[str, Floats], everyone: Sequence[HeldOut], family: str, seed: int
) -> pl.DataFrame:
    """`predictions` are of the labelled people, with a row for each repeat."""
    target = everyone[0].target
    labelled = replace(target.among(~np.isnan(target.y)), only_labelled=True)
    weights = 1 / labelled.inclusion
    plain = summarise(labelled.y, predictions, family, seed, labelled.families, weights)
    calibrated = [calibration(labelled, one, family) for one in predictions.values()]
    parts = [plain, pl.DataFrame(calibrated), summarise_assisted(everyone)]
    return pl.concat(parts, how="horizontal").fill_nan(None)


def measures_in(metrics: pl.DataFrame) -> list[str]:
    """The columns to judge by: each measure in its assisted form, if that has tighter intervals."""

    def width(name: str) -> float:
        if name not in metrics:
            return math.inf
        spans = (pl.col(f"{n}_high") - pl.col(f"{n}_low") for n in (name, f"{name}_difference"))
        return float(
            metrics.select(pl.sum_horizontal(s.fill_null(math.inf) for s in spans).sum()).item()
        )

    known = (column.name for column in metrics if column.count())  # a masked one is blank
    plain = [name for name in known if name in MEASURE_NAMES and ASSISTED not in name]
    return [min(name, name + ASSISTED, key=width) for name in plain]


def side(row: Row, column: str, null: float = 0, among: int = 1, wider: float = 1) -> int:
    """1 if the column's interval is above `null`, -1 if below, and otherwise 0.

    The 95% interval is first made `wider` and, for one of several tests, widened by Bonferroni's
    rule.
    """
    low = row.get(f"{column}_low")
    high = row.get(f"{column}_high")
    if low is None or high is None:
        return 0
    quantile = NormalDist().inv_cdf
    more = (wider * quantile(0.025 / among) / quantile(0.025) - 1) * (high - low) / 2 + _ROUNDING
    return int(low - more > null) - int(high + more < null)


def standing(row: Row, measure: str, among: int = 1, wider: float = 1) -> Standing:
    """How a method stands to the first, by the interval of their difference."""
    sign = side(row, f"{measure}_difference", among=among, wider=wider)
    if not sign:
        return "unclear"
    return "better" if (sign > 0) == (MEASURE_NAMES[measure][1] == "higher") else "worse"


def standings(metrics: pl.DataFrame, measure: str | None = None) -> dict[str, Standing]:
    """Each row's, allowing for the number of methods. A comparator is a question by itself."""
    measure = measure or measures_in(metrics)[0]
    others = max(sum(name in METHODS for name in metrics["method"]) - 1, 1)
    return {
        row["method"]: standing(row, measure, others, CROSS_VALIDATED)
        if row["method"] in METHODS
        else standing(row, measure)
        for row in metrics.to_dicts()
    }


def miscalibration(row: Row) -> dict[str, int]:
    """Which of the mean prediction and the slope are clearly too high (1) or too low (-1).

    The slope of predictions that hardly vary is that of the folds' intercepts. So it counts only
    for a model that is shown to tell people apart.
    """
    sides = {"mean_bias": side(row, "mean_bias", among=2)}
    if "deviance" in row or any(side(row, *guess) > 0 for guess in GUESSING.items()):
        sides["calibration_slope"] = side(row, "calibration_slope", 1, among=2)
    return {name: sign for name, sign in sides.items() if sign}


def beats_guessing(row: Row, measure: str, among: int = 1, wider: float = CROSS_VALIDATED) -> bool:
    """Guessing has no fixed deviance, so a count's predictions must rise with the counts."""
    if measure in GUESSING:
        return side(row, measure, GUESSING[measure], among, wider) > 0
    return side(row, "calibration_slope", 0, among, wider) > 0


def best_method(metrics: pl.DataFrame) -> str:
    """The first method, unless another is clearly better. A lead alone may be luck.

    The MSE answers to calibration as well as to ranking, so it decides where the two disagree.
    """
    measure, *measures = measures_in(metrics)
    against = standings(metrics)
    first, *others = (row for row in metrics.to_dicts() if row["method"] in METHODS)
    mse = next((name for name in measures if name.startswith("mse")), "mse")

    def is_better(row: Row) -> bool:
        if against[row["method"]] == "better":
            return not miscalibration(row) or (row.get(f"{mse}_difference") or 0) < 0
        mends = bool(miscalibration(first)) and not miscalibration(row)
        return mends and against[row["method"]] != "worse" and standing(row, mse) == "better"

    def merit(row: Row) -> tuple[bool, float]:
        return not miscalibration(row), _lead(row, measure)

    best: Row = max(filter(is_better, others), key=merit, default=first)
    if not beats_guessing(best, measure):
        best = max(_shown_to_predict([first, *others], metrics), key=merit, default=best)
    return str(best["method"])


def recommended(metrics: pl.DataFrame) -> str | None:
    """The best method, or a rival that clearly beats it. None if nothing is shown to predict."""
    measure = measures_in(metrics)[0]
    against = standings(metrics)
    best = metrics.filter(method=best_method(metrics)).row(0, named=True)
    rivals = [row for row in metrics.to_dicts() if row["method"] not in METHODS]
    ahead = [row for row in rivals if against[row["method"]] == "better"]
    choice = max([best, *ahead], key=lambda row: _lead(row, measure))
    if beats_guessing(choice, measure):
        return str(choice["method"])
    shown = _shown_to_predict([best, *rivals], metrics)
    return max(shown, key=lambda row: _lead(row, measure))["method"] if shown else None


def _shown_to_predict(rows: Sequence[Row], metrics: pl.DataFrame) -> list[Row]:
    """Allowing for the number of models that had the chance."""
    measure = measures_in(metrics)[0]
    return [row for row in rows if beats_guessing(row, measure, len(metrics))]


def _lead(row: Row, measure: str) -> float:
    """Over the first method."""
    sign = 1 if MEASURE_NAMES[measure][1] == "higher" else -1
    return float(sign * (row[f"{measure}_difference"] or 0))
