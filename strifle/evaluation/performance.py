"""One model's discrimination and calibration, in everyone or within each subgroup."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl

from strifle.arrays import Floats, Mask
from strifle.evaluation.assisted import HeldOut, Linearised, Target, averaged_target, limits
from strifle.evaluation.calibration import calibration_line
from strifle.evaluation.metrics import with_limits
from strifle.evaluation.regression import estimated
from strifle.glm.families import get_family
from strifle.glm.folds import of_rarer_class
from strifle.method.people import effective_size

MAIN_MEASURE = {"binomial": "auc", "gaussian": "r2", "poisson": "deviance"}
LEAST_OF_A_KIND = 5
LEAST_LABELS = 20
_Z = 1.96
_FIGURES = ("mse", "mean_predicted", "mean_observed", "mean_bias", "calibration_slope")


def performance(
    repeats: Sequence[HeldOut], method: str, family: str, who: Mask | slice = slice(None)
) -> dict[str, float]:
    """The method's main measure and `_FIGURES`, with their limits, among the people `who`."""
    parts = [(one.target.among(who), one.predictions[method][who]) for one in repeats]
    target = averaged_target(repeats).among(who)
    name = MAIN_MEASURE[family]

    def averaged(measure: Callable[[Target, Floats], Linearised]) -> Linearised:
        return Linearised.mean([measure(*part) for part in parts])

    def plainly(name: str, estimate: Linearised, least: float = -np.inf) -> dict[str, float]:
        return limits(name, estimate.value, target.half_width(estimate), least=least)

    def as_share(name: str, estimate: Linearised, whole: float, charts: Mask) -> dict[str, float]:
        ends = share_limits(target, estimate.value, target.half_width(estimate), whole, charts)
        return dict(zip(with_limits(name), ends, strict=True))

    observed = averaged(lambda own, _: own.mean_label())
    error = averaged(Target.mse)
    predicted = averaged(lambda own, risk: own.mean_of(lambda _: risk))
    if family == "binomial":
        aucs = [one.target.among(who).auc(one.ranks(method)[who]) for one in repeats]
        row = as_share(name, Linearised.mean(aucs), np.inf, target.y == (observed.value < 0.5))
    elif family == "gaussian":
        row = _explained(target, error, averaged(lambda own, _: _spread(own, observed.value)))
    else:
        row = plainly(name, averaged(_deviance), least=0)
    row |= plainly("mse", error, least=0) | plainly("mean_predicted", predicted)
    if family == "binomial":
        row |= as_share("mean_observed", observed, 1, target.weights > 0)
    else:
        row |= plainly("mean_observed", observed)
    row |= plainly("mean_bias", predicted - observed)
    lines = filter(None, (calibration_line(*part, family) for part in parts))
    return row | estimated("calibration_slope", [line.slope for line in lines], target)


def has_labels_enough(target: Target, who: Mask, least: int = 0) -> bool:
    """Whether these people can have figures of their own, and have `least` labels of each kind."""
    y = target.y[who & ~np.isnan(target.y)]
    if target.binary:
        return of_rarer_class(y) >= max(LEAST_OF_A_KIND, least)
    return len(y) >= max(LEAST_LABELS, least) and bool(np.ptp(y))


def subgroup_table(
    repeats: Sequence[HeldOut], method: str, family: str, groups: pl.DataFrame, least: int = 0
) -> pl.DataFrame:
    """A row for each level of each column of `groups`, whose types give the levels' order.

    `estimated_cases`, among all of a level's people, is for the masking.
    """
    target = averaged_target(repeats)
    rows = []
    for column in groups:
        for level in column.unique().sort():
            who = (column == level).to_numpy()
            y = target.y[who]
            enough = has_labels_enough(target, who, least)
            row = {"subgroup": column.name, "level": level, "enough_labels": enough}
            row |= {"people": len(y), "labels": int(np.isfinite(y).sum())}
            if target.binary:
                row |= {"cases": int(np.nansum(y)), "estimated_cases": target.pseudo_labels @ who}
            rows.append(row | (performance(repeats, method, family, who) if enough else {}))
    return pl.DataFrame(rows, subgroup_columns(family)).fill_nan(None)


def subgroup_columns(family: str) -> dict[str, Any]:
    schema: dict[str, Any] = dict.fromkeys(["subgroup", "level"], pl.String)
    schema |= dict.fromkeys(["people", "labels", "cases"], pl.Int64) | {"enough_labels": pl.Boolean}
    figures = with_limits(MAIN_MEASURE[family], *_FIGURES)
    return schema | dict.fromkeys([*figures, "estimated_cases"], pl.Float64)


def share_limits(
    target: Target, share: float, half_width: float, whole: float, charts: Mask | None
) -> list[float]:
    """A share and Wilson's limits, for the number of people that would give this half-width.

    It is a share of the part `whole` of the population, of whom `charts` are the labelled.
    """
    share = float(np.clip(share, 0, 1))
    weights = target.stands_for if charts is None else target.weights[charts]
    labels = effective_size(weights) if len(weights) else 0
    inside = (share * labels + 0.5) / (labels + 1)  # or a share of 0 would have no variance
    size = inside * (1 - inside) * (_Z / max(half_width, 1e-9)) ** 2
    added = _Z**2 / min(size, whole * len(target.y))
    half = np.sqrt(added * share * (1 - share) + added**2 / 4)
    return [share, *(float((share + added / 2 + side * half) / (1 + added)) for side in (-1, 1))]


def _spread(target: Target, centre: float) -> Linearised:
    return target.mean_of(lambda y: (y - centre) ** 2)


def _explained(target: Target, error: Linearised, spread: Linearised) -> dict[str, float]:
    """R², whose limits are symmetric in the logarithm of the share that is not explained."""
    if min(error.value, spread.value) <= 0:
        return limits("r2", np.nan, np.nan)
    left = error / spread
    ends = left.value * np.exp(np.array([0, 1, -1]) * min(target.half_width(left) / left.value, 99))
    return dict(zip(with_limits("r2"), (1 - ends).tolist(), strict=True))


def _deviance(target: Target, prediction: Floats) -> Linearised:
    family = get_family("poisson")
    return target.mean_of(lambda y: family.deviance(y, family.link(prediction)))
