"""The families' losses and their derivatives, compiled, for all the fits in one pass.

numba would call the C library's exp and log for each number. These series take a vector at a time,
and are right to the last few digits.
"""

import math

import numpy as np

from strifle.arrays import Floats, Indices, Matrix
from strifle.glm.compiled import compiled, inlined
from strifle.glm.families import FAMILIES, LARGEST_EXPONENT
from strifle.glm.lanes import polynomial

CODES = {name: code for code, name in enumerate(FAMILIES)}
_BINOMIAL, _GAUSSIAN = CODES["binomial"], CODES["gaussian"]
_LOG_2 = math.log(2)
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13))
_ATANH_SERIES = tuple(1 / k for k in range(1, 30, 2))


@inlined
def _row(family: int, y: float, eta: float) -> tuple[float, float, float]:
    """The loss, the mean and the variance."""
    x = -abs(eta) if family == _BINOMIAL else eta
    x = min(max(x, -LARGEST_EXPONENT), LARGEST_EXPONENT)
    doublings = np.rint(x * (1 / _LOG_2))
    power = np.int64((np.int32(doublings) + 1023) << 52).view(np.float64)
    exp = power * polynomial(_EXP_SERIES, x - doublings * _LOG_2)
    if family == _BINOMIAL:
        both = 1 / ((1 + exp) * (2 + exp))
        z, share = exp * (1 + exp) * both, (2 + exp) * both
        loss = max(eta, 0.0) + 2 * z * polynomial(_ATANH_SERIES, z * z) - y * eta
        return loss, share if eta > 0 else exp * share, exp * share * share
    if family == _GAUSSIAN:
        return 0.5 * (y - eta) ** 2, eta, 1.0
    return exp - y * eta, exp, exp


@compiled
def differentiate(
    family: int,
    y: Floats,
    offset: Floats,
    weights: Floats,
    coef: Floats,
    sums: Matrix,
    least_variance: float,
    loss: Floats,
    residual: Matrix,
    curvature: Matrix,
) -> None:
    """Set the last three: each fit's weighted loss, and its two derivatives in each row's η.

    `sums` is η without the offset and the intercept, which may dwarf the rest.
    """
    for f in range(len(coef)):
        intercept, total = coef[f, 0], 0.0
        for i in range(len(y)):
            own, mean, variance = _row(family, y[i], sums[f, i] + intercept + offset[i])
            weight = weights[f, i]
            total += weight * own
            residual[f, i] = weight * (mean - y[i])
            curvature[f, i] = weight * max(variance, least_variance)
        loss[f] = total


@compiled
def pick_rows(
    family: int,
    y: Floats,
    offset: Floats,
    coef: Floats,
    sums: Matrix,
    fits: Indices,
    eta: Floats,
    losses: Floats,
) -> None:
    """Set each row's η and loss, under the fit that `fits` names for it."""
    for i in range(len(fits)):
        eta[i] = sums[fits[i], i] + coef[fits[i], 0] + offset[i]
    for i in range(len(fits)):
        losses[i] = _row(family, y[i], eta[i])[0]
