"""Accuracy measures, with intervals from resampling people.

Each measure works along the last axis, so that one call scores every resample.
"""

from collections.abc import Callable, Mapping

import numpy as np
import polars as pl
from scipy.stats import rankdata

from strifle.arrays import Floats
from strifle.glm.families import Poisson

RESAMPLES = 2000
_BLOCK_VALUES = 1 << 21


def auc(y: Floats, prediction: Floats) -> Floats:
    cases = y.sum(axis=-1)
    wins: Floats = (rankdata(prediction, axis=-1) * y).sum(axis=-1) - cases * (cases + 1) / 2
    return _ratio(wins, cases * (y.shape[-1] - cases))


def mse(y: Floats, prediction: Floats) -> Floats:
    return np.asarray(((y - prediction) ** 2).mean(axis=-1))


def r2(y: Floats, prediction: Floats) -> Floats:
    return 1 - _ratio(mse(y, prediction), y.var(axis=-1))


def poisson_deviance(y: Floats, prediction: Floats) -> Floats:
    family = Poisson()
    return np.asarray(family.deviance(y, family.link(prediction)).mean(axis=-1))


MEASURES: dict[str, dict[str, Callable[[Floats, Floats], Floats]]] = {
    "binomial": {"auc": auc, "mse": mse},
    "gaussian": {"r2": r2, "mse": mse},
    "poisson": {"deviance": poisson_deviance, "mse": mse},
}


def summarise(y: Floats, predictions: Mapping[str, Floats], family: str, seed: int) -> pl.DataFrame:
    """A row for each method, whose predictions have a row for each repeat.

    A measure is computed on each repeat's pooled predictions, then averaged. The repeats all score
    the same people, so their spread is not sampling error: the 95% intervals resample the people.
    """
    resamples = np.random.default_rng(seed).integers(len(y), size=(RESAMPLES, len(y)))
    blocks = np.array_split(resamples, 1 + resamples.size // _BLOCK_VALUES)
    rows = []
    for method, repeats in predictions.items():
        row: dict[str, str | float] = {"method": method}
        for name, measure in MEASURES[family].items():
            resampled = np.mean(
                [np.concatenate([measure(y[b], repeat[b]) for b in blocks]) for repeat in repeats],
                0,
            )
            row[name] = float(measure(y, repeats).mean())
            row[f"{name}_low"], row[f"{name}_high"] = np.nanpercentile(resampled, [2.5, 97.5])
        rows.append(row)
    return pl.DataFrame(rows)


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """NaN where a resample has only one kind of label."""
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.nan))
