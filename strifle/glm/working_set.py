"""X as the solver holds it, with the columns that may be non-zero together at the front."""

import numpy as np

from strifle.arrays import Floats, Indices, Matrix
from strifle.glm.compiled import compiled
from strifle.glm.lanes import load, padded_zeros, store, width
from strifle.glm.problem import Problem


class WorkingSet:
    """The intercept, then centred columns of X in their order of entry, then the outsiders.

    Single precision is enough to choose λ and twice as fast. After `restart`, members are held in
    double precision, and only the outsiders' screening is single.

    Attributes
    ----------
    size : the number of members, the intercept included.
    columns, single : a row for each member, and for every column. Rows of no weight pad them.
    order : the column of X in each place.
    scale, penalty_factor : of the members, by place.
    """

    def __init__(self, problem: Problem, scale_unit: float) -> None:
        n, p = problem.X.shape
        self._problem = problem
        self.size, self.order = 1, np.arange(-1, p)
        self._places = np.arange(1, p + 1)
        self.columns = self.single = padded_zeros(p + 1, n, np.float32)
        self.single[0] = 1
        self._scale = np.empty(p)
        _copy_centred(problem.X, self.order[1:], problem.column_means, self.single[1:])
        _measure(self.single[1:], n, scale_unit, self._scale)
        self.scale, self.penalty_factor = np.full(p + 1, scale_unit), np.zeros(p + 1)

    def padded(self, values: Floats) -> Floats:
        """With zeros for the rows that were added."""
        longer = padded_zeros(len(np.atleast_2d(values)), values.shape[-1], np.float64)
        longer[:, : values.shape[-1]] = values
        return longer.reshape(*values.shape[:-1], -1)

    def restart(self) -> None:
        """Put every column outside again, and go on in double precision."""
        self.size, (places, n) = 1, self.single.shape
        self.columns = padded_zeros(places, n, np.float64)  # untouched rows take no memory
        self.columns[0] = 1

    @property
    def members(self) -> Indices:
        return self.order[1 : self.size]

    def add(self, new: Indices, gradient: Floats) -> None:
        """The columns of `gradient` change places too."""
        problem, places = self._problem, slice(self.size, self.size + len(new))
        _bring_forward(self.single, gradient, self.order, self._places, new, self.size)
        if self.columns is not self.single:
            _copy_centred(problem.X, new, problem.column_means, self.columns[places])
            self.columns[places][~self.single[places].any(axis=1)] = 0
        self.scale[places] = self._scale[new]
        self.penalty_factor[places] = problem.penalty_factor[new]
        self.size = places.stop


@compiled
def _bring_forward(
    columns: Matrix, gradient: Floats, order: Indices, places: Indices, new: Indices, start: int
) -> None:
    for k in range(len(new)):
        here, there = places[new[k]], start + k
        places[order[there]], places[new[k]] = here, there
        order[here], order[there] = order[there], new[k]
        for f in range(len(gradient)):
            gradient[f, here], gradient[f, there] = gradient[f, there], gradient[f, here]
        for i in range(0, columns.shape[1], width(columns)):
            one, other = load(columns, here, i), load(columns, there, i)
            store(columns, here, i, other)
            store(columns, there, i, one)


@compiled
def _copy_centred(X: Matrix, which: Indices, means: Floats, out: Matrix) -> None:
    """out[k] = X[:, which[k]] − means[which[k]], transposing in blocks that fit the cache."""
    for start in range(0, len(X), 64):
        for k in range(len(which)):
            j = np.uintp(which[k])  # numba tests a signed index for being negative
            mean = means[j]
            for i in range(np.uintp(start), np.uintp(min(start + 64, len(X)))):
                out[k, i] = X[i, j] - mean


@compiled
def _measure(columns: Matrix, n: int, unit: float, scale: Floats) -> None:
    """Set each column's SD, in this unit. A constant is zeroed, or rounding would be fitted."""
    for j in range(len(columns)):
        squares, varies = 0.0, False
        for i in range(n):
            squares += float(columns[j, i]) ** 2
            varies |= columns[j, i] != columns[j, 0]
        scale[j] = unit * np.sqrt(squares / n) if varies else unit
        if not varies:
            for i in range(n):
                columns[j, i] = 0
