"""What follows from acting on everyone whose risk is at or above a threshold."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.evaluation.assisted import HeldOut, Linearised, averaged_target
from strifle.evaluation.curves import LEAST_GROUP
from strifle.evaluation.metrics import with_limits
from strifle.evaluation.performance import share_limits

# The roundest come first, as they are kept if the people are too few to tell neighbours apart.
THRESHOLDS = [0.2, 0.1, 0.5, 0.05, 0.3, 0.4, 0.02, 0.01, 0.15, 0.25, 0.6, 0.7, 0.8, 0.9]
THRESHOLDS += [0.35, 0.45, 0.075, 0.03, 0.04, 0.005, 0.002, 0.001]
_FIGURES = ["flagged", "sensitivity", "specificity", "ppv", "net_benefit", "net_benefit_all"]
THRESHOLD_COLUMNS = {
    **dict.fromkeys(["threshold", *with_limits(*_FIGURES)], pl.Float64()),
    "counts": pl.List(pl.Float64),
}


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
