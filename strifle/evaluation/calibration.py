"""Whether predictions mean what they say: the outcome's regression on them."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.evaluation.assisted import HeldOut, Linearised, Target, averaged_target, limits
from strifle.evaluation.metrics import with_limits
from strifle.evaluation.regression import Regression, informative_labels, quantile
from strifle.glm.families import get_family
from strifle.method.people import family_sums

CURVE = dict.fromkeys(["predicted", *with_limits("observed")], pl.Float64())
_POINTS = 60


def calibration_line(target: Target, prediction: Floats, family: str) -> Regression | None:
    """The outcome on the linear predictor. A calibrated model has intercept 0 and slope 1."""
    return Regression.of(target, [get_family(family).link(prediction)], family)


def calibration(labelled: Target, repeats: Floats, family: str) -> dict[str, float]:
    """The means, their gap and the slope, from the labelled people alone.

    `repeats` has a row of their predictions for each repeat. The slope and its sandwich standard
    error are each averaged over the repeats.
    """
    shares = labelled.weights / len(labelled.y)

    def sandwich(influence: Floats) -> float:
        return float(np.linalg.norm(family_sums(shares * influence, labelled.families)))

    lines = (calibration_line(labelled, prediction, family) for prediction in repeats)
    slopes = [line.slope for line in lines if line]
    found = [(one.value, sandwich(one.expected + one.residual)) for one in slopes]
    slope, slope_error = np.mean(found, axis=0) if found else (np.nan, np.nan)
    predicted = repeats.mean(axis=0)
    bias = float(shares @ (predicted - labelled.y))
    bias_error = sandwich(predicted - labelled.y - bias)
    if labelled.binary:
        # Few cases among the heavily weighted would make the sandwich too small.
        bias_error = max(bias_error, np.sqrt(shares**2 @ (predicted * (1 - predicted))))
    return {
        "mean_observed": float(shares @ labelled.y),
        "mean_predicted": float(shares @ predicted),
        **limits("calibration_slope", slope, 1.96 * slope_error),
        **limits("mean_bias", bias, 1.96 * bias_error),
    }


def calibration_curve(repeats: Sequence[HeldOut], method: str, family_name: str) -> pl.DataFrame:
    """The mean outcome at each of the method's predictions, with pointwise limits.

    It is a restricted cubic spline of the linear predictor, or a line if no spline can be fitted.
    It spans the middle 90% of the predictions, so that neither end is one person's.
    """
    family = get_family(family_name)
    target = averaged_target(repeats)
    etas = [family.link(one.predictions[method]) for one in repeats]

    def quantiles(shares: Sequence[float]) -> Floats:
        return np.asarray(np.mean([quantile(eta, target, shares) for eta in etas], axis=0))

    span = quantiles([0.05, 0.95])
    low, high = family.mean(span)
    if low == high:
        return pl.DataFrame(schema=CURVE)
    step = 10 ** np.floor(np.log10((high - low) / 10))
    grid = np.linspace(np.ceil(low / step) * step, np.floor(high / step) * step, _POINTS)
    many = informative_labels(target) >= 100
    places = (0.05, 0.35, 0.65, 0.95) if many else (0.1, 0.5, 0.9)  # Harrell's
    for knots in (np.unique(quantiles(places)), span):
        fits = [
            Regression.of(one.target, _spline(eta, knots), family_name) if len(knots) > 1 else None
            for one, eta in zip(repeats, etas, strict=True)
        ]
        found = [fit for fit in fits if fit]
        if found:
            break
    else:
        return pl.DataFrame(schema=CURVE)
    rows = []
    for point in np.column_stack([np.ones(_POINTS), *_spline(family.link(grid), knots)]):
        eta = Linearised.mean([fit.contrast(point) for fit in found])
        rows.append(eta.value + target.half_width(eta) * np.array([0, -1, 1]))
    return pl.DataFrame(np.column_stack([grid, family.mean(np.array(rows))]), CURVE, orient="row")


def _spline(x: Floats, knots: Floats) -> list[Floats]:
    """A natural cubic spline's basis. With two knots, it is a line."""
    x = (x - knots[0]) / np.ptp(knots)
    knots = (knots - knots[0]) / np.ptp(knots)
    cubics = [((x - knot).clip(0) ** 3 - (x - 1).clip(0) ** 3) / (1 - knot) for knot in knots[:-1]]
    return [x] + [cubic - cubics[-1] for cubic in cubics[:-1]]
