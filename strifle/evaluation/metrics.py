"""Accuracy on labelled people, with intervals that come from resampling them.

A measure takes how often each person is counted, with a row for each resample, so that one call
scores them all.
"""

from collections.abc import Callable, Mapping

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Matrix, blocks_of
from strifle.glm.families import Poisson

RESAMPLES = 2000
Measure = Callable[[Floats, Floats, Floats], Floats]


def auc(y: Floats, prediction: Matrix, counts: Floats) -> Floats:
    order = np.argsort(prediction)
    ties = np.flatnonzero(np.diff(prediction[order], prepend=-np.inf))
    cases, controls = (
        np.add.reduceat(counts[..., order] * kind[order], ties, axis=-1) for kind in (y, 1 - y)
    )
    wins = (cases * (controls.cumsum(axis=-1) - controls / 2)).sum(axis=-1)
    return _ratio(wins, cases.sum(axis=-1) * controls.sum(axis=-1))


def mse(y: Floats, prediction: Floats, counts: Floats) -> Floats:
    return _mean((y - prediction) ** 2, counts)


def r2(y: Floats, prediction: Floats, counts: Floats) -> Floats:
    centred = y - y.mean()
    variance = _mean(centred**2, counts) - _mean(centred, counts) ** 2
    return 1 - _ratio(mse(y, prediction, counts), variance)


def correlation(y: Floats, prediction: Floats, counts: Floats) -> Floats:
    """0 for a prediction that never varies."""

    def covariance(a: Floats, b: Floats) -> Floats:
        a = a - a.mean()
        b = b - b.mean()
        return _mean(a * b, counts) - _mean(a, counts) * _mean(b, counts)

    spread = np.sqrt((covariance(y, y) * covariance(prediction, prediction)).clip(min=0))
    return np.nan_to_num(_ratio(covariance(y, prediction), spread))


def poisson_deviance(y: Floats, prediction: Floats, counts: Floats) -> Floats:
    family = Poisson()
    return _mean(family.deviance(y, family.link(prediction)), counts)


MEASURES: dict[str, dict[str, Measure]] = {
    "binomial": {"auc": auc, "mse": mse},
    "gaussian": {"r2": r2, "mse": mse},
    "poisson": {"deviance": poisson_deviance, "mse": mse},
}


def measure_once(y: Floats, prediction: Floats, family: str) -> dict[str, float]:
    once = np.ones(len(y))
    return {name: float(measure(y, prediction, once)) for name, measure in MEASURES[family].items()}


def summarise(
    y: Floats,
    predictions: Mapping[str, Floats],
    family: str,
    seed: int,
    families: Indices | None = None,
    weights: Floats | float = 1.0,
) -> pl.DataFrame:
    """A row for each method, whose predictions have a row for each repeat.

    A measure is computed on each repeat's pooled predictions, then averaged. The repeats all score
    the same people, so their spread is not sampling error: the 95% intervals resample the people,
    or whole families. Differences are from the first method, on the same resamples.
    """
    counts = resampled_counts(len(y), seed, families) * weights
    columns: dict[str, Floats] = {}
    differences: dict[str, Floats] = {}
    for name, measure in MEASURES[family].items():
        values = np.zeros((len(predictions), len(counts)))
        for row, repeats in zip(values, predictions.values(), strict=True):
            for block in blocks_of(len(counts), len(y)):
                row[block] = np.mean([measure(y, one, counts[block]) for one in repeats], axis=0)
        columns |= percentile_interval(name, values)
        differences |= percentile_interval(f"{name}_difference", values - values[0])
    return pl.DataFrame({"method": list(predictions), **columns, **differences})


def unmeasured(methods: list[str]) -> pl.DataFrame:
    """The rows and columns of a binary outcome's metrics, all blank."""
    columns = with_limits("auc", "mse", "auc_difference", "mse_difference")
    columns += ["mean_observed", "mean_predicted", *with_limits("calibration_slope", "mean_bias")]
    for name in ("auc_assisted", "mse_assisted"):
        columns += with_limits(name, f"{name}_difference")
    blanks = {name: pl.lit(None, pl.Float64) for name in columns}
    return pl.DataFrame({"method": methods}).with_columns(**blanks)


def with_limits(*names: str) -> list[str]:
    return [name + end for name in names for end in ("", "_low", "_high")]


def resampled_counts(people: int, seed: int, families: Indices | None) -> Floats:
    """Row 0 is the sample itself."""
    unit = np.arange(people) if families is None else np.unique(families, return_inverse=True)[1]
    units = unit.max() + 1
    draws = np.random.default_rng(seed).multinomial(units, np.full(units, 1 / units), RESAMPLES)
    return np.vstack([np.ones(units), draws])[:, unit]


def percentile_interval(name: str, values: Floats) -> dict[str, Floats]:
    low, high = np.nanpercentile(values[:, 1:], [2.5, 97.5], axis=1)
    return {name: values[:, 0], f"{name}_low": low, f"{name}_high": high}


def _mean(values: Floats, counts: Floats) -> Floats:
    return np.asarray(counts @ values / counts.sum(axis=-1))


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """NaN where a resample has only one kind of label."""
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.nan))
