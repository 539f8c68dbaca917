"""A checked statement of one penalised regression."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from strifle.arrays import Floats, Matrix
from strifle.errors import InputError
from strifle.glm.families import Family
from strifle.glm.penalties import Penalty


@dataclass(frozen=True)
class Problem:
    X: Matrix
    y: Floats
    weights: Floats  # sum to 1
    offset: Floats
    penalty_factor: Floats  # average 1
    column_means: Floats
    family: Family
    penalty: Penalty


def make_problem(
    X: ArrayLike,
    y: ArrayLike,
    family: Family,
    penalty: Penalty,
    weights: ArrayLike | None,
    offset: ArrayLike | None,
    penalty_factor: ArrayLike | None,
) -> Problem:
    single = getattr(X, "dtype", None) == np.float32
    # One layout for each precision, since the kernels are compiled for each that they meet.
    X = np.require(X, np.float32 if single else np.float64, ["C", "W", "E"])
    if X.ndim != 2 or 0 in X.shape:
        raise InputError(f"X must be a matrix with rows and columns, but its shape is {X.shape}.")
    n, p = X.shape
    y = _vector("y", y, n, lowest=family.lowest, highest=family.highest)
    weights = np.ones(n) if weights is None else _vector("weights", weights, n, lowest=0)
    offset = np.zeros(n) if offset is None else _vector("offset", offset, n)
    factor = np.ones(p) if penalty_factor is None else penalty_factor
    factor = _vector("penalty_factor", factor, p, lowest=0)
    if not weights.any():
        raise InputError("Every weight is 0. Give at least one row a positive weight.")
    weights = weights / weights.sum()

    with np.errstate(invalid="ignore"):
        column_means = X.mean(axis=0, dtype=np.float64)
    if not np.isfinite(column_means).all():
        column = np.flatnonzero(~np.isfinite(column_means))[0]
        raise InputError(f"Column {column} of X has a missing or infinite value. Fill or drop it.")
    factor = factor / (factor.mean() or 1.0)
    return Problem(X, y, weights, offset, factor, column_means, family, penalty)


def _vector(
    name: str, values: ArrayLike, size: int, lowest: float = -np.inf, highest: float = np.inf
) -> Floats:
    vector = np.asarray(values, dtype=np.float64)
    if vector.shape != (size,):
        raise InputError(f"{name} must have shape ({size},) to match X, not {vector.shape}.")
    bad = np.flatnonzero(~np.isfinite(vector) | (vector < lowest) | (vector > highest))
    if len(bad):
        raise InputError(
            f"{name}[{bad[0]}] is {vector[bad[0]]:g}. "
            f"It must be a finite number from {lowest:g} to {highest:g}."
        )
    return vector
