"""Disease risk models for under-represented populations, from EHR and biobank data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from strifle.errors import ConvergenceWarning, InputError, StrifleWarning

if TYPE_CHECKING:
    from strifle.estimators import StrifleClassifier, StrifleRegressor
    from strifle.model.saved import load_model, save_model
    from strifle.model.scoring import score
    from strifle.runner.catalog import snakefile

__version__ = "0.3.0"
__all__ = [
    "ConvergenceWarning",
    "InputError",
    "StrifleClassifier",
    "StrifleRegressor",
    "StrifleWarning",
    "load_model",
    "save_model",
    "score",
    "snakefile",
]

# Imported on first use, so that the command line and workflow jobs start quickly.
_HOMES = {
    "StrifleClassifier": "strifle.estimators",
    "StrifleRegressor": "strifle.estimators",
    "load_model": "strifle.model.saved",
    "save_model": "strifle.model.saved",
    "score": "strifle.model.scoring",
    "snakefile": "strifle.runner.catalog",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'strifle' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
