"""Debiased coefficients with standard errors, which are not in the paper.

The one-step correction is that of Hou, Guo and Cai's surrogate-assisted inference.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from strifle.arrays import Floats, Indices, Mask, Matrix, blocks_of
from strifle.errors import note
from strifle.glm.families import get_family
from strifle.glm.folds import families_with, of_rarer_class
from strifle.method.fitting import Linear
from strifle.method.outcome import impute, target_predictors
from strifle.method.people import effective_size, family_sums
from strifle.method.study import Study
from strifle.settings.method import FitSettings

_FOLDS = 5
_PEOPLE_PER_PREDICTOR = 5
_LEAST_LABELS = 40
_LEAST_PER_CLASS = 10
_LEAST_EIGENVALUE = 1e-9

Learner = Callable[[Mask], Linear]  # an imputation model, fitted without these labelled people
Each = Callable[..., Iterable[Any]]  # `map`, or a pool's, which keeps the order and so the sums


@dataclass(frozen=True)
class Intervals:
    """For each predictor. NaN for one that is constant, or that others determine."""

    estimate: Floats
    standard_error: Floats
    degrees_of_freedom: int

    def columns(self, unit: Floats | float = 1.0) -> dict[str, Floats]:
        """With 95% limits and two-sided p-values, for coefficients multiplied by `unit`."""
        from scipy.special import stdtr, stdtrit

        estimate, error = self.estimate * unit, self.standard_error * unit
        half_width = stdtrit(self.degrees_of_freedom, 0.975) * error
        size = np.abs(self.estimate / self.standard_error)
        return {
            "debiased": estimate,
            "standard_error": error,
            "ci_low": estimate - half_width,
            "ci_high": estimate + half_width,
            "p_value": 2 * stdtr(self.degrees_of_freedom, -size),
        }


def supports_intervals(study: Study, settings: FitSettings) -> bool:
    """Whether the large-sample argument can be trusted. If not, a note says why."""
    y = study.target.y
    if not len(y):
        return False  # the report says that nothing could be verified
    families = study.target.families
    if len(y) + len(study.unlabelled) < _PEOPLE_PER_PREDICTOR * study.n_predictors:
        needed = f"{_PEOPLE_PER_PREDICTOR} target people for each predictor"
    elif len(y) < _LEAST_LABELS or families_with(np.isfinite(y), families) < _LEAST_PER_CLASS:
        needed = f"{_LEAST_LABELS} target labels"
    elif settings.family == "binomial" and of_rarer_class(y, families) < _LEAST_PER_CLASS:
        needed = f"{_LEAST_PER_CLASS} cases and {_LEAST_PER_CLASS} controls in the target"
    else:
        return True
    unrelated = "" if families is None else " Relatives count as one."
    note(f"The coefficients have no intervals, which need at least {needed}.{unrelated}")
    return False


def coefficient_intervals(
    study: Study,
    settings: FitSettings,
    model: Linear,
    learner: Learner,
    each: Each = map,
) -> Intervals:
    """One Newton step from `model` towards the unpenalised fit to the whole target.

    Imputations stand in for unknown labels, and their cross-fitted errors on the known ones remove
    their bias. So the imputation model, which `learner` fits, need not be right.
    """
    family, y, X = get_family(settings.family), study.target.y, target_predictors(study)
    if study.priors:
        X, model = _projected(X, model, study.prior_columns[0], settings, each)
    n, total, eta = len(y), len(X), model(X)
    folds = study.target.folds(_FOLDS, settings.seed)
    families = study.everyone.families_of(study.target_rows)
    imputed, fitted = _cross_fitted(study, settings, learner, folds, each), family.mean(eta)
    shares = study.target.weights / study.target.weights.sum()
    censoring = study.everyone.censoring_weights(study.target_rows)
    stands_for = censoring / censoring.mean()
    expected, residual = stands_for * (imputed - fitted) / total, (y - imputed[:n]) * shares
    influence = expected + np.append(residual, np.zeros(total - n))

    curvature = stands_for * family.variance(fitted) / total
    centred = X - curvature @ X / curvature.sum()  # which takes the intercept out
    centred[:, np.ptp(X, axis=0) == 0] = 0
    inverse, identified = _inverse_hessian(centred, curvature, each)
    step = inverse @ (influence @ centred)

    labelled = centred[:n] @ inverse * influence[:n, None]
    labelled -= np.outer(shares, labelled.sum(axis=0))
    label_variance = family.variance(imputed)
    row_weights = np.array([expected**2 * (np.arange(total) >= n), expected**2, label_variance])
    unlabelled, everyone, conditional = _sums_of_squares(row_weights, centred, inverse, each)
    variance = observed = (unlabelled + (labelled**2).sum(axis=0)) * n / (n - 1)
    if settings.family == "binomial" and label_variance.any():
        # Few charts show little of who the imputation errs on. It can tell that itself.
        model_based = everyone + conditional / label_variance.sum() * (residual @ residual)
        variance = model_based + (observed - model_based) * n / total
    if families is not None:
        # The design effect: the variance of families' summed influences, over that of people's.
        alike = _between_relatives(families, labelled, expected, centred, inverse).clip(min=0)
        effect = 1 + alike * n / (n - 1) / np.where(observed > 0, observed, 1)
        variance, observed = variance * effect, observed * effect
        shares = family_sums(shares, families[:n])

    # Where a clear effect moves, the curvature that gave its variance moves too.
    estimate = model.coef + step
    for j in np.flatnonzero(identified & (estimate**2 > 4 * observed)):
        sure = step[j] * (1 - 4 * observed[j] / estimate[j] ** 2)
        column = centred[:, j].copy()  # a strided read costs more than the sums
        moved = stands_for * family.variance(family.mean(eta + sure * column)) / total
        variance[j] *= max(curvature @ column**2 / (moved @ column**2), 1) ** 2
    usable = identified & (variance > 0)
    return Intervals(
        np.where(usable, estimate, np.nan),
        np.sqrt(np.where(usable, variance, np.nan)),
        max(round(effective_size(shares)) - 1, 1),
    )


def _sums_of_squares(row_weights: Floats, centred: Matrix, inverse: Floats, each: Each) -> Floats:
    """row_weights @ (centred @ inverse)². Single precision is enough for standard errors."""
    single, sums = inverse.astype(np.float32), np.zeros((len(row_weights), len(inverse)))

    def over(rows: slice) -> Floats:
        squares: Floats = np.square(centred[rows].astype(np.float32) @ single, dtype=np.float64)
        return row_weights[:, rows] @ squares

    for part in each(over, blocks_of(*centred.shape)):
        sums += part
    return sums


def _between_relatives(
    families: Indices, labelled: Floats, expected: Floats, centred: Matrix, inverse: Floats
) -> Floats:
    """The sum of the products of two relatives' influences, over every ordered pair of them."""
    _, unit, sizes = np.unique(families, return_inverse=True, return_counts=True)
    related = np.flatnonzero(sizes[unit] > 1)
    related = related[np.argsort(unit[related], kind="stable")]
    starts = np.flatnonzero(np.diff(unit[related], prepend=-1, append=len(sizes)))
    products = np.zeros(len(inverse))
    for block in blocks_of(len(starts) - 1, 4 * len(inverse)):
        edges = np.append(starts[:-1][block], starts[1:][block][-1:])
        rows = related[edges[0] : edges[-1]]
        influence = centred[rows] @ inverse * expected[rows, None]
        influence[rows < len(labelled)] = labelled[rows[rows < len(labelled)]]
        sums = np.add.reduceat(influence, edges[:-1] - edges[0])
        products += (sums**2).sum(axis=0) - (influence**2).sum(axis=0)
    return products


def _projected(
    X: Matrix, model: Linear, p: int, settings: FitSettings, each: Each
) -> tuple[Matrix, Linear]:
    """The first p columns, and the model of them alone that is nearest to this one."""
    family, eta, own = get_family(settings.family), model(X), X[:, :p]
    weights = family.variance(family.mean(eta))
    weights /= weights.sum()
    centred = own - weights @ own
    centred[:, np.ptp(own, axis=0) == 0] = 0
    coef = _inverse_hessian(centred, weights, each)[0] @ ((weights * eta) @ centred)
    return own, Linear(float(weights @ eta - weights @ own @ coef), coef)


def _cross_fitted(
    study: Study, settings: FitSettings, learner: Learner, folds: Indices, each: Each
) -> Floats:
    """Imputed labels for all the target. A labelled person's comes from a fit without them."""
    target = study.target
    labelled, unlabelled = np.empty(len(target)), np.zeros(len(study.unlabelled))
    parts = [folds == fold for fold in np.unique(folds)]
    for held_out, model in zip(parts, each(learner, parts), strict=True):
        known = target.rows(~held_out)
        labelled[held_out] = impute(model, target.features[held_out], known, settings)
        unlabelled += held_out.mean() * impute(model, study.unlabelled, known, settings)
    return np.concatenate([labelled, unlabelled])


def _inverse_hessian(centred: Matrix, curvature: Floats, each: Each) -> tuple[Floats, Mask]:
    """The pseudo-inverse, and which predictors have no part in an exact linear dependence."""
    from scipy.linalg import eigh, lapack

    def over(rows: slice) -> Matrix:
        rooted: Matrix = centred[rows] * np.sqrt(curvature[rows])[:, None]
        return rooted.T @ rooted

    hessian = np.zeros((centred.shape[1],) * 2)
    for part in each(over, blocks_of(len(centred), len(hessian), 1 << 23)):
        hessian += part
    scale = np.sqrt(np.diag(hessian))
    scale[scale == 0] = 1
    hessian /= np.outer(scale, scale)
    # Cholesky is ten times quicker, and the inverse's trace shows if an eigenvalue is too small.
    factor, failed = lapack.dpotrf(hessian)
    if not failed and np.trace(upper := lapack.dpotri(factor)[0]) < 1 / _LEAST_EIGENVALUE:
        inverse = (upper + np.triu(upper, 1).T) / np.outer(scale, scale)
        return inverse, np.ones(len(scale), dtype=bool)
    values, vectors = eigh(hessian)
    null = values < _LEAST_EIGENVALUE
    kept = vectors[:, ~null] / scale[:, None]
    return (kept / values[~null]) @ kept.T, (vectors[:, null] ** 2).sum(axis=1) < 1e-6
