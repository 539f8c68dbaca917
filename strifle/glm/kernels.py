"""Compiled coordinate descent on a Newton step's quadratic model, for several fits at once.

Row f of `coef`, `gradient` and `l1` belongs to fit f. The descents move `coef` in place to the
minimum of gᵀd + dᵀHd/2 + Σ l1·|coef + d| + Σ l2·(coef + d)²/2, and stop when no update changes its
own gradient by more than `tolerance[f]` times the column's `scale`.
"""

import numpy as np

from strifle.arrays import Floats, Indices, Matrix
from strifle.glm.compiled import compiled

# The Newton loop checks optimality and calls again, so this bounds only the work in one call.
_MOST_SWEEPS = 100


@compiled
def kkt_violations(coef: Floats, gradient: Floats, l1: Floats, l2: Floats, scale: Floats) -> Floats:
    """Each fit's largest breach of the optimality conditions, over its column's scale."""
    worst = np.zeros(len(coef))
    for f in range(len(coef)):
        for j in range(len(scale)):
            slope = gradient[f, j] + l2[j] * coef[f, j] + l1[f, j] * np.sign(coef[f, j])
            slack = (abs(slope) - l1[f, j] * (coef[f, j] == 0)) / scale[j]
            if not slack <= worst[f]:
                worst[f] = slack if slack == slack else np.inf
    return worst


@compiled
def objectives(loss: Floats, concave: Floats, coef: Floats, l2: Floats) -> Floats:
    total = loss.copy()
    for f in range(len(coef)):
        for j in range(len(l2)):
            total[f] += concave[f, j] + 0.5 * l2[j] * coef[f, j] ** 2
    return total


@compiled
def _movable(coef: Floats, gradient: Floats, l1: Floats) -> Indices:
    return np.flatnonzero((coef != 0) | (np.abs(gradient) > l1))


@compiled
def _best_change(coef: float, gradient: float, curvature: float, l1: float, l2: float) -> float:
    pull = curvature * coef - gradient
    if abs(pull) <= l1 or curvature + l2 <= 0:
        return -coef
    return (pull - l1 if pull > 0 else pull + l1) / (curvature + l2) - coef


@compiled
def descend_on_columns(
    columns: Matrix,
    curvature: Matrix,
    coef: Floats,
    gradient: Floats,
    l1: Floats,
    l2: Floats,
    scale: Floats,
    tolerance: Floats,
) -> None:
    """H is each fit's exact Hessian, applied through the columns and never formed."""
    n, real = columns.shape[1], columns.dtype.type
    for f in range(len(coef)):
        movable = _movable(coef[f], gradient[f], l1[f])
        row_curvature = curvature[f]
        diagonal = np.zeros(len(columns))
        for j in movable:
            total = real(0)
            for i in range(n):
                total += row_curvature[i] * columns[j, i] ** 2
            diagonal[j] = total
        residual_change = np.zeros(n, dtype=columns.dtype)
        for _ in range(_MOST_SWEEPS):
            largest = 0.0
            for j in movable:
                total = real(0)
                for i in range(n):
                    total += columns[j, i] * residual_change[i]
                slope = gradient[f, j] + total
                change = _best_change(coef[f, j], slope, diagonal[j], l1[f, j], l2[j])
                if change != 0:
                    coef[f, j] += change
                    for i in range(n):
                        residual_change[i] += real(change) * row_curvature[i] * columns[j, i]
                    largest = max(largest, abs(change) * (diagonal[j] + l2[j]) / scale[j])
            if largest <= tolerance[f]:
                break


@compiled
def descend_on_gram(
    gram: Floats,
    coef: Floats,
    gradient: Floats,
    l1: Floats,
    l2: Floats,
    scale: Floats,
    tolerance: Floats,
) -> None:
    """H is one given matrix for all the fits, so a sweep's cost does not grow with the rows."""
    k = len(gram)
    for f in range(len(coef)):
        slope = gradient[f].copy()
        for _ in range(_MOST_SWEEPS):
            largest = 0.0
            for j in range(k):
                change = _best_change(coef[f, j], slope[j], gram[j, j], l1[f, j], l2[j])
                if change != 0:
                    coef[f, j] += change
                    row = gram[j]
                    for other in range(k):
                        slope[other] += change * row[other]
                    largest = max(largest, abs(change) * (gram[j, j] + l2[j]) / scale[j])
            if largest <= tolerance[f]:
                break
