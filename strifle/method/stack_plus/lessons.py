"""What is learnt before the target's labels are read.

A *trace* is a regression on the predictors of what the surrogates alone say about the label. It
needs no labels of its own, so it is as precise as the unlabelled people are many.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from strifle.arrays import Floats, Matrix
from strifle.glm.families import get_family
from strifle.method.fitting import Linear, tuned_fit
from strifle.method.options import FitSettings, Tuning
from strifle.method.outcome import impute
from strifle.method.stack_plus.guided import (
    LASSO,
    MOST_RIDGE_PREDICTORS,
    RIDGE,
    eased_penalty,
    guided_fit,
)
from strifle.method.stacking import LIGHT_PENALTY, mixing_weights, penalty_factors
from strifle.method.study import Labelled, Study

_LEAST_UNLABELLED = 50
_LIGHT_RIDGE = 0.1
_MANY_PEOPLE = Tuning(folds=3)


@dataclass(frozen=True)
class Trace:
    coef: Floats
    spread: float  # the SD of its score in its own population
    dense: bool = False  # whether ridge fitted it better than the lasso


@dataclass(frozen=True)
class Lesson:
    """What one source knows."""

    phenotype: Linear  # the label given the surrogates alone
    trace: Trace
    ridge: Linear  # the label given Z, and then the trace's score
    ridge_share: float  # its weight beside the lasso, in the source's cross-validation
    model: Floats  # the source's own outcome model


def learn_lesson(study: Study, source: str, settings: FitSettings) -> Lesson:
    settings = settings.only("family", "seed", "tuning")
    quick = settings.model_copy(update={"tuning": _MANY_PEOPLE})
    labelled, unlabelled = study.sources[source].tempered(0), study.source_unlabelled[source]()
    p, free = study.n_predictors, eased_penalty(study)
    phenotype = _phenotype(labelled, p, settings)
    trace = Trace(np.zeros(p), 0.0)
    if (hints := _hints(phenotype, unlabelled, labelled, settings)) is not None:
        coef = guided_fit(unlabelled[:, :p], hints, quick, LASSO, free).coef
        trace = Trace(coef, _spread(coef, unlabelled))

    unit = trace.coef / (trace.spread or 1)
    traced = with_score(labelled, unit)
    factor = traced_factors(replace(study, unlabelled=unlabelled))
    lasso = tuned_fit(traced, settings, LASSO, factor)
    ridge, share = lasso, 0.0
    if p <= MOST_RIDGE_PREDICTORS:
        factor = np.append(free, np.full(len(factor) - p, _LIGHT_RIDGE))
        ridge = tuned_fit(traced, settings, RIDGE, factor)
        both = np.array([lasso.out_of_fold, ridge.out_of_fold])
        weights = mixing_weights(both, labelled, settings.family)[1]
        share = float(weights[1] / (weights.sum() or 1))

    imputed = impute(folded(lasso, unit), unlabelled, labelled, settings)
    X, y = np.vstack([labelled.features[:, :p], unlabelled[:, :p]]), np.append(labelled.y, imputed)
    del unlabelled
    model = guided_fit(X, y, quick if len(imputed) else settings, LASSO, free).coef
    return Lesson(phenotype, trace, Linear(ridge.intercept, ridge.coef), share, model)


def learn_trace(study: Study, settings: FitSettings, lessons: Mapping[str, Lesson]) -> Trace:
    """The target's, guided by the sources'. Only with no source does it read a target label."""
    settings, p = settings.only("family", "seed", "tuning"), study.n_predictors
    if lessons:
        known = max(study.sources.values(), key=len)
        phenotype = averaged({name: one.phenotype for name, one in lessons.items()}, study)
    else:
        known, phenotype = study.target, _phenotype(study.target, p, settings)
    hints = _hints(phenotype, study.unlabelled, known, settings)
    if hints is None:
        return Trace(np.zeros(p), 0.0)
    guides = [lesson.trace.coef for lesson in lessons.values()]
    factor = eased_penalty(study, np.mean(guides, axis=0) if guides else None)
    fits = [
        guided_fit(study.unlabelled[:, :p], hints, settings, penalty, factor, guides)
        for penalty in ([LASSO, RIDGE] if p <= MOST_RIDGE_PREDICTORS else [LASSO])
    ]
    losses = [get_family(settings.family).loss(hints, fit.out_of_fold).sum() for fit in fits]
    best = int(np.argmin(losses))
    return Trace(fits[best].coef, _spread(fits[best].coef, study.unlabelled), dense=best == 1)


def with_score(people: Labelled, coef: Floats) -> Labelled:
    score = Linear(0, coef)(people.features).astype(people.features.dtype)
    return replace(people, features=np.column_stack([people.features, score]))


def folded(model: Linear, coef: Floats) -> Linear:
    """A model whose last column is this score, as a model of the other columns."""
    own = model.coef[:-1].copy()
    own[: len(coef)] += model.coef[-1] * coef
    return Linear(model.intercept, own)


def traced_factors(study: Study) -> Floats:
    """Stack's penalty factors, with light ones for the priors and for a trace's score."""
    factor = penalty_factors(study)
    factor[study.prior_columns] = LIGHT_PENALTY
    return np.append(factor, LIGHT_PENALTY)


def label_shares(names: list[str], study: Study) -> Floats:
    counts = np.array([len(study.sources[name]) for name in names], dtype=float)
    counts /= counts.sum()
    return counts


def averaged(models: Mapping[str, Linear], study: Study) -> Linear:
    """Each source's model counts by its number of labels."""
    shares = label_shares(list(models), study)
    intercept = float(shares @ [model.intercept for model in models.values()])
    return Linear(intercept, shares @ np.array([model.coef for model in models.values()]))


def _phenotype(people: Labelled, p: int, settings: FitSettings) -> Linear:
    if people.features.shape[1] == p:
        return Linear(0.0, np.zeros(p))
    fit = tuned_fit(replace(people, features=people.features[:, p:]), settings, RIDGE)
    return Linear(fit.intercept, np.append(np.zeros(p), fit.coef))


def _hints(
    phenotype: Linear, unlabelled: Matrix, known: Labelled, settings: FitSettings
) -> Floats | None:
    if len(unlabelled) < _LEAST_UNLABELLED:
        return None
    hints = impute(phenotype, unlabelled, known, settings)
    return hints if hints.std() > 1e-3 * known.y.std() else None


def _spread(coef: Floats, features: Matrix) -> float:
    scores = features[:, : len(coef)] @ coef.astype(features.dtype)
    return float(scores.std(dtype=np.float64))
