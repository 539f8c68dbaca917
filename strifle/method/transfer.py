"""Transfer detection: does borrowing from the source beat the target alone?"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from strifle.glm.families import get_family
from strifle.glm.folds import stratified_folds
from strifle.method.fitting import Linear
from strifle.method.imputation import fit_meta, fit_target_only
from strifle.method.options import FitSettings
from strifle.method.study import Study

Learner = Callable[[Study], Linear]


@dataclass(frozen=True)
class TransferDecision:
    """`use_source` is the paper's ρ̂, and `margin` its ε₀.

    A loss is half the mean held-out deviance, which for binary labels is the log loss. A Gaussian
    one is divided by the labels' variance.
    """

    use_source: bool
    loss_target_only: float
    loss_with_source: float
    standard_error: float
    margin: float


def detect_transfer(study: Study, settings: FitSettings) -> TransferDecision:
    return compare_on_halves(
        study,
        settings,
        target_only=lambda half: fit_target_only(half, settings),
        with_source=lambda half: fit_meta(half, settings),
        margin=None if settings.transfer_margin == "auto" else settings.transfer_margin,
    )


def compare_on_halves(
    study: Study,
    settings: FitSettings,
    target_only: Learner,
    with_source: Learner,
    margin: float | None,
) -> TransferDecision:
    """Train both learners on each half of the target labels, and score them on the other.

    The source must win by `margin`, or if that is None by one standard error of the difference.
    """
    family, target = get_family(settings.family), study.target
    halves = stratified_folds(target.y, 2, settings.seed)
    losses = np.empty((2, len(target)))
    for held_out in (halves == 0, halves == 1):
        training, test = study.without(held_out), target.rows(held_out)
        for row, learner in enumerate((target_only, with_source)):
            losses[row, held_out] = family.deviance(test.y, learner(training)(test.features)) / 2
    losses /= family.coefficient_unit(target.y, target.weights / len(target)) ** 2

    alone, borrowing = (float(loss) for loss in losses.mean(axis=1))
    standard_error = float(np.std(losses[1] - losses[0], ddof=1) / np.sqrt(len(target)))
    margin = standard_error if margin is None else margin
    return TransferDecision(borrowing <= alone - margin, alone, borrowing, standard_error, margin)
