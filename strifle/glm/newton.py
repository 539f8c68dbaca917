"""The compiled checks before and after a Newton step. Row f of each matrix belongs to fit f."""

import numpy as np

from strifle.arrays import Floats, Indices
from strifle.glm.compiled import compiled, inlined
from strifle.glm.penalties import Shape, concave_slope, concave_value

_slope, _value = inlined(concave_slope), inlined(concave_value)


@compiled
def set_tangents(
    penalty: Shape,
    size: int,
    coef: Floats,
    gradient: Floats,
    level: Floats,
    l2: Floats,
    scale: Floats,
    tol: float,
    l1: Floats,
    start: Floats,
    tolerance: Floats,
) -> float:
    """Set the last three for a step from `coef`, and return the worst breach of optimality."""
    worst = 0.0
    for f in range(len(coef)):
        own = 0.0
        for j in range(size):
            start[f, j] = value = coef[f, j]
            l1[f, j] = tangent = _slope(penalty, abs(value), level[j])
            slope = gradient[f, j] + l2[j] * value
            slack = abs(slope + (tangent if value > 0 else -tangent))
            slack = (abs(slope) - tangent if value == 0 else slack) / scale[j]
            own = max(own, slack if slack == slack else np.inf)
        tolerance[f], worst = max(0.03 * own, 0.3 * tol), max(worst, own)
    return worst


@compiled
def halve_rises(
    penalty: Shape,
    size: int,
    coef: Floats,
    loss: Floats,
    start: Floats,
    start_loss: Floats,
    level: Floats,
    l2: Floats,
    precision: float,
    typical: float,
) -> bool:
    """Halve the step of each fit whose objective rose by more than rounding. Say if any did."""
    halved = False
    for f in range(len(coef)):
        before, after = start_loss[f], loss[f]
        for j in range(size):
            before += _value(penalty, abs(start[f, j]), level[j]) + l2[j] * start[f, j] ** 2 / 2
            after += _value(penalty, abs(coef[f, j]), level[j]) + l2[j] * coef[f, j] ** 2 / 2
        if not after <= before + precision * (abs(before) + typical):
            halved = True
            for j in range(size):
                coef[f, j] = (start[f, j] + coef[f, j]) / 2
    return halved


@compiled
def list_pulled_in(
    gradient: Floats, size: int, order: Indices, entry: Floats, lambda_: float, found: Indices
) -> int:
    """Put in `found` the outsiders whose gradient passes λ·entry in some fit, and count them."""
    count = 0
    for place in range(size, len(order)):
        pull = 0.0
        for f in range(len(gradient)):
            pull = max(pull, abs(gradient[f, place]))
        found[count] = order[place]
        count += pull > lambda_ * entry[order[place]]
    return count
