"""Stack+'s imputation model: a steady one, unless the target's labels favour Stack's mix."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from strifle.glm.families import get_family
from strifle.method.fitting import Linear, Tuned
from strifle.method.options import FitSettings
from strifle.method.stack_plus.lessons import (
    Lesson,
    Trace,
    averaged,
    folded,
    label_shares,
    traced_factors,
    with_score,
)
from strifle.method.stacking import TEMPERINGS, Mixing, Stacked, fit_candidates, mixing_weights
from strifle.method.study import Study

# The mix has more weights to fit, so chance alone gives it about this much log likelihood.
_HANDICAP = 1.5


def fit_imputation(
    study: Study, settings: FitSettings, lessons: Mapping[str, Lesson], trace: Trace
) -> Stacked:
    # One scale for every population, so that a trace of noise stays small.
    spread = max([trace.spread, *(lesson.trace.spread for lesson in lessons.values())]) or 1
    factor = traced_factors(study)
    traced = replace(
        study,
        target=with_score(study.target, trace.coef / spread),
        sources={
            name: with_score(people, lessons[name].trace.coef / spread)
            for name, people in study.sources.items()
        },
        penalised=np.append(study.penalised, True),
    )
    candidates, sources = fit_candidates(traced, settings, factor)
    target, family = traced.target, get_family(settings.family)
    out_of_fold = np.array([c.out_of_fold[: len(target)] for c in candidates.values()])
    intercept, weights = mixing_weights(out_of_fold, target, settings.family)

    if sources:
        ridge = averaged({name: lessons[name].ridge for name in sources}, study)
        share = label_shares(sources, study) @ [lessons[name].ridge_share for name in sources]
        steady = np.isin(list(candidates), list(TEMPERINGS)) * (1 - share) / len(TEMPERINGS)
        candidates["source_ridge"] = Tuned(ridge.intercept, ridge.coef, ridge(target.features))
        out_of_fold = np.vstack([out_of_fold, ridge(target.features)])
        steady, weights = np.append(steady, share), np.append(weights, 0)
        level, slope = mixing_weights((steady @ out_of_fold)[None], target, settings.family)
        steady *= slope

        unit = family.coefficient_unit(target.y, target.weights / len(target))
        predictions = np.array([level + steady @ out_of_fold, intercept + weights @ out_of_fold])
        losses = (family.loss(target.y, predictions) * target.worth).sum(axis=1) / unit**2
        trust = (1 + np.tanh((losses[0] - losses[1] - _HANDICAP) / 2)) / 2  # the logistic function
        intercept, weights = (
            level + trust * (intercept - level),
            steady + trust * (weights - steady),
        )

    mixed = Linear(
        float(intercept + weights @ [c.intercept for c in candidates.values()]),
        weights @ np.array([c.coef for c in candidates.values()]),
    )
    model = folded(mixed, trace.coef / spread)
    shares = dict(zip(candidates, weights.tolist(), strict=True))
    linked = int((factor[: study.n_predictors] < 1).sum())
    return Stacked(model.intercept, model.coef, Mixing(shares, sources, linked))
