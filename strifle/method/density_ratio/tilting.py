"""The density ratio exp(fᵀζ) that matches the source's weighted means to the target's."""

import warnings

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from strifle.arrays import Floats, Singles
from strifle.errors import ConvergenceWarning

# Where the populations do not overlap, the lasso's objective has no minimum without a bound.
_LARGEST_COEFFICIENT = 10.0


def fit_tilt(source: Singles, target_mean: Floats, ridge: float, lasso: float) -> Floats:
    """Minimise log mean exp(source·ζ) − target_mean·ζ + ridge·‖ζ‖² + lasso·‖ζ‖₁.

    This is the paper's loss with its intercept minimised out, which cannot overflow.
    """
    size = len(target_mean)

    def smooth(zeta: Floats) -> tuple[float, Floats]:
        single = zeta.astype(np.float32)
        log_ratio, zeta = (source @ single).astype(np.float64), single.astype(np.float64)
        log_total = logsumexp(log_ratio)
        value = log_total - np.log(len(source)) - target_mean @ zeta + ridge * zeta @ zeta
        shares = np.exp(np.maximum(log_ratio - log_total, -50)).astype(np.float32)
        return value, shares @ source - target_mean + 2 * ridge * zeta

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
        warnings.warn(
            "The density ratio did not converge. Raise density_ratio.strength.",
            ConvergenceWarning,
            stacklevel=2,
        )
    zeta: Floats = result.x[:size] - result.x[size:] if lasso else result.x
    return zeta
