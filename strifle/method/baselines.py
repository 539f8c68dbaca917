"""The methods that impute nothing: SUP, SUPSource, CS and SUPTrans."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from strifle.method.catalog import MethodName
from strifle.method.fitting import Linear, pooled_fit, tuned_fit
from strifle.method.options import FitSettings
from strifle.method.study import Study
from strifle.method.transfer import compare_on_halves


def fit_baselines(
    study: Study,
    settings: FitSettings,
    methods: Sequence[MethodName],
    source_only: Linear | None = None,
) -> dict[MethodName, Linear]:
    """`source_only` saves a fit for callers that vary only the target's labels."""
    study = study.predictors_only()
    sup = cache(lambda: _fit_sup(study, settings))
    sup_source = cache(lambda: source_only or fit_source_only(study, settings))

    def cs() -> Linear:
        penalty = settings.penalty.baselines
        return pooled_fit(study.target, study.source, settings, penalty, study.penalised)

    def sup_trans() -> Linear:
        alone = partial(_fit_sup, settings=settings)
        borrowing = partial(_fit_transferred, settings=settings, source_only=sup_source())
        decision = compare_on_halves(study, settings, alone, borrowing, margin=0)
        return borrowing(study) if decision.use_source else sup()

    fitters: dict[str, Callable[[], Linear]] = {
        "sup": sup,
        "sup_source": sup_source,
        "cs": cs,
        "sup_trans": sup_trans,
    }
    return {method: fitters[method]() for method in methods}


def fit_source_only(study: Study, settings: FitSettings) -> Linear:
    study = study.predictors_only()
    source = study.source.unweighted()
    return tuned_fit(source, settings, settings.penalty.baselines, study.penalised)


def _fit_sup(study: Study, settings: FitSettings) -> Linear:
    return tuned_fit(study.target, settings, settings.penalty.baselines, study.penalised)


def _fit_transferred(study: Study, settings: FitSettings, source_only: Linear) -> Linear:
    """Li, Cai and Duan: find the sparse difference between the populations, then pool them."""
    target, source, penalty = study.target, study.source.unweighted(), settings.penalty.baselines
    difference = tuned_fit(target, settings, penalty, offset=source_only(target.features))
    largest = np.argsort(-np.abs(difference.coef))[: math.ceil(math.sqrt(len(target)))]
    sparse = np.zeros_like(difference.coef)
    sparse[largest] = difference.coef[largest]
    shift = Linear(difference.intercept, sparse)(source.features)
    return pooled_fit(target, source, settings, penalty, study.penalised, source_offset=-shift)
