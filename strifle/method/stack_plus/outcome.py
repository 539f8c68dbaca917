"""Stack+'s outcome model, and an account of what it borrowed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from strifle.arrays import Floats
from strifle.glm.families import get_family
from strifle.method.fitting import Linear
from strifle.method.options import FitSettings
from strifle.method.outcome import completed_labels, target_predictors
from strifle.method.ranking import auc
from strifle.method.stack_plus.guided import RIDGE, Guided, eased_penalty, guided_fit
from strifle.method.stack_plus.lessons import Lesson, Trace
from strifle.method.study import Study


@dataclass(frozen=True)
class Borrowed:
    """
    Attributes
    ----------
    weight : the coefficient of its score in the outcome model, per SD in the target.
    gain : how far the held-out AUC (R², if the outcome is not binary) on the imputed labels falls
        when the outcome model is fitted without that score.
    """

    name: str
    kind: Literal["source", "prior"]
    weight: float
    gain: float


@dataclass(frozen=True)
class OutcomeFit:
    study: Study
    settings: FitSettings
    lessons: Mapping[str, Lesson]
    trace: Trace

    def __call__(self, imputation: Linear) -> Guided:
        """Its coefficients are the predictors', then the priors'."""
        return self._fit(completed_labels(self.study, self.settings, imputation))

    def borrowed(self, imputation: Linear, whole: Guided) -> list[Borrowed]:
        study, y = self.study, completed_labels(self.study, self.settings, imputation)
        accuracy, found = self._accuracy(y, whole), []
        for name, weight in zip(self.lessons, whole.guide_weights.tolist(), strict=True):
            gain = accuracy - self._accuracy(y, self._fit(y, source=name))
            found.append(Borrowed(name, "source", weight, gain))
        for name, column in zip(study.priors, study.prior_columns, strict=True):
            spread = np.append(study.target.features[:, column], study.unlabelled[:, column]).std()
            gain = accuracy - self._accuracy(y, self._fit(y, column=column))
            found.append(Borrowed(name, "prior", float(whole.coef[column] * spread), gain))
        return found

    def _fit(self, y: Floats, source: str | None = None, column: int | None = None) -> Guided:
        """Without this source's score, or this column."""
        X, penalty = target_predictors(self.study), self.settings.penalty.outcome
        if column is not None:
            X[:, column] = 0
        if self.trace.dense and penalty.name == "lasso":
            penalty = RIDGE
        guides = [lesson.model for name, lesson in self.lessons.items() if name != source]
        factor = eased_penalty(self.study, self.trace.coef)
        return guided_fit(X, y, self.settings, penalty, factor, guides)

    def _accuracy(self, y: Floats, fit: Guided) -> float:
        if self.settings.family == "binomial":
            return float(auc(y, fit.out_of_fold, np.ones(len(y))))
        errors = y - get_family(self.settings.family).mean(fit.out_of_fold)
        return float(1 - np.mean(errors**2) / y.var())
