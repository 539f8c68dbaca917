"""What a biobank does with no charts: call two codes a case, and fit one lasso to everyone."""

import numpy as np

from strifle.arrays import Floats, Indices, Mask, Matrix
from strifle.method.fitting import LASSO, Linear, Tuned, constant_fit, tuned_fit
from strifle.method.pipeline import Pipeline, Reads
from strifle.method.study import Study
from strifle.settings.method import FitSettings, Tuning

_TUNING = Tuning(folds=5)


def least_count(count: Floats) -> int:
    """Two of the anchor make a case, or one if nobody in the study has more than two."""
    return 2 if count.max() > 2 else 1


def code_rule_cases(count: Floats) -> Mask:
    """From the counts of everyone in the study."""
    return count >= least_count(count)


def fit_code_rule(pipeline: Pipeline) -> Linear:
    """The model of the target. A fold refits it without its held-out people, at the same λ."""
    study, fit = pipeline.with_priors, pipeline.once(_fit_to_everyone, reads=Reads.NO_LABELS)
    if len(study.target) + len(study.unlabelled) < len(_target_rows(study)):
        target = np.vstack([study.target.features, study.unlabelled])
        fit = _pooled_lasso(pipeline, target, study.target_rows, fit.level)
    return Linear(fit.intercept, fit.coef[: study.n_own_predictors])


def _fit_to_everyone(pipeline: Pipeline) -> Tuned:
    everyone, rows = pipeline.with_priors.everyone, _target_rows(pipeline.with_priors)
    return _pooled_lasso(pipeline, everyone.features[rows], rows)


def _target_rows(study: Study) -> Indices:
    """A study's `everyone` has none of the target's labels."""
    return study.everyone.rows(study.everyone.target, labelled=False)


def _pooled_lasso(
    pipeline: Pipeline, target: Matrix, target_rows: Indices, level: float | None = None
) -> Tuned:
    """Of the rule's label on the predictors, with a free term for each source."""
    study, p = pipeline.with_priors, pipeline.with_priors.n_own_predictors
    assert study.anchor
    sources = [study.source_rows(name) for name in study.everyone.sources]
    parts = [np.pad(target[:, :p], [(0, 0), (0, len(sources))])]
    for column, rows in enumerate(sources, p):
        parts.append(np.pad(study.everyone.features[rows][:, :p], [(0, 0), (0, len(sources))]))
        parts[-1][:, column] = 1
    X = np.vstack(parts)
    del parts
    counts = np.concatenate([target[:, -1], *(study.anchor.count[rows] for rows in sources)])
    y = (counts >= least_count(study.anchor.count)).astype(float)
    settings = FitSettings(seed=pipeline.settings.seed, tuning=_TUNING)
    factor = np.pad(study.penalised[:p], (0, len(sources)))
    people = study.everyone.group(np.concatenate([target_rows, *sources]), X, y)
    return constant_fit(people) or tuned_fit(people, settings, LASSO, factor, level=level)
