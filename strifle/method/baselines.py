"""The methods that impute nothing: SUP, SUPSource, CS and SUPTrans."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from strifle.method.catalog import MethodName
from strifle.method.fitting import Linear, pooled_fit, tuned_fit
from strifle.method.options import FitSettings
from strifle.method.study import Study
from strifle.method.transfer import accepted, compare_on_halves

# From sources' names to the fit to their labels alone.
SourceOnly = Callable[[tuple[str, ...]], Linear]


def source_only_fitter(study: Study, settings: FitSettings) -> SourceOnly:
    """It remembers its fits, which callers that vary only the target's labels can share."""

    @cache
    def fit(names: tuple[str, ...]) -> Linear:
        chosen = study.with_sources(names).predictors_only().tempered(0)
        sources = list(chosen.sources.values())
        return pooled_fit(sources, settings, settings.penalty.baselines, chosen.penalised)

    return fit


def fit_baselines(
    study: Study,
    settings: FitSettings,
    methods: Sequence[MethodName],
    source_only: SourceOnly | None = None,
) -> dict[MethodName, Linear]:
    study = study.predictors_only()
    fit_sources = source_only or source_only_fitter(study, settings)
    sup = cache(lambda: _fit_sup(study, settings))

    def cs() -> Linear:
        return pooled_fit(study.populations, settings, settings.penalty.baselines, study.penalised)

    def sup_trans() -> Linear:
        alone = partial(_fit_sup, settings=settings)
        borrowing = partial(_fit_transferred, settings=settings, source_only=fit_sources)
        helpful = accepted(compare_on_halves(study, settings, alone, borrowing, margin=0))
        return borrowing(study.with_sources(helpful)) if helpful else sup()

    fitters: dict[str, Callable[[], Linear]] = {
        "sup": sup,
        "sup_source": lambda: fit_sources(tuple(study.sources)),
        "cs": cs,
        "sup_trans": sup_trans,
    }
    return {method: fitters[method]() for method in methods}


def _fit_sup(study: Study, settings: FitSettings) -> Linear:
    return tuned_fit(study.target, settings, settings.penalty.baselines, study.penalised)


def _fit_transferred(study: Study, settings: FitSettings, source_only: SourceOnly) -> Linear:
    """Li, Cai and Duan: find each source's sparse difference from the target, then pool them."""
    target, penalty = study.target, settings.penalty.baselines
    offsets = [np.zeros(len(target))]
    for name, source in study.sources.items():
        start = source_only((name,))(target.features)
        difference = tuned_fit(target, settings, penalty, offset=start)
        largest = np.argsort(-np.abs(difference.coef))[: math.ceil(math.sqrt(len(target)))]
        sparse = np.zeros_like(difference.coef)
        sparse[largest] = difference.coef[largest]
        offsets.append(-Linear(difference.intercept, sparse)(source.features))
    populations = study.tempered(0).populations
    return pooled_fit(populations, settings, penalty, study.penalised, np.concatenate(offsets))
