"""Compiled coordinate descent on a Newton step's quadratic model, for several fits at once.

Row f of `coef`, `gradient` and `l1` belongs to fit f. The descents move its first `size` entries
to the minimum of gᵀd + dᵀHd/2 + Σ l1·|coef + d| + Σ l2·(coef + d)²/2, and stop when no update
changes its own gradient by more than `tolerance[f]` times the column's `scale`. The arguments
after `tolerance` are room to work in.
"""

import numpy as np
from numpy.typing import NDArray

from strifle.arrays import Floats, Indices, Matrix
from strifle.glm.compiled import compiled, inlined
from strifle.glm.lanes import load, spread, store, total, width

# The Newton loop checks optimality and calls again, so this bounds only the work in one call.
_MOST_SWEEPS = 100
_CACHED_BYTES, _LEAST_SPAN = 600_000, 8
# Where a fit has got to among its movable columns, and the two changes that its η still lacks.
TURN = np.dtype(
    [(name, np.intp) for name in ("count", "next", "a", "b")]
    + [(name, np.float64) for name in ("change_a", "change_b", "largest")]
)
Turns = NDArray[np.void]


@inlined
def _best_change(coef: float, gradient: float, curvature: float, l1: float, l2: float) -> float:
    pull, step = curvature * coef - gradient, 1 / (curvature + l2)
    if abs(pull) <= l1 or curvature + l2 <= 0:
        return -coef
    return (pull - l1 if pull > 0 else pull + l1) * step - coef


@compiled
def descend_on_columns(
    columns: Matrix,
    curvature: Matrix,
    size: int,
    coef: Floats,
    gradient: Floats,
    l1: Floats,
    l2: Floats,
    scale: Floats,
    tolerance: Floats,
    shift: Matrix,
    turns: Turns,
    movable: Indices,
    blocks: Floats,
) -> None:
    """H is each fit's exact Hessian, applied through the columns and never formed.

    One pass over the rows adds a fit's last two changes to its η and finds its next two slopes.
    The fits take turns on each run of columns while it is in the cache.
    """
    n, step, zero = columns.shape[1], width(columns), spread(columns, 0)
    span = max(_CACHED_BYTES // (n * columns.itemsize), _LEAST_SPAN)
    for f in range(len(coef)):
        turn = turns[f]
        turn["count"] = turn["a"] = turn["b"] = turn["change_a"] = turn["change_b"] = 0
        for j in range(size):
            movable[f, turn["count"]] = j
            turn["count"] += coef[f, j] != 0 or abs(gradient[f, j]) > l1[f, j]
        for i in range(0, n, step):
            store(shift, f, i, zero)
    for sweep in range(_MOST_SWEEPS):
        unfinished = 0
        for f in range(len(coef)):
            if sweep == 0 or turns[f]["largest"] > tolerance[f]:
                turns[f]["next"] = turns[f]["largest"] = 0
                unfinished += 1
        if not unfinished:
            break
        for end in range(span, size + span, span):
            for f in range(len(coef)):
                turn = turns[f]
                a, b, change_a, change_b = turn["a"], turn["b"], turn["change_a"], turn["change_b"]
                k, count, largest = turn["next"], turn["count"], turn["largest"]
                while k < count and movable[f, k] < end:
                    c, d = movable[f, k], movable[f, min(k + 1, count - 1)]
                    if sweep == 0:
                        cc = cd = dd = zero
                        for i in range(0, n, step):
                            u, v, w = (
                                load(columns, c, i),
                                load(columns, d, i),
                                load(curvature, f, i),
                            )
                            cc, cd, dd = cc + w * u * u, cd + w * u * v, dd + w * v * v
                        blocks[f, k, 0], blocks[f, k, 1] = total(cc), total(dd)
                        blocks[f, k, 2] = total(cd)
                    by_a, by_b = spread(columns, change_a), spread(columns, change_b)
                    rise_c = rise_d = zero
                    for i in range(0, n, step):
                        eta = load(shift, f, i) + by_a * load(columns, a, i)
                        eta = eta + by_b * load(columns, b, i)
                        store(shift, f, i, eta)
                        weighted = eta * load(curvature, f, i)
                        rise_c = rise_c + weighted * load(columns, c, i)
                        rise_d = rise_d + weighted * load(columns, d, i)
                    a, b, change_b = c, d, 0.0
                    slope, own = gradient[f, a] + total(rise_c), blocks[f, k, 0]
                    change_a = _best_change(coef[f, a], slope, own, l1[f, a], l2[a])
                    coef[f, a] += change_a
                    largest = max(largest, abs(change_a) * (own + l2[a]) / scale[a])
                    if b != a:
                        slope = gradient[f, b] + total(rise_d) + change_a * blocks[f, k, 2]
                        own = blocks[f, k, 1]
                        change_b = _best_change(coef[f, b], slope, own, l1[f, b], l2[b])
                        coef[f, b] += change_b
                        largest = max(largest, abs(change_b) * (own + l2[b]) / scale[b])
                    k += 2
                turn["a"], turn["b"], turn["change_a"], turn["change_b"] = a, b, change_a, change_b
                turn["next"], turn["largest"] = k, largest


@compiled
def descend_on_gram(
    gram: Matrix,
    size: int,
    coef: Floats,
    gradient: Floats,
    l1: Floats,
    l2: Floats,
    scale: Floats,
    tolerance: Floats,
    rise: Matrix,
) -> None:
    """H is one given matrix for all the fits, so a sweep's cost does not grow with the rows."""
    for f in range(len(coef)):
        for k in range(0, size, width(gram)):
            store(rise, 0, k, spread(gram, 0))
        for _ in range(_MOST_SWEEPS):
            largest = 0.0
            for j in range(size):
                slope, curvature = gradient[f, j] + rise[0, j], float(gram[j, j])
                change = _best_change(coef[f, j], slope, curvature, l1[f, j], l2[j])
                if change != 0:
                    coef[f, j] += change
                    by = spread(gram, change)
                    for k in range(0, size, width(gram)):
                        store(rise, 0, k, load(rise, 0, k) + by * load(gram, j, k))
                    largest = max(largest, abs(change) * (curvature + l2[j]) / scale[j])
            if largest <= tolerance[f]:
                break
