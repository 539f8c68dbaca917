"""The methods that impute nothing: SUP, SUPSource, CS, SUPTrans and the code rule.

The code rule is what a biobank does with no charts: call two codes a case, and fit one lasso to
everyone.
"""

import math
from functools import partial

import numpy as np

from strifle.arrays import Floats, Indices, Mask, Matrix
from strifle.method.fitting import LASSO, Linear, Tuned, constant_fit, pooled_fit, tuned_fit
from strifle.method.pipeline import Method, Pipeline, Reads, Uses
from strifle.method.study import Study
from strifle.method.transfer import accepted, compare_on_halves
from strifle.settings.method import FitSettings, Tuning

_TUNING = Tuning(folds=5)


class Sup(Method):
    label, summary = "SUP", "target labels alone"
    look, from_paper = ("#56B4E9", "P"), True

    def fit(self, pipeline: Pipeline) -> Linear:
        return pipeline.once(_whole_target)


class SupSource(Method):
    label, summary = "SUPSource", "source labels alone"
    look, from_paper = ("#7F7F7F", "X"), True
    uses = Uses.REQUIRED_SOURCE

    def fit(self, pipeline: Pipeline) -> Linear:
        return pipeline.once(_sources_alone, pipeline.sources, reads=Reads.NOBODY)


class CovariateShift(Method):
    label, summary = "CS", "target labels pooled with weighted source labels"
    look, from_paper = ("#009E73", "^"), True
    uses = Uses.REQUIRED_SOURCE | Uses.WEIGHTS

    def fit(self, pipeline: Pipeline) -> Linear:
        study, settings = pipeline.once(_predictors), pipeline.settings
        return pooled_fit(study.populations, settings, settings.penalty.baselines, study.penalised)


class SupTrans(Method):
    label, summary = "SUPTrans", "transfer learning from the source, with no surrogates"
    look, from_paper = ("#CC79A7", "v"), True
    uses = Uses.REQUIRED_SOURCE | Uses.HALVES

    def fit(self, pipeline: Pipeline) -> Linear:
        study, settings = pipeline.once(_predictors), pipeline.settings
        alone, borrowing = partial(_target_alone, settings), partial(_transferred, pipeline)
        helpful = accepted(compare_on_halves(study, settings, alone, borrowing, margin=0))
        return borrowing(study.with_sources(helpful)) if helpful else pipeline.once(_whole_target)


def _predictors(pipeline: Pipeline) -> Study:
    return pipeline.study.predictors_only()


def _target_alone(settings: FitSettings, study: Study) -> Linear:
    return tuned_fit(study.target, settings, settings.penalty.baselines, study.penalised)


def _whole_target(pipeline: Pipeline) -> Linear:
    return _target_alone(pipeline.settings, pipeline.once(_predictors))


def _sources_alone(pipeline: Pipeline, names: tuple[str, ...]) -> Linear:
    study, settings = pipeline.once(_predictors).with_sources(names).tempered(0), pipeline.settings
    sources = list(study.sources.values())
    return pooled_fit(sources, settings, settings.penalty.baselines, study.penalised)


def _transferred(pipeline: Pipeline, study: Study) -> Linear:
    """Li, Cai and Duan: find each source's sparse difference from the target, then pool them."""
    settings = pipeline.settings
    target, penalty = study.target, settings.penalty.baselines
    offsets = [np.zeros(len(target))]
    for name, source in study.sources.items():
        start = pipeline.once(_sources_alone, (name,), reads=Reads.NOBODY)(target.features)
        difference = tuned_fit(target, settings, penalty, offset=start)
        largest = np.argsort(-np.abs(difference.coef))[: math.ceil(math.sqrt(len(target)))]
        sparse = np.zeros_like(difference.coef)
        sparse[largest] = difference.coef[largest]
        offsets.append(-Linear(difference.intercept, sparse)(source.features))
    populations = study.tempered(0).populations
    return pooled_fit(populations, settings, penalty, study.penalised, np.concatenate(offsets))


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
