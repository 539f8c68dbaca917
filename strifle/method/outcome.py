"""The outcome model, the paper's β: labels given predictors alone, in the target population."""

from collections.abc import Mapping, Sequence

import numpy as np

from strifle.arrays import Floats
from strifle.glm.families import get_family
from strifle.method.catalog import MethodName
from strifle.method.fitting import Linear, tuned_fit
from strifle.method.options import FitSettings
from strifle.method.study import Labelled, Study


def fit_outcome_models(
    study: Study,
    settings: FitSettings,
    methods: Sequence[MethodName],
    imputation: Mapping[str, Linear],
    use_source: bool | None,
) -> dict[MethodName, Linear]:
    """Fit strifle, meta or sas from the "target_only" and "meta" imputation models.

    STRIFLE is one of the other two, so they share a fit.
    """
    choice = {"sas": "target_only", "meta": "meta"}
    choice["strifle"] = choice["meta" if use_source else "sas"]
    fits = {
        name: fit_outcome(study, settings, imputation[name])
        for name in dict.fromkeys(choice[method] for method in methods)
    }
    return {method: fits[choice[method]] for method in methods}


def fit_outcome(study: Study, settings: FitSettings, imputation: Linear) -> Linear:
    """Fit to every target person: true labels where known, and imputed ones elsewhere."""
    p = study.n_predictors
    y = np.concatenate([study.target.y, _impute(study, settings, imputation)])
    predictors = np.vstack([study.target.features[:, :p], study.unlabelled[:, :p]])
    everyone = Labelled(predictors, y, np.ones(len(y)))
    return tuned_fit(everyone, settings, settings.penalty.outcome, study.penalised[:p])


def _impute(study: Study, settings: FitSettings, imputation: Linear) -> Floats:
    imputed = get_family(settings.family).mean(imputation(study.unlabelled))
    if settings.binarize:
        imputed = np.where(imputed > study.target.y.mean(), 1.0, 0.0)
    if settings.family == "poisson":
        # Through exp(), one outlying lab value could outweigh everyone else.
        imputed = np.minimum(imputed, 2 * study.target.y.max())
    return imputed
