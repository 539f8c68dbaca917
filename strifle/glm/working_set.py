"""The columns that may be non-zero, copied together so that they stay in the processor's cache."""

import numpy as np

from strifle.arrays import Floats, Indices
from strifle.glm.problem import Problem

# The share by which the rows' curvature may move before the Gram matrix is rebuilt.
_MOST_DRIFT = 0.1


class WorkingSet:
    """The intercept, then centred columns of X in their order of entry. It only grows."""

    def __init__(self, problem: Problem) -> None:
        n, p = problem.X.shape
        self._problem = problem
        self._buffer = np.empty((p + 1, n))  # untouched rows take no memory
        self._buffer[0] = 1
        self._gram = np.empty((0, 0))
        self._gram_curvature = np.zeros(n)
        self.members: Indices = np.empty(0, dtype=np.intp)
        self.outside = np.ones(p, dtype=bool)
        self.scale = np.ones(1)
        self.penalty_factor = np.zeros(1)

    @property
    def columns(self) -> Floats:
        """One row for each member, after the intercept's."""
        return self._buffer[: len(self.scale)]

    def add(self, new: Indices) -> None:
        problem = self._problem
        block = self._buffer[len(self.scale) : len(self.scale) + len(new)]
        np.subtract(problem.X[:, new].T, problem.column_means[new, None], out=block)
        constant = np.ptp(block, axis=1) == 0
        block[constant] = 0  # or rounding error would be fitted as signal
        scale = np.sqrt(np.einsum("ji,ji->j", block, block) / block.shape[1])
        self.members = np.append(self.members, new)
        self.outside[new] = False
        self.scale = np.append(self.scale, np.where(constant, 1.0, scale))
        self.penalty_factor = np.append(self.penalty_factor, problem.penalty_factor[new])

    def gram(self, curvature: Floats) -> Floats:
        """Nearly the Hessian for this curvature: old entries stay while it has barely moved."""
        if np.abs(curvature - self._gram_curvature).sum() > _MOST_DRIFT * curvature.sum():
            self._gram_curvature = curvature.copy()
            rooted = self.columns * np.sqrt(curvature)
            self._gram = rooted @ rooted.T
        known, size = len(self._gram), len(self.scale)
        if known < size:
            border = (self.columns[known:] * self._gram_curvature) @ self.columns.T
            grown = np.empty((size, size))
            grown[:known, :known] = self._gram
            grown[known:] = border
            grown[:, known:] = border.T
            self._gram = grown
        return self._gram
