"""A saved model on another site's labelled people."""

from statistics import NormalDist

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.evaluation.assisted import HeldOut, Target
from strifle.evaluation.regression import calibration_line
from strifle.glm import cv_fit
from strifle.glm.families import get_family
from strifle.method.people import effective_size
from strifle.model.saved import RiskModel
from strifle.model.terms import as_columns, as_terms
from strifle.preprocessing.rare import rests_on_few


def as_held_out(
    method: str, family: str, y: Floats, inclusion: Floats, risk: Floats, genetic: Floats
) -> HeldOut:
    """One fold, in which each person stands for the inverse of their inclusion probability.

    Everyone is labelled, so the imputation changes no estimate. It only tells the intervals which
    errors to foresee, and the recalibrated risk does that best.
    """

    def target(imputed: Floats) -> Target:
        return Target(y, inclusion, imputed, family == "binomial", only_labelled=True)

    mean = np.full(len(y), np.average(y, weights=1 / inclusion))
    line = calibration_line(target(mean), risk, family)
    scores = {method: genetic} if np.ptp(genetic) else {}
    folds = np.zeros(len(y), dtype=np.intp)
    return HeldOut(target(line.fitted if line else mean), folds, {method: risk}, scores)


def recalibration(held: HeldOut, method: str, family: str) -> tuple[float, float]:
    """The intercept and the slope to apply to the linear predictor.

    The slope stays 1 unless it is clearly above 0, since a model must not be flattened or turned
    upside down by chance.
    """
    target = held.target
    risk = held.predictions[method]
    line = calibration_line(target, risk, family)
    if line and line.slope.value > target.half_width(line.slope):
        intercept, slope = (line.unscaling @ line.coef).tolist()
        return intercept, slope
    eta = get_family(family).link(risk)
    nothing = np.zeros((len(risk), 1))
    fit = cv_fit(nothing, target.y, family, weights=target.weights, offset=eta, lambdas=[0])
    return float(fit.intercept), 1.0


def recalibrated(model: RiskModel, intercept: float, slope: float) -> RiskModel:
    covariates = [
        term.model_copy(update={"coefficient": slope * term.coefficient})
        for term in model.covariates
    ]
    changes = {"intercept": intercept + slope * model.intercept, "covariates": covariates}
    if model.score_distribution:
        changes["score_distribution"] = model.score_distribution.scaled(slope)
    variants = as_columns(model.variants).with_columns(pl.col("coefficient") * slope)
    return model.model_copy(update=changes | {"variants": as_terms(variants)})


def differences(
    means: dict[str, float], values: Floats, weights: Floats, min_count: int
) -> pl.DataFrame:
    """Each term's mean in the fit and here, and their difference in this site's SDs.

    It is `clear` beyond this site's sampling error, allowing for the number of terms.
    """
    z = NormalDist().inv_cdf(1 - 0.025 / max(len(means), 1))
    rows = []
    for (name, fitted), column in zip(means.items(), values.T, strict=True):
        known = ~np.isnan(column)
        here = sd = np.nan
        if known.any() and not rests_on_few(column, min_count):
            here = float(np.average(column[known], weights=weights[known]))
            if np.ptp(column[known]):
                sd = np.sqrt(np.average((column[known] - here) ** 2, weights=weights[known]))
        gap = (here - fitted) / sd
        size = effective_size(weights[known]) if known.any() else 0
        rows.append((name, fitted, here, gap, bool(abs(gap) * np.sqrt(size) > z)))
    schema = {"term": pl.String(), **dict.fromkeys(["fit", "here", "difference"], pl.Float64())}
    return pl.DataFrame(rows, schema | {"clear": pl.Boolean()}, orient="row").fill_nan(None)
