"""Whether a column's values follow the label more closely than a risk factor's would."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.chance import too_many
from strifle.cli.drafting.signs import link_between

_BY_CHANCE = 1e-4  # small, since a table may have hundreds of columns
_TELLING_AUC = 0.85
_TELLING_BLANKS = 0.3  # a correlation. The very ill also miss a few measurements
_SURE = 0.95  # an AUC or a correlation that no risk factor has


@dataclass(frozen=True)
class Leak:
    why: str
    is_sure: bool  # otherwise it may be a very strong risk factor


def leak_in(values: pl.Series, labels: Floats) -> Leak | None:
    """`values` are numbers or text, for the people who have these labels."""
    filled = values.is_not_null().to_numpy()
    frame = pl.DataFrame({"value": values, "label": labels}).drop_nulls()
    if set(labels) != {0, 1}:
        return _correlation(frame) if values.dtype.is_numeric() else None
    link = link_between(filled.astype(float), labels)
    if link.is_strong and link.correlation > _TELLING_BLANKS:
        return Leak("whether it is filled follows the disease closely", is_sure=True)
    own = frame["label"].to_numpy()
    if set(own) != {0, 1}:
        return None
    levels = frame.group_by("value").agg(pl.len(), pl.col("label").sum())
    auc = None
    if values.dtype.is_numeric():
        auc = _telling_auc(frame["value"].to_numpy(), own)
    elif len(frame) >= 8 * len(levels):  # with fewer, each level's rate is its own labels
        auc = _telling_auc(frame.select(pl.mean("label").over("value")).to_numpy()[:, 0], own)
    deciding = _deciding_level(levels, float(own.mean())) if len(levels) <= 5 else None
    if auc is None or (deciding and deciding.is_sure):
        return deciding
    return Leak(f"alone it gives an AUC of {auc:.2f}", auc >= _SURE)


def _telling_auc(values: Floats, labels: Floats) -> float | None:
    from scipy import stats

    if not np.ptp(values):
        return None
    cases = values[labels == 1]
    controls = values[labels == 0]
    test = stats.mannwhitneyu(cases, controls, method="asymptotic")
    auc = 0.5 + abs(float(test.statistic) / (len(cases) * len(controls)) - 0.5)
    return auc if auc >= _TELLING_AUC and test.pvalue < (0.01 if auc == 1 else _BY_CHANCE) else None


def _deciding_level(levels: pl.DataFrame, rate: float) -> Leak | None:
    """A treatment marks few of the cases, but hardly anyone else."""
    found = None
    for _, size, cases in levels.iter_rows():
        if cases >= size * max(0.85, (3 + rate) / 4) and too_many(cases, size, rate, _BY_CHANCE):
            return Leak("one of its values is found almost only in cases", is_sure=True)
        if not cases and (1 - rate) ** size < _BY_CHANCE / 100:
            found = Leak("one of its values is never found in a case", is_sure=False)
    return found


def _correlation(frame: pl.DataFrame) -> Leak | None:
    r = frame.select(pl.corr("value", "label")).item() if len(frame) >= 10 else 0
    if not abs(r or 0) >= 0.8:
        return None
    return Leak(f"its correlation with the label is {r:.2f}", abs(r) >= _SURE)
