"""The tables that a journal or a clinic asks for. A study and a validation both make them here.

They give one model's discrimination and calibration, in everyone or within each subgroup, and what
follows from acting on everyone whose risk is at or above a threshold.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl

from strifle.arrays import Floats, Mask
from strifle.evaluation.assisted import HeldOut, Linearised, Target, averaged_target, limits
from strifle.evaluation.curves import LEAST_GROUP
from strifle.evaluation.metrics import with_limits
from strifle.evaluation.regression import (
    CURVE,
    EFFECTS,
    calibration_curve,
    calibration_line,
    estimated,
    genetic_effects,
)
from strifle.glm.families import get_family
from strifle.glm.folds import of_rarer_class
from strifle.method.people import effective_size

MAIN_MEASURE = {"binomial": "auc", "gaussian": "r2", "poisson": "deviance"}
LEAST_OF_A_KIND = 5
LEAST_LABELS = 20
_Z = 1.96
_FIGURES = ("mse", "mean_predicted", "mean_observed", "mean_bias", "calibration_slope")
# The roundest come first, as they are kept if the people are too few to tell neighbours apart.
THRESHOLDS = [0.2, 0.1, 0.5, 0.05, 0.3, 0.4, 0.02, 0.01, 0.15, 0.25, 0.6, 0.7, 0.8, 0.9]
THRESHOLDS += [0.35, 0.45, 0.075, 0.03, 0.04, 0.005, 0.002, 0.001]
_RATES = ["flagged", "sensitivity", "specificity", "ppv", "net_benefit", "net_benefit_all"]
THRESHOLD_COLUMNS = {
    **dict.fromkeys(["threshold", *with_limits(*_RATES)], pl.Float64()),
    "counts": pl.List(pl.Float64),
}


def assess(
    repeats: Sequence[HeldOut],
    method: str,
    family: str,
    covariates: Floats,
    groups: pl.DataFrame,
    min_count: int,
) -> dict[str, pl.DataFrame]:
    """Each table by its file's name. One that does not apply has no rows.

    Every method has a calibration curve, and the other tables are of `method` alone.
    """
    tables = {
        "thresholds": pl.DataFrame(schema=THRESHOLD_COLUMNS),
        "subgroups": pl.DataFrame(schema=subgroup_columns(family)),
        "genetic_effects": pl.DataFrame(schema=EFFECTS),
    }
    curves = {method: pl.DataFrame(schema=CURVE)}
    if repeats:
        tables["subgroups"] = subgroup_table(repeats, method, family, groups, min_count)
        if family == "binomial":
            tables["thresholds"] = threshold_table(repeats, method)
        if method in repeats[0].genetic:
            tables["genetic_effects"] = genetic_effects(repeats, method, covariates, family)
        curves = {one: calibration_curve(repeats, one, family) for one in repeats[0].predictions}
    tables = {name: _of(method, table) for name, table in tables.items()}
    tables["calibration"] = pl.concat(_of(one, curve) for one, curve in curves.items())
    return tables


def _of(method: str, table: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame([pl.Series("method", [method] * len(table), pl.String), *table])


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


def threshold_table(
    repeats: Sequence[HeldOut], method: str, thresholds: Sequence[float] = THRESHOLDS
) -> pl.DataFrame:
    """A row for each threshold that a group of people reach, in rising order.

    `counts` has the estimated cases and controls at or above it and then below it, for the masking.
    """
    target, risks = averaged_target(repeats), [one.predictions[method] for one in repeats]
    thresholds = sorted(t for t in thresholds if all((r >= t).sum() >= LEAST_GROUP for r in risks))
    labelled = target.weights > 0

    def mean(threshold: float, if_case: float, if_control: float) -> Linearised:
        """Over everyone, of what each case and each control at or above the threshold counts."""

        def payoff(one: HeldOut) -> Linearised:
            above = one.predictions[method] >= threshold
            return one.target.mean_of(lambda y: above * (if_case * y + if_control * (1 - y)))

        return Linearised.mean([payoff(one) for one in repeats])

    cases, controls = mean(0, 1, 0), mean(0, 0, 1)
    if not thresholds or min(cases.value, controls.value) <= 0:
        return pl.DataFrame(schema=THRESHOLD_COLUMNS)
    true = _falling([mean(one, 1, 0).value for one in thresholds], cases.value)
    false = _falling([mean(one, 0, 1).value for one in thresholds], controls.value)
    rows = []
    for threshold, hits, alarms in zip(thresholds, true, false, strict=True):
        flagged = mean(threshold, 1, 1)
        above = labelled & (risks[0] >= threshold)
        ppv = hits / (hits + alarms or 1)
        odds = threshold / (1 - threshold)
        found = mean(threshold, 1, 0)
        mistaken = mean(threshold, 0, 1)
        specificity = 1 - alarms / controls.value
        row = [threshold]
        for value, estimate, whole, charts in (
            (flagged.value, flagged, 1.0, None),
            (hits / cases.value, found / cases, cases.value, target.y == 1),  # the sensitivity
            (specificity, mistaken / controls, controls.value, target.y == 0),
            (ppv, found / flagged, flagged.value, above),
        ):
            row += share_limits(target, value, target.half_width(estimate), whole, charts)
        # A net benefit is a PPV on another scale, and so its interval is skewed in the same way.
        for cut, share, whole, charts in (
            (threshold, ppv, hits + alarms or flagged.value, above),
            (0, cases.value, 1.0, labelled),
        ):
            scale = whole * (1 + odds)
            half_width = target.half_width(mean(cut, 1, -odds)) / scale
            ends = share_limits(target, share, half_width, whole, charts)
            row += [scale * (end - threshold) for end in ends]
        counts = [one.target.counts(one.predictions[method] >= threshold) for one in repeats]
        rows.append([*row, np.mean(counts, axis=0).tolist()])
    return pl.DataFrame(rows, THRESHOLD_COLUMNS, orient="row").fill_nan(None)


def _falling(shares: Sequence[float], most: float) -> Floats:
    """A higher threshold cannot find more people, but the charts' corrections may say so."""
    from scipy.optimize import isotonic_regression

    return np.asarray(isotonic_regression(shares, increasing=False).x.clip(0, most))
