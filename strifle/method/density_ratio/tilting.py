"""The density ratio exp(fᵀζ) that matches the source's weighted means to the target's."""

import numpy as np
from scipy.optimize import minimize

from strifle.arrays import Floats, Singles, blocks_of
from strifle.errors import InputError

# Where the populations do not overlap, the lasso's objective has no minimum without a bound.
_LARGEST_COEFFICIENT = 10.0
_CACHED_VALUES = 1 << 20


def fit_tilt(source: Singles, target_mean: Floats, ridge: float, lasso: float) -> Floats:
    """Minimise log mean exp(source·ζ) − target_mean·ζ + ridge·‖ζ‖² + lasso·‖ζ‖₁.

    This is the paper's loss with its intercept minimised out, which cannot overflow.
    """
    size = len(target_mean)
    # Only ζ's change is multiplied in single precision, so rounding cannot stall a line search.
    last, log_ratio = np.zeros(size), np.zeros(len(source))

    def smooth(zeta: Floats) -> tuple[float, Floats]:
        log_total, mean = _tilt_further(source, log_ratio, (zeta - last).astype(np.float32))
        last[:] = zeta
        value = log_total - np.log(len(source)) - target_mean @ zeta + ridge * zeta @ zeta
        return value, mean - target_mean + 2 * ridge * zeta

    def split(parts: Floats) -> tuple[float, Floats]:
        """With ζ as a difference of non-negative parts, ‖ζ‖₁ is their sum."""
        value, gradient = smooth(parts[:size] - parts[size:])
        return value + lasso * parts.sum(), np.concatenate([gradient, -gradient]) + lasso

    result = minimize(
        split if lasso else smooth,
        np.zeros(2 * size if lasso else size),
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, _LARGEST_COEFFICIENT)] * 2 * size if lasso else None,
        options={"gtol": 2e-5, "ftol": 1e-9, "maxiter": 1000},
    )
    if result.status == 1:
        raise InputError("The density ratio did not converge. Raise density_ratio.strength.")
    zeta: Floats = result.x[:size] - result.x[size:] if lasso else result.x
    return zeta


def _tilt_further(source: Singles, log_ratio: Floats, change: Singles) -> tuple[float, Floats]:
    """Add source·change to the log ratios. Return log Σ ratio, and the weighted mean row.

    Memory sets the pace, so each block is used twice while it is in the cache.
    """
    log_total, mean = -np.inf, np.zeros(len(change))
    for rows in blocks_of(len(source), len(change), _CACHED_VALUES):
        own = log_ratio[rows]
        own += source[rows] @ change
        before, largest = log_total, own.max()
        log_total = np.logaddexp(before, largest + np.log(np.exp(own - largest).sum()))
        shares = np.exp(np.maximum(own - log_total, -50)).astype(np.float32)
        mean = mean * np.exp(before - log_total) + shares @ source[rows]
    return log_total, mean
