"""Transfer detection: does borrowing from the source beat the target alone?"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from strifle.arrays import Floats
from strifle.glm.families import get_family
from strifle.method.fitting import Linear
from strifle.method.study import Study
from strifle.settings.method import FitSettings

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


def accepted(decisions: Mapping[str, TransferDecision]) -> tuple[str, ...]:
    return tuple(name for name, decision in decisions.items() if decision.use_source)


def compare_on_halves(
    study: Study,
    settings: FitSettings,
    target_only: Learner,
    with_source: Learner,
    margin: float | None,
) -> dict[str, TransferDecision]:
    """Train both learners on each half of the target labels, and score them on the other.

    A source must win by `margin`, or if that is None by one standard error of the difference.
    """
    family, target = get_family(settings.family), study.target
    halves = target.folds(2, settings.seed)
    unit = family.coefficient_unit(target.y, target.weights / len(target))

    def losses(learner: Learner, whole: Study) -> Floats:
        eta = np.empty(len(target))
        for held_out in (halves == 0, halves == 1):
            eta[held_out] = learner(whole.without(held_out))(target.features[held_out])
        return family.deviance(target.y, eta) / (2 * unit**2)

    alone, decisions = losses(target_only, study), {}
    for name in study.sources:
        borrowing = losses(with_source, study.with_sources([name]))
        error = target.mean_and_error(borrowing - alone)[1]
        needed = error if margin is None else margin
        without, with_it = (target.mean_and_error(each)[0] for each in (alone, borrowing))
        wins = with_it <= without - needed
        decisions[name] = TransferDecision(wins, without, with_it, error, needed)
    return decisions
