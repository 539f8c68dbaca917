"""One population's steps, which are the same in a source and in the target.

First the phenotype from the surrogates alone is regressed on the predictors. That score then joins
the phenotype, and the regression of the result on the predictors is the risk model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from strifle.arrays import Floats, Matrix
from strifle.glm.families import get_family
from strifle.method.anchored.phenotype import Phenotype, correction
from strifle.method.fitting import (
    LASSO,
    MOST_RIDGE_PREDICTORS,
    RIDGE,
    Linear,
    WithScores,
    constant_fit,
    fit_with_scores,
)
from strifle.method.outcome import unreviewed_shift
from strifle.method.people import Labelled
from strifle.method.study import Anchor
from strifle.settings.method import FitSettings, PenaltyOptions


@dataclass(frozen=True)
class Completed:
    phenotype: Phenotype
    labels: Floats  # the charts' where there are any, and probabilities elsewhere
    score_multiple: float
    surrogates_change: Linear  # the part of the charts' correction that may hold elsewhere

    @property
    def multiples(self) -> dict[str, float]:
        """Of the latent class model's evidence from the anchor, and the surrogates, and of x."""
        signs, columns = self.phenotype.latent.signs.coef, self.phenotype.surrogate_columns
        return {
            "anchor": float(self.phenotype.coef[columns.stop]),
            "surrogates": float(self.phenotype.coef[columns] @ signs / (signs @ signs or 1)),
            "predictors": self.score_multiple,
        }


@dataclass(frozen=True)
class Population:
    people: Labelled  # all of them, and the `charts` come first
    charts: Labelled
    anchor: Anchor
    penalised: Floats  # for each predictor, 0 if it is never penalised, and otherwise 1
    settings: FitSettings

    @property
    def features(self) -> Matrix:
        return self.people.features

    @property
    def predictors(self) -> Matrix:
        return self.features[:, : len(self.penalised)]

    def from_surrogates(self, start: Phenotype) -> Floats:
        """Labels that owe nothing to the predictors, so that λ can be cross-validated on them."""
        change = correction(start, self.anchor, self.features, self.charts)
        return self._labels(start.shifted(change)(self.features))

    def completed(self, start: Phenotype, score: WithScores) -> Completed:
        """Each person's score is from a fit without them, or their record would count twice."""
        centre = float(score.out_of_fold.mean())
        centred = score.out_of_fold - centre
        variances = prior_variances([score.coef], self.penalised)
        change = correction(start, self.anchor, self.features, self.charts, centred, variances)
        multiple, corrected = change.score_multiple, start.shifted(change)
        labels = self._labels(corrected(self.features) + multiple * centred)
        in_score = Linear(multiple * (score.intercept - centre), multiple * score.coef)
        portable = change.coef * (np.arange(len(change.coef)) >= len(self.penalised))
        return Completed(
            corrected.shifted(in_score), labels, multiple, Linear(change.intercept, portable)
        )

    def regression(
        self,
        y: Floats,
        expected: Sequence[Floats] = (),
        external: Sequence[Floats] = (),
        level: float | None = None,
    ) -> WithScores:
        """Of these probabilities on the predictors, penalised less where `expected` is large."""
        people = replace(self.people, features=self.predictors, y=y)
        penalty = self._penalty
        constant = constant_fit(people, len(external))
        if constant:
            return constant
        variances = prior_variances(expected, self.penalised)
        ridge = penalty == RIDGE
        factor = self.penalised / (variances if ridge else np.sqrt(variances))
        return fit_with_scores(
            people, self.settings, penalty, factor, external, level, skip_ahead=ridge
        )

    @property
    def _penalty(self) -> PenaltyOptions:
        """Ridge takes the place of the default, since most diseases have many small causes."""
        chosen = self.settings.penalty.outcome
        return RIDGE if chosen == LASSO and len(self.penalised) <= MOST_RIDGE_PREDICTORS else chosen

    def _labels(self, log_odds: Floats) -> Floats:
        read, unread = np.split(log_odds, [len(self.charts)])
        unread = unread + unreviewed_shift("binomial", self.charts, read, unread)
        return np.append(self.charts.y, get_family("binomial").mean(unread))


def prior_variances(expected: Sequence[Floats], penalised: Floats) -> Floats:
    """Each predictor's, relative to the others': larger where these models found a large effect.

    Large is beside a model's other terms. Beside a lasso's many zeros, its chance picks would be.
    """
    variances = np.ones(len(penalised))
    for coef in expected:
        squares = (coef * penalised) ** 2
        variances += squares * np.count_nonzero(coef) / (squares.sum() or 1) / len(expected)
    return variances
