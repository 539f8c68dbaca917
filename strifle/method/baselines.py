"""The methods that impute nothing: SUP, SUPSource, CS and SUPTrans."""

import math
from functools import partial

import numpy as np

from strifle.method.fitting import Linear, pooled_fit, tuned_fit
from strifle.method.pipeline import Method, Pipeline, Reads, Uses
from strifle.method.study import Study
from strifle.method.transfer import accepted, compare_on_halves
from strifle.settings.method import FitSettings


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
