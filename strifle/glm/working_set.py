"""X as the solver holds it, with the columns that may be non-zero together at the front."""

import numpy as np

from strifle.arrays import Floats, Indices, Matrix
from strifle.glm.problem import Problem
from strifle.glm.products import bring_forward, copy_centred, dots, linear_predictors

# The share by which the rows' curvature may move before the Gram matrix is rebuilt.
_MOST_DRIFT = 0.1
# Rows of no weight fill up a multiple of this, since a loop's remainder is not vectorised.
_VECTOR = 32


class WorkingSet:
    """The intercept, then centred columns of X in their order of entry.

    Single precision is enough to choose λ and twice as fast. After `restart`, members are held in
    double precision, and only the outsiders' screening is single.
    """

    def __init__(self, problem: Problem) -> None:
        n, p = problem.X.shape
        self._problem = problem
        self._order = np.arange(p)  # the column of X in each row after the intercept's
        self._single = np.zeros((p + 1, n + -n % _VECTOR), dtype=np.float32)
        self._single[0] = 1
        copy_centred(problem.X, self._order, problem.column_means, self._single[1:])
        constant = np.ptp(self._single[1:, :n], axis=1) == 0
        self._single[1:][constant] = 0  # or rounding error would be fitted as signal
        squares = np.einsum("ji,ji->j", self._single[1:], self._single[1:])
        self._column_scale = np.where(constant, 1.0, np.sqrt(squares / n, dtype=np.float64))
        self._empty(self._single)

    def padded(self, values: Floats) -> Floats:
        """With zeros for the rows that were added."""
        longer = np.zeros((*values.shape[:-1], self._single.shape[1]))
        longer[..., : values.shape[-1]] = values
        return longer

    def restart(self) -> None:
        """Put every column outside again, and go on in double precision."""
        double = np.zeros(self._single.shape)  # untouched rows take no memory
        double[0] = 1
        self._empty(double)

    def _empty(self, buffer: Matrix) -> None:
        self._buffer = buffer
        self._gram = np.empty((0, 0))
        self._gram_curvature = np.zeros(buffer.shape[1], dtype=buffer.dtype)
        self.scale = np.ones(1)
        self.penalty_factor = np.zeros(1)

    @property
    def columns(self) -> Matrix:
        """One row for each member, after the intercept's."""
        return self._buffer[: len(self.scale)]

    @property
    def members(self) -> Indices:
        return self._order[: len(self.scale) - 1]

    @property
    def outsiders(self) -> Indices:
        return self._order[len(self.scale) - 1 :]

    def add(self, new: Indices) -> None:
        problem, size = self._problem, len(self.scale)
        bring_forward(self._single[1:], self._order, new, size - 1)
        if self._buffer is not self._single:
            block = self._buffer[size : size + len(new)]
            copy_centred(problem.X, new, problem.column_means, block)
            block[~self._single[size : size + len(new)].any(axis=1)] = 0
        self.scale = np.concatenate([self.scale, self._column_scale[new]])
        self.penalty_factor = np.concatenate([self.penalty_factor, problem.penalty_factor[new]])

    def predict(self, coef: Floats, offset: Floats) -> Floats:
        return linear_predictors(self.columns, coef, offset)

    def gradient(self, residual: Floats) -> Floats:
        return dots(self.columns, residual.astype(self._buffer.dtype, copy=False))

    def outside_gradient(self, residual: Floats) -> Floats:
        return dots(self._single[len(self.scale) :], residual.astype(np.float32))

    def gram(self, curvature: Matrix) -> Floats:
        """Nearly the Hessian for this curvature: old entries stay while it has barely moved."""
        if np.abs(curvature - self._gram_curvature).sum() > _MOST_DRIFT * curvature.sum():
            self._gram_curvature = curvature
            rooted = self.columns * np.sqrt(curvature)
            self._gram = (rooted @ rooted.T).astype(np.float64)
        known, size = len(self._gram), len(self.scale)
        if known < size:
            weighted = self.columns[known:] * self._gram_curvature
            # BLAS wins once there are enough vectors to repay its packing.
            border = (
                weighted @ self.columns.T if len(weighted) > 16 else dots(self.columns, weighted)
            )
            grown = np.empty((size, size))
            grown[:known, :known] = self._gram
            grown[known:] = border
            grown[:, known:] = border.T
            self._gram = grown
        return self._gram
