"""Proximal Newton for several weightings of one problem, stepped down a λ path together."""

import numpy as np

from strifle.arrays import Floats, Indices
from strifle.glm.descent import TURN, descend_on_columns, descend_on_gram
from strifle.glm.hessian import SharedHessian
from strifle.glm.lanes import padded_zeros
from strifle.glm.losses import CODES, differentiate, pick_rows
from strifle.glm.newton import halve_rises, list_pulled_in, set_tangents
from strifle.glm.problem import Problem
from strifle.glm.products import combine, dots
from strifle.glm.working_set import WorkingSet

# A shared Hessian converges only linearly, so exact ones take over after this many steps.
_MOST_SHARED_STEPS = 6
_MOST_HALVINGS = 40
# Fitted means at the end of their range have no curvature, which would make a step infinite.
_LEAST_VARIANCE = 1e-9


class Solver:
    """Holds one fit for each row of `weights`. Each `solve` starts from the one before.

    A cross-validation fold is a row with zeros for the people it holds out, so all folds share one
    copy of X and one matrix product for their gradients. Coefficients and gradients are in the
    working set's order. Arrays are made once, since on 100 rows that costs more than filling them.
    """

    def __init__(self, problem: Problem, weights: Floats, tol: float, max_iter: int) -> None:
        family, y, offset = problem.family, problem.y, problem.offset
        self._problem, self._max_iter = problem, max_iter
        self._shape = problem.penalty.shape
        self._entry = problem.penalty.lasso_share * problem.penalty_factor
        self._previous_lambda = 0.0

        unit = family.coefficient_unit(y - offset, problem.weights)
        self._ridge_share = (1 - problem.penalty.lasso_share) / unit
        weights = weights / weights.sum(axis=1, keepdims=True)
        mean = weights @ y
        variance = float(family.variance(mean).max() or 1.0)
        # Tolerances are relative to the size of a typical residual.
        self._typical_loss, self._least_variance = unit**2 * variance, _LEAST_VARIANCE * variance
        self._working = working = WorkingSet(problem, unit * variance**0.5)
        self._data = CODES[family.name], working.padded(y), working.padded(offset)

        self._start_fits(working.padded(weights), tol)
        self._coef[:, 0] = family.link(mean) - weights @ offset
        self._admit(np.flatnonzero(problem.penalty_factor == 0))
        self._evaluate()
        self._differentiate(0)
        self._minimise(0.0)
        self._screen()

    @property
    def lambda_max(self) -> float:
        """Before any `solve`: the λ from which the first fit's penalised coefficients are 0."""
        size, order = self._working.size, self._working.order
        pull = np.abs(self._gradient[0, size:]) / self._problem.penalty_factor[order[size:]]
        # Ridge has no such λ. Like glmnet, start where a trace of lasso would.
        return float(pull.max(initial=0)) / max(self._problem.penalty.lasso_share, 1e-3)

    def solve(self, lambda_: float) -> None:
        """Minimise at this λ, and set `violation` and `converged`."""
        # The strong rule guesses which columns will enter, and the loop catches those it missed.
        self._admit_pulled_in(min(lambda_, 2 * lambda_ - self._previous_lambda))
        while True:
            self._minimise(lambda_)
            self._screen()
            if not self._admit_pulled_in(lambda_):
                break
        self._previous_lambda = lambda_

    def rows_under(self, fits: Indices) -> tuple[Floats, Floats]:
        """Each row's linear predictor and loss, under the fit that is named for it."""
        eta, losses = np.empty(len(fits)), np.empty(len(fits))
        pick_rows(*self._data, self._coef, self._sums, fits, eta, losses)
        return eta, losses

    def snapshot(self) -> Floats:
        """The first fit's coefficient for each of X's columns, then its intercept for centred X."""
        state, size = np.zeros(len(self._working.order)), self._working.size
        state[self._working.order[:size]] = self._coef[0, :size]
        return state

    def refine(self, snapshot: Floats, lambda_: float, tol: float) -> tuple[float, Floats]:
        """Drop the other fits and finish the first from a snapshot, to its intercept and coef."""
        working, self._previous_lambda = self._working, lambda_
        working.restart()
        self._start_fits(self._weights[:1], tol)
        self._admit(np.flatnonzero((snapshot[:-1] != 0) | (self._problem.penalty_factor == 0)))
        self._coef[0] = snapshot[working.order]
        self._evaluate()
        self._differentiate(0)
        self.solve(lambda_)
        state = self.snapshot()
        return float(state[-1] - state[:-1] @ self._problem.column_means), state[:-1]

    def _start_fits(self, weights: Floats, tol: float) -> None:
        columns, fits = self._working.columns, len(weights)
        places, n = columns.shape
        self._weights, self._tol = weights, float(tol)
        self._precision = 4 * float(np.finfo(columns.dtype).eps) + 1e-13
        self._hessian = SharedHessian(columns)
        self._coef, self._start, self._gradient, self._l1 = np.zeros((4, fits, places))
        self.training_loss, self._start_loss, self._tolerance = np.zeros((3, fits))
        rows = padded_zeros(4 * fits, n, columns.dtype).reshape(4, fits, n)
        self._sums, self._residual, self._curvature, self._shift = rows
        # Room for the kernels to work in.
        lists = np.zeros((fits, places), dtype=np.intp)
        self._list = lists[0]
        self._room = np.zeros(fits, dtype=TURN), lists, np.empty((fits, places, 3))

    def _evaluate(self) -> None:
        working, coef = self._working, self._coef
        combine(working.columns, working.size, coef, self._list, self._sums)
        found = self.training_loss, self._residual, self._curvature
        differentiate(*self._data, self._weights, coef, self._sums, self._least_variance, *found)

    def _differentiate(self, first: int) -> None:
        """Set the members' gradients, from this place on."""
        dots(self._working.columns, first, self._working.size, self._residual, self._gradient)

    def _screen(self) -> None:
        """Set the outsiders' gradients."""
        single, residual = self._working.single, self._residual.astype(np.float32, copy=False)
        dots(single, self._working.size, len(single), residual, self._gradient)

    def _admit(self, new: Indices) -> None:
        self._working.add(new, self._gradient)

    def _admit_pulled_in(self, lambda_: float) -> int:
        """Admit and count the outsiders that break their KKT condition at this λ."""
        working, size = self._working, self._working.size
        count = list_pulled_in(
            self._gradient, size, working.order, self._entry, max(lambda_, 0.0), self._list
        )
        if count:
            self._admit(np.sort(self._list[:count]))
            if working.columns is not working.single:
                self._differentiate(size)
        return count

    def _minimise(self, lambda_: float) -> None:
        """Take Newton steps in the working set until its KKT conditions hold."""
        working = self._working
        size = working.size
        level = lambda_ * working.penalty_factor[:size]
        l2 = level * self._ridge_share
        now = size, self._coef, self._gradient
        model = *now, self._l1, l2, working.scale, self._tolerance, self._shift
        tangents = self._l1, self._start, self._tolerance
        for step in range(self._max_iter + 1):
            self.violation = set_tangents(
                self._shape, *now, level, l2, working.scale, self._tol, *tangents
            )
            self.converged = self.violation <= self._tol
            if self.converged or step == self._max_iter:
                return
            gram = self._hessian.of(size, self._curvature[0]) if step < _MOST_SHARED_STEPS else None
            if gram is None:
                descend_on_columns(working.columns, self._curvature, *model, *self._room)
            else:
                descend_on_gram(gram, *model)
            self._search_line(level, l2)
            self._differentiate(0)

    def _search_line(self, level: Floats, l2: Floats) -> None:
        """Halve each fit's step until its objective does not rise."""
        self._start_loss[:] = self.training_loss
        ends = self._coef, self.training_loss, self._start, self._start_loss
        rounding = self._precision, self._typical_loss
        self._evaluate()
        for _ in range(_MOST_HALVINGS):
            if not halve_rises(self._shape, self._working.size, *ends, level, l2, *rounding):
                return
            self._evaluate()
