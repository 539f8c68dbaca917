"""Proximal Newton for several weightings of one problem, stepped down a λ path together."""

import numpy as np

from strifle.arrays import Floats, Indices, Matrix
from strifle.glm.kernels import descend_on_columns, descend_on_gram, kkt_violations, objectives
from strifle.glm.problem import Problem
from strifle.glm.working_set import WorkingSet

# Folds can share a Hessian when they have this many effective rows for each column.
_ROWS_TO_SHARE = 6
# A shared Hessian converges only linearly, so exact ones take over after this many steps.
_MOST_SHARED_STEPS = 6
_MOST_HALVINGS = 40
# Fitted means at the end of their range have no curvature, which would make a step infinite.
_LEAST_VARIANCE = 1e-9


class Solver:
    """Holds one fit for each row of `weights`. Each `solve` starts from the one before.

    A cross-validation fold is a row with zeros for the people it holds out, so all folds share one
    copy of X and one matrix product for their gradients.
    """

    def __init__(self, problem: Problem, weights: Floats, tol: float, max_iter: int) -> None:
        self._problem = problem
        self._tol = tol
        self._max_iter = max_iter
        self._working = WorkingSet(problem)
        self._previous_lambda = 0.0
        self._pull = np.zeros(problem.X.shape[1])  # 0 for the working set's members
        self._entry = problem.penalty.lasso_share * problem.penalty_factor

        family, y, offset = problem.family, problem.y, problem.offset
        self._unit = family.coefficient_unit(y - offset, problem.weights)
        weights = weights / weights.sum(axis=1, keepdims=True)
        self._weights, self._y, self._offset = map(self._working.padded, (weights, y, offset))
        mean = weights @ y
        variance = family.variance(mean)
        # Tolerances are relative to the size of a typical residual.
        self._residual_scale = self._unit * float(np.sqrt(variance.max() or 1.0))
        self._least_variance = _LEAST_VARIANCE * float(variance.max() or 1.0)
        self._move_to((family.link(mean) - weights @ offset)[:, None])
        self._admit(np.flatnonzero(problem.penalty_factor == 0))
        self._minimise(0.0)
        self._first_pull = self._update_pull()

    @property
    def lambda_max(self) -> float:
        """Before any `solve`: the λ from which the first fit's penalised coefficients are 0."""
        outside = self._working.outsiders
        pull = self._first_pull / self._problem.penalty_factor[outside]
        # Ridge has no such λ. Like glmnet, start where a trace of lasso would.
        return float(pull.max(initial=0)) / max(self._problem.penalty.lasso_share, 1e-3)

    def solve(self, lambda_: float) -> None:
        """Minimise at this λ, and set `violation` and `converged`."""
        # The strong rule guesses which columns will enter, and the loop catches those it missed.
        self._admit(self._pulled_in(min(lambda_, 2 * lambda_ - self._previous_lambda)))
        while True:
            self._minimise(lambda_)
            self._update_pull()
            missed = self._pulled_in(lambda_)
            if not len(missed):
                break
            self._admit(missed)
        self._previous_lambda = lambda_

    def snapshot(self) -> Floats:
        """The first fit's intercept for centred columns, then a coefficient for each of X's."""
        state = np.zeros(1 + self._problem.X.shape[1])
        state[0], state[1 + self._working.members] = self._coef[0, 0], self._coef[0, 1:]
        return state

    def refine(self, snapshot: Floats, lambda_: float, tol: float) -> tuple[float, Floats]:
        """Drop the other fits and finish the first from a snapshot, to its intercept and coef."""
        self._weights = self._weights[:1]
        self._tol = tol
        self._previous_lambda = lambda_
        self._pull[:] = 0
        self._working.restart()
        self._admit(np.flatnonzero((snapshot[1:] != 0) | (self._problem.penalty_factor == 0)))
        self._move_to(snapshot[None, np.append(0, 1 + self._working.members)])
        self.solve(lambda_)
        state = self.snapshot()
        return float(state[0] - state[1:] @ self._problem.column_means), state[1:]

    def _move_to(self, coef: Floats) -> None:
        self._coef = coef
        self.eta = self._working.predict(coef, self._offset)
        self.losses, self._mean = self._problem.family.loss_and_mean(self._y, self.eta)
        self.training_loss: Floats = np.vecdot(self._weights, self.losses)
        self._residual = self._weights * (self._mean - self._y)
        self._gradient: Floats | None = None

    def _admit(self, new: Indices) -> None:
        if len(new):
            self._working.add(new)
            self._pull[new] = 0
            self._coef = np.concatenate([self._coef, np.zeros((len(self._coef), len(new)))], 1)
            self._gradient = None

    def _update_pull(self) -> Floats:
        """Note each outsider's steepest gradient over the fits, and return the first fit's."""
        pull = np.abs(self._working.outside_gradient(self._residual))
        self._pull[self._working.outsiders] = pull.max(axis=0)
        return np.array(pull[0])

    def _pulled_in(self, lambda_: float) -> Indices:
        """The columns outside the working set that break their KKT condition at this λ."""
        return np.flatnonzero(self._pull > max(lambda_, 0) * self._entry)

    def _minimise(self, lambda_: float) -> None:
        """Take Newton steps in the working set until its KKT conditions hold."""
        penalty, working = self._problem.penalty, self._working
        level = lambda_ * working.penalty_factor
        l2 = level * (1 - penalty.lasso_share) / self._unit
        scale = working.scale * self._residual_scale
        for step in range(self._max_iter + 1):
            if self._gradient is None:
                self._gradient = working.gradient(self._residual)
            coef, gradient = self._coef, self._gradient
            l1 = penalty.slope(np.abs(coef), level)
            violations = kkt_violations(coef, gradient, l1, l2, scale)
            self.violation = max(violations.tolist())
            self.converged = self.violation <= self._tol
            if self.converged or step == self._max_iter:
                return
            proposal = coef.copy()
            tolerance = np.maximum(0.03 * violations, 0.3 * self._tol)
            model = (proposal, gradient, l1, l2, scale, tolerance)
            if step < _MOST_SHARED_STEPS and (gram := self._shared_hessian()) is not None:
                descend_on_gram(gram, *model)
            else:
                descend_on_columns(working.columns, self._curvature(slice(None)), *model)
            self._search_line(proposal - coef, level, l2)

    def _curvature(self, fits: int | slice) -> Matrix:
        variance = self._problem.family.variance(self._mean[fits])
        curvature: Floats = self._weights[fits] * np.maximum(variance, self._least_variance)
        return curvature.astype(self._working.columns.dtype, copy=False)

    def _shared_hessian(self) -> Floats | None:
        """The first fit's Hessian, if there are enough rows for it to stand in for the others."""
        needed = _ROWS_TO_SHARE * len(self._working.scale)
        if len(self._y) < needed:
            return None
        curvature = self._curvature(0)
        effective_rows = 1 / np.square(curvature / curvature.sum()).sum()
        return self._working.gram(curvature) if effective_rows >= needed else None

    def _search_line(self, direction: Floats, level: Floats, l2: Floats) -> None:
        """Move each fit along its direction, halving the move until its objective does not rise."""

        def objective() -> Floats:
            concave = self._problem.penalty.value(np.abs(self._coef), level)
            return objectives(self.training_loss, concave, self._coef, l2)

        start, before = self._coef, objective()
        precision = 4 * float(np.finfo(self._working.columns.dtype).eps) + 1e-13
        allowed = before + precision * (np.abs(before) + self._residual_scale**2)
        for _ in range(_MOST_HALVINGS):
            self._move_to(start + direction)
            improved = objective() <= allowed
            if all(improved.tolist()):
                return
            direction[~improved] /= 2
