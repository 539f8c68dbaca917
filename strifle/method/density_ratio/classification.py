"""The density ratio as the odds that a person belongs to the target."""

from typing import Any

import numpy as np
from scipy.special import logit
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_predict
from sklearn.neural_network import MLPClassifier

from strifle.arrays import Floats
from strifle.errors import InputError
from strifle.method.people import Labelled

_FOLDS = 3
_LEAST_PROBABILITY = 1e-6


def named_classifier(name: str, people: int) -> Any:
    if name == "logistic":
        # A ridge of 0.025·‖ζ‖² on the mean loss: the tilting default, times the logit's curvature.
        return LogisticRegression(C=20 / people, max_iter=1000)
    return MLPClassifier((64, 16), alpha=1.0, early_stopping=True, n_iter_no_change=5)


def cross_fitted_log_odds(classifier: Any, people: Labelled, seed: int) -> Floats:
    """Each person's log odds, from a copy of the classifier that never saw them.

    Their label is 1 if they are of the target.
    """
    if not hasattr(classifier, "predict_proba"):
        raise InputError(
            f"{type(classifier).__name__} has no predict_proba, so it cannot give a density ratio. "
            "Wrap it in sklearn.calibration.CalibratedClassifierCV."
        )
    classifier = clone(classifier)
    unseeded = [
        name
        for name, value in classifier.get_params().items()
        if name.endswith("random_state") and value is None
    ]
    classifier.set_params(**dict.fromkeys(unseeded, seed))
    folds = people.folds(_FOLDS, seed)
    splits = [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in np.unique(folds)]
    probability = cross_val_predict(
        classifier, people.features, people.y == 1, cv=splits, method="predict_proba"
    )
    bounds = (_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
    log_odds: Floats = logit(probability[:, 1].astype(np.float64).clip(*bounds))
    return log_odds
