"""Whether predictions can be taken at face value."""

import numpy as np

from strifle.arrays import Floats
from strifle.glm import cv_fit
from strifle.glm.families import get_family


def calibration(
    y: Floats, repeats: Floats, family_name: str, weights: Floats | None = None
) -> dict[str, float]:
    """The means, and the slope of the outcome on the linear predictor: 1 is ideal.

    The slope and its sandwich standard error are each averaged over the repeats.
    """
    weights = np.ones(len(y)) if weights is None else weights
    slopes = [found for one in repeats if (found := _slope(y, one, family_name, weights))]
    slope, error = np.mean(slopes, axis=0).tolist() if slopes else (np.nan, np.nan)
    return {
        "mean_observed": float(np.average(y, weights=weights)),
        "mean_predicted": float(np.average(repeats.mean(axis=0), weights=weights)),
        "calibration_slope": slope,
        "calibration_slope_low": slope - 1.96 * error,
        "calibration_slope_high": slope + 1.96 * error,
    }


def _slope(
    y: Floats, prediction: Floats, family_name: str, weights: Floats
) -> tuple[float, float] | None:
    family = get_family(family_name)
    eta = family.link(prediction)
    if not np.ptp(eta) or (family_name == "binomial" and _separates(y, eta)):
        return None
    fit = cv_fit(eta[:, None], y, family_name, weights=weights, lambdas=[0])
    mean = family.mean(fit.intercept + fit.coef[0] * eta)
    variance = weights * family.variance(mean)
    centred = eta - np.average(eta, weights=variance)
    error = np.linalg.norm(weights * centred * (y - mean)) / (variance @ centred**2)
    return float(fit.coef[0]), float(error)


def _separates(y: Floats, eta: Floats) -> bool:
    cases, controls = eta[y == 1], eta[y == 0]
    return bool(cases.min() >= controls.max() or cases.max() <= controls.min())
