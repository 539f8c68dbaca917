"""A phenotype with no labels: the disease is a latent class, which the anchor reports with error.

    logit P(Y = 1 | W, x) = c + θ'W + ρx
    logit P(A > a cut | A > the cut before, Y, U) = α[Y, cut] + (γ + δ·[the first cut])U

A is the anchor's count, W the other surrogates, U healthcare utilisation, and x a score of the
predictors. Each population has its own c and α, so the anchor may miss more cases in one of them.
Whether a code is given at all may depend on care in another way than how often it is repeated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strifle.arrays import Floats, Indices, Matrix
from strifle.glm.families import get_family
from strifle.method.anchored.identification import Identification
from strifle.method.fitting import Linear
from strifle.method.study import Anchor

_LOGISTIC = get_family("binomial")
_CUTS = (0, 1, 3, 7, 15, 31)  # the count is read as 0, 1, 2 to 3, 4 to 7, and so on
_SLOPES = np.array([[1, cut == 0] for cut in _CUTS])  # each cut's, from γ and δ
_FREE_SIGNS = 8  # With more, each has a smaller prior SD, down to a quarter.
# The prior guess of the anchor's sensitivity and PPV. It ties the class to the disease.
_ACCURACY = 0.75
# That prior weighs as much as it would against this many people with the anchor, however many
# there are. Otherwise the slightest misfit would outweigh it in a large biobank.
_PRIOR_PEOPLE = 100
_TRUSTED_ACCURACY = 0.95  # of an anchor that nothing else can check


@dataclass(frozen=True)
class LatentClass:
    """One population's parameters."""

    signs: Linear  # c and θ, with a 0 for each anchor
    score_multiple: float  # ρ
    coding: Floats  # α: a row for controls and one for cases
    utilization: Floats  # a row for each cut, with U's slope in its place and 0 elsewhere

    def anchor_evidence(self, surrogates: Matrix, count: Matrix) -> Floats:
        """The log likelihood ratio of each person's count."""
        steps = _Steps(count)
        each = np.array([Linear(0, row)(surrogates) for row in self.utilization])
        use = each[steps.cut, steps.person]
        controls, cases = steps.log_probability(self.coding[:, steps.cut] + use)
        return steps.total(cases - controls)

    def towards(self, other: "LatentClass", share: float) -> "LatentClass":
        shares = np.array([1 - share, share])
        return LatentClass(
            Linear.weighted_sum([self.signs, other.signs], shares),
            float(shares @ [self.score_multiple, other.score_multiple]),
            shares[0] * self.coding + shares[1] * other.coding,
            shares[0] * self.utilization + shares[1] * other.utilization,
        )


class _Steps:
    """The continuation-ratio form of the counts: a row for each cut that each person reaches."""

    def __init__(self, count: Matrix) -> None:
        reached = [np.arange(len(count)), *(np.flatnonzero(count > cut) for cut in _CUTS[:-1])]
        self.people, self.person = len(count), np.concatenate(reached)
        self.cut = np.repeat(np.arange(len(_CUTS)), [len(rows) for rows in reached])
        self.passed = (count[self.person] > np.array(_CUTS)[self.cut]).astype(float)

    def log_probability(self, log_odds: Floats) -> Floats:
        return -_LOGISTIC.loss(self.passed, log_odds)

    def total(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.person, values, self.people), dtype=float)


class Posterior:
    """Of all the parameters in one vector: ρ, θ, each population's c, α, γ and δ.

    Each of `populations` has its people's surrogates and then their count. If they are a sample,
    `weights` says how many people each stands for.
    """

    def __init__(
        self,
        populations: Sequence[Matrix],
        scores: Sequence[Floats],
        anchor: Anchor,
        weights: Sequence[Floats] | None = None,
    ) -> None:
        groups, stacked = len(populations), np.vstack(populations)
        group = np.repeat(np.arange(groups), [len(people) for people in populations])
        surrogates, count = stacked[:, :-1], stacked[:, -1]
        places = np.arange(surrogates.shape[1])
        self._is_sign, self._is_use = ~np.isin(places, anchor.columns), places == anchor.utilization
        self._design = np.column_stack(
            [np.concatenate(scores), surrogates[:, self._is_sign], np.eye(groups)[group]]
        )
        self._steps = steps = _Steps(count)
        self._use = surrogates[:, self._is_use].sum(axis=1, dtype=float)[steps.person]
        self._cell, cells = group[steps.person] * len(_CUTS) + steps.cut, groups * len(_CUTS)

        self._weights = np.concatenate(weights) if weights else np.ones(len(count))
        passed = np.bincount(self._cell, steps.passed * self._weights[steps.person], cells)
        rates = _passing_rates(steps, self._cell, groups, self._weights)
        prevalence, coding = _guess(rates, _ACCURACY)
        # ρ is 1 by Bayes' rule, if the predictors bear on the surrogates only through the disease.
        signs = np.zeros(self._is_sign.sum())
        use = np.zeros(2)
        self.prior = np.concatenate([[1], signs, _LOGISTIC.link(prevalence), coding.ravel(), use])

        coded = self._weights @ (count > 0)
        width = self._design.shape[1]
        firm = np.full(coding.size + len(use), max(1, coded / _PRIOR_PEOPLE))
        self._precision = np.append(np.ones(width), firm)
        self._precision[1 : 1 + len(signs)] = np.clip(len(signs) / _FREE_SIGNS, 1, 4) ** 2
        # The rough size of each posterior SD, which only speeds the search.
        curvature = np.concatenate([np.full(width, coded), np.tile(passed, 2) / 3, use + coded]) / 3
        self.scale = 1 / np.sqrt(self._precision + curvature)

    def loss(self, values: Floats) -> tuple[float, Floats]:
        """Minus the log posterior, and its gradient."""
        steps, width = self._steps, self._design.shape[1]
        before = self._design @ values[:width]
        coding = values[width:-2].reshape(2, -1)
        use = (_SLOPES @ values[-2:])[steps.cut] * self._use
        each = steps.log_probability(coding[:, self._cell] + use)
        as_control, as_case = map(steps.total, each)
        after = before + as_case - as_control
        # A label's loss at y = 0 is minus the log probability of being a control.
        (loss_before, risk), (loss_after, case) = (
            _LOGISTIC.loss_and_mean(np.zeros(1), log_odds) for log_odds in (before, after)
        )
        likelihood = self._weights @ (as_control - loss_before + loss_after)

        pull = self._precision * (values - self.prior)
        membership = (np.array([1 - case, case]) * self._weights)[:, steps.person]
        residuals = (1 - 2 * steps.passed) * np.expm1(each) * membership
        gradient: list[NDArray[Any]] = [
            (self._weights * (case - risk)) @ self._design,
            *(np.bincount(self._cell, own, coding.shape[1]) for own in residuals),
            np.bincount(steps.cut, residuals.sum(axis=0) * self._use, len(_CUTS)) @ _SLOPES,
        ]
        return pull @ (values - self.prior) / 2 - likelihood, pull - np.concatenate(gradient)

    def by_population(self, values: Floats) -> list[LatentClass]:
        ends = [1, 1 + self._is_sign.sum(), self._design.shape[1], -2]
        (multiple,), shared, intercepts, coding, slopes = np.split(values, ends)
        coef, coding = np.zeros(len(self._is_sign)), coding.reshape(2, len(intercepts), -1)
        coef[self._is_sign] = shared
        use = np.outer(_SLOPES @ slopes, self._is_use)
        return [
            LatentClass(Linear(intercept, coef), float(multiple), coding[:, k], use)
            for k, intercept in enumerate(intercepts.tolist())
        ]


def fit_latent_classes(
    populations: Sequence[Matrix],
    found: Identification,
    scores: Sequence[Floats] | None = None,
    weights: Sequence[Floats] | None = None,
) -> list[LatentClass]:
    """From each population's surrogates and count, and perhaps its x.

    It is the posterior mode as far as the class is identified, and otherwise the anchor itself.
    """
    scores = scores or [np.zeros(len(people)) for people in populations]
    weights = weights or [np.ones(len(people)) for people in populations]
    classes = [_as_coded(*own) for own in zip(populations, scores, weights, strict=True)]
    kept = [k for k, degree in enumerate(found.degrees) if degree]
    if kept:
        modes = posterior_mode(
            [populations[k] for k in kept],
            [scores[k] for k in kept],
            found.anchor,
            [weights[k] for k in kept],
        )
        for k, mode in zip(kept, modes, strict=True):
            classes[k] = classes[k].towards(mode, found.degrees[k])
    return classes


def posterior_mode(
    populations: Sequence[Matrix],
    scores: Sequence[Floats],
    anchor: Anchor,
    weights: Sequence[Floats] | None = None,
) -> list[LatentClass]:
    from scipy.optimize import minimize

    posterior = Posterior(populations, scores, anchor, weights)
    prior, scale = posterior.prior, posterior.scale

    def objective(steps: Floats) -> tuple[float, Floats]:
        loss, gradient = posterior.loss(prior + steps * scale)
        return loss, gradient * scale

    best = minimize(objective, np.zeros(len(prior)), jac=True, method="L-BFGS-B", tol=1e-7).x
    return posterior.by_population(prior + best * scale)


def _as_coded(people: Matrix, score: Floats, weights: Floats) -> LatentClass:
    """The class of those who have the anchor. It leaves a little doubt, for charts to work on."""
    from scipy.optimize import brentq

    steps = _Steps(people[:, -1])
    rate = _passing_rates(steps, steps.cut, 1, weights)
    prevalence, coding = _guess(rate, _TRUSTED_ACCURACY)

    def excess(intercept: float) -> float:
        return float(np.average(_LOGISTIC.mean(intercept + score), weights=weights) - prevalence[0])

    reach = 30 + np.abs(score).max()
    none = np.zeros(people.shape[1] - 1)
    signs = Linear(brentq(excess, -reach, reach), none)
    return LatentClass(signs, 1.0, coding[:, 0], np.tile(none, (len(_CUTS), 1)))


def _passing_rates(steps: _Steps, cell: Indices, groups: int, weights: Floats) -> Floats:
    """For each population and cut, the share who pass it among those who reach it."""
    cells = groups * len(_CUTS)
    reached = weights[steps.person]
    passed = np.bincount(cell, steps.passed * reached, cells)
    return ((passed + 0.5) / (np.bincount(cell, reached, cells) + 1)).reshape(groups, -1)


def _guess(rate: Floats, accuracy: float) -> tuple[Floats, Floats]:
    """Each population's prevalence, and α, if the anchor has this sensitivity and PPV."""
    share_coded = rate[:, 0]
    prevalence = np.minimum(share_coded, accuracy)
    # A case's code is repeated more often.
    coding = np.stack([_LOGISTIC.link(rate) - 1, _LOGISTIC.link(rate)])
    coding[0, :, 0] = _LOGISTIC.link(share_coded * (1 - accuracy) / (1 - accuracy * prevalence))
    coding[1, :, 0] = _LOGISTIC.link(np.maximum(accuracy, share_coded))
    return prevalence, coding
