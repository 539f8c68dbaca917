"""The outcome model, the paper's β: labels given predictors alone, in the target population."""

import numpy as np

from strifle.arrays import Floats, Matrix
from strifle.glm.families import get_family
from strifle.method.fitting import Linear, tuned_fit
from strifle.method.people import Labelled
from strifle.method.study import Study
from strifle.settings.method import FitSettings

_NEWTON_STEPS = 8
_MOST_SHIFT = 3.0  # the charts' noise may ask for fewer cases than none


def fit_outcome(study: Study, settings: FitSettings, y: Floats) -> Linear:
    """Fit to every target person, the labelled ones first."""
    everyone = study.whole_target(target_predictors(study), y)
    penalised = study.penalised[: study.n_predictors]
    return tuned_fit(everyone, settings, settings.penalty.outcome, penalised)


def completed_labels(study: Study, settings: FitSettings, imputation: Linear) -> Floats:
    """True labels where they are known, and imputed ones elsewhere."""
    charts = study.target
    etas = imputation(charts.features), imputation(study.unlabelled)
    shift = unreviewed_shift(settings.family, charts, *etas)
    return np.concatenate([charts.y, _labels(etas[1] + shift, charts, settings)])


def unreviewed_shift(name: str, charts: Labelled, reviewed: Floats, others: Floats) -> float:
    """What to add to the `others`' linear predictors, so that no review inflates the mean label.

    An enriched review takes out more cases than the imputation foresees, and so leaves fewer. They
    are the gap between the charts' plain and weighted residuals, which is 0 for a random review.
    """
    family = get_family(name)
    if not len(charts) or not len(others) or not np.ptp(charts.weights):
        return 0.0
    plain, weighted = (one / one.mean() for one in (charts.censoring_weights, charts.weights))
    excess = (plain - weighted) @ (charts.y - family.mean(reviewed))
    if name == "gaussian":
        return float(-excess / len(others))
    wanted, shift = family.mean(others).sum() - excess, 0.0
    for _ in range(_NEWTON_STEPS):
        mean = family.mean(others + shift)
        step = (wanted - mean.sum()) / (family.variance(mean).sum() or 1)
        shift = float(np.clip(shift + np.clip(step, -1, 1), -_MOST_SHIFT, _MOST_SHIFT))
    return shift


def target_predictors(study: Study) -> Matrix:
    """The labelled people's, then the unlabelled's."""
    p = study.n_predictors
    return np.vstack([study.target.features[:, :p], study.unlabelled[:, :p]])


def impute(model: Linear, features: Matrix, known: Labelled, settings: FitSettings) -> Floats:
    return _labels(model(features), known, settings)


def _labels(eta: Floats, known: Labelled, settings: FitSettings) -> Floats:
    imputed = get_family(settings.family).mean(eta)
    if settings.imputation.binarize:
        imputed = np.where(imputed > np.average(known.y, weights=known.weights), 1.0, 0.0)
    if settings.family == "poisson":
        # Through exp(), one outlying lab value could outweigh everyone else.
        imputed = np.minimum(imputed, 2 * known.y.max())
    return imputed
