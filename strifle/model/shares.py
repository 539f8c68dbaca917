"""How much of a model rests on each column, by what the model itself holds."""

import numpy as np

from strifle.arrays import Floats
from strifle.genome.variances import variant_variances
from strifle.model.covariates import FittedColumn
from strifle.model.saved import RiskModel
from strifle.model.unlike import QUARTERS_APART
from strifle.preprocessing.encoding import Coding, feature_places


def fitted_columns(model: RiskModel) -> dict[str, FittedColumn]:
    """Every column, with its share of the linear predictor's variance."""
    means = np.array([term.mean for term in model.covariates])
    coefficients = np.array([term.coefficient for term in model.covariates])
    parts = list(feature_places(model.columns))
    variances = [_variance(coding, means[own], coefficients[own]) for coding, own in parts]
    total = np.nansum(variances) + variant_variances(model.variant_table()).sum()
    columns = {}
    for (coding, own), variance in zip(parts, variances, strict=True):
        share = 1.0 if np.isnan(variance) else float(variance / (total or 1))
        has_scale = coding.levels is None and model.family != "gaussian"
        effect = float(coefficients[own.start]) if has_scale else 0
        columns[coding.column] = FittedColumn(coding, means[own], share, effect)
    return columns


def _variance(coding: Coding, means: Floats, coefficients: Floats) -> float:
    """NaN if the model does not tell."""
    if coding.levels is not None or not coefficients.any():
        return float(means @ coefficients**2 - (means @ coefficients) ** 2)
    if coding.spread is None:
        return np.nan
    low, high = coding.spread.usual
    variance = ((high - low) / QUARTERS_APART) ** 2
    if low == 0 or len(coding.spread.codes) == 2:  # most may lie at one end
        at_ends = (means[0] - low) * (high - means[0])
        variance = at_ends if coding.spread.codes else max(variance, at_ends)
    return float(coefficients[0] ** 2 * variance)
