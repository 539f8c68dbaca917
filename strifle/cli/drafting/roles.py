"""Whether a usable column is a predictor or a surrogate, or the user must say."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.chance import too_many
from strifle.cli.drafting import names
from strifle.cli.drafting.signs import Link, link_between

Role = Literal["predictor", "surrogate", "open"]
_BY_CHANCE = 1e-4  # small, since a table may have hundreds of columns
_TELLING_AUC = 0.85
_TELLING_BLANKS = 0.3  # a correlation. The very ill also miss a few measurements
_SURE = 0.95  # an AUC or a correlation that no risk factor has


@dataclass(frozen=True)
class Leak:
    why: str
    is_sure: bool  # otherwise it may be a very strong risk factor


def named_role(name: str, disease: str, is_flag: bool) -> Role | None:
    """`disease` has the names of the label and the anchors."""
    if names.says(name, "^x|^s"):
        return "predictor" if names.says(name, "^x") else "surrogate"
    if names.says(name, names.INHERITED):
        return "predictor"
    is_other = names.of_other_diseases(name, disease)
    if names.of_one_disease(name, disease) or names.says(name, names.LABEL):
        return "surrogate"
    if names.says(name, names.SINCE_ONSET) and not is_other:
        return "surrogate"
    if names.says(name, names.EARLIER):
        return "predictor"
    if is_other and is_flag and not names.says(name, names.CARE):
        return "predictor"
    if names.says(name, names.SURROGATE):
        return "surrogate"
    if names.says(name, names.OF_DIABETES):
        return "predictor" if names.of_other_diseases("diabetes", disease) else "surrogate"
    if names.says(name, names.PREDICTOR):
        return "predictor"
    return "surrogate" if names.says(name, names.RECORDS) else None


def is_unnamed(name: str) -> bool:
    """Whether its name says nothing of its role."""
    return named_role(name, "", is_flag=False) is None


def role_of(
    named: Role | None, leak: Leak | None, link: Link | None, counts_events: bool
) -> tuple[Role, str]:
    """With a remark, which may be empty.

    `leak` and `link` are with the labels, or else the anchor. Only counts and flags have a link.
    """
    if named == "surrogate":
        return named, ""
    if named == "predictor":
        return ("open", leak.why) if leak and leak.is_sure else (named, "")
    if leak and leak.is_sure:
        return "surrogate", f"kept from the predictors: {leak.why}"
    if link and link.is_strong and link.log_odds > 0 and counts_events:
        return "surrogate", "kept from the predictors: a count that follows the disease closely"
    if leak:
        return "open", leak.why
    if link and (link.is_strong or (link.is_clear and counts_events)):
        return "open", "it follows the disease as its records do"
    return "predictor", ""


def leak_in(values: pl.Series, labels: Floats) -> Leak | None:
    """Whether numbers or text follow their labels more closely than a risk factor's would."""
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
