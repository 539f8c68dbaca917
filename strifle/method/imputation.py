"""Models of the label given predictors and surrogates: the paper's θ."""

from strifle.method.fitting import Linear, pooled_fit, tuned_fit
from strifle.method.options import FitSettings
from strifle.method.study import Study


def fit_target_only(study: Study, settings: FitSettings) -> Linear:
    return tuned_fit(study.target, settings, settings.penalty.imputation, study.penalised)


def fit_meta(study: Study, settings: FitSettings) -> Linear:
    """The paper's Algorithm 1: a weighted pooled fit θ̃, plus a bias correction δ on the target."""
    penalty = settings.penalty
    pooled = pooled_fit(study.populations, settings, penalty.imputation, study.penalised)
    # δ is penalised throughout: a free entry would discard what the source knows of that predictor.
    bias_correction = tuned_fit(
        study.target, settings, penalty.bias_correction, offset=pooled(study.target.features)
    )
    return pooled + bias_correction
