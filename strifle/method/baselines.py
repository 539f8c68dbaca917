"""The methods that impute nothing: SUP, SUPSource, CS and SUPTrans."""

import math
from functools import partial

import numpy as np

from strifle.method.fitting import Linear, pooled_fit, tuned_fit
from strifle.method.options import FitSettings
from strifle.method.pipeline import Pipeline
from strifle.method.study import Study
from strifle.method.transfer import accepted, compare_on_halves


def sup(pipeline: Pipeline) -> Linear:
    return _fit_sup(_predictors(pipeline), pipeline.settings)


def sup_source(pipeline: Pipeline) -> Linear:
    return _source_only(pipeline, pipeline.sources)


def cs(pipeline: Pipeline) -> Linear:
    study, settings = _predictors(pipeline), pipeline.settings
    return pooled_fit(study.populations, settings, settings.penalty.baselines, study.penalised)


def sup_trans(pipeline: Pipeline) -> Linear:
    study, settings = _predictors(pipeline), pipeline.settings
    alone, borrowing = partial(_fit_sup, settings=settings), partial(_fit_transferred, pipeline)
    helpful = accepted(compare_on_halves(study, settings, alone, borrowing, margin=0))
    return borrowing(study.with_sources(helpful)) if helpful else pipeline.model("sup")


def _predictors(pipeline: Pipeline) -> Study:
    return pipeline.once("predictors", pipeline.study.predictors_only)


def _fit_sup(study: Study, settings: FitSettings) -> Linear:
    return tuned_fit(study.target, settings, settings.penalty.baselines, study.penalised)


def _source_only(pipeline: Pipeline, names: tuple[str, ...]) -> Linear:
    def fit() -> Linear:
        chosen, settings = _predictors(pipeline).with_sources(names).tempered(0), pipeline.settings
        sources = list(chosen.sources.values())
        return pooled_fit(sources, settings, settings.penalty.baselines, chosen.penalised)

    return pipeline.once(("source_only", names), fit, "sources")


def _fit_transferred(pipeline: Pipeline, study: Study) -> Linear:
    """Li, Cai and Duan: find each source's sparse difference from the target, then pool them."""
    settings = pipeline.settings
    target, penalty = study.target, settings.penalty.baselines
    offsets = [np.zeros(len(target))]
    for name, source in study.sources.items():
        start = _source_only(pipeline, (name,))(target.features)
        difference = tuned_fit(target, settings, penalty, offset=start)
        largest = np.argsort(-np.abs(difference.coef))[: math.ceil(math.sqrt(len(target)))]
        sparse = np.zeros_like(difference.coef)
        sparse[largest] = difference.coef[largest]
        offsets.append(-Linear(difference.intercept, sparse)(source.features))
    populations = study.tempered(0).populations
    return pooled_fit(populations, settings, penalty, study.penalised, np.concatenate(offsets))
