"""The steps after the density ratio, joined up for callers that keep everything in memory."""

from collections.abc import Sequence
from dataclasses import dataclass

from strifle.method.baselines import SourceOnly, fit_baselines
from strifle.method.catalog import METHODS, MethodName, steps_for
from strifle.method.fitting import Linear
from strifle.method.options import FitSettings
from strifle.method.outcome import fit_outcome_models
from strifle.method.recipes import Decisions, fit_imputation_models
from strifle.method.stacking import Mixing
from strifle.method.study import Study
from strifle.method.transfer import detect_transfer


@dataclass(frozen=True)
class Fits:
    models: dict[MethodName, Linear]
    transfer: Decisions  # empty unless a method makes the decision
    mixing: Mixing | None


def fit_methods(
    study: Study,
    settings: FitSettings,
    methods: Sequence[MethodName],
    source_only: SourceOnly | None = None,
) -> Fits:
    """Fit the methods, sharing common steps. None depends on which others are asked for."""
    steps = steps_for(methods)
    transfer = detect_transfer(study, settings) if "transfer" in steps else {}
    imputation, mixing = fit_imputation_models(study, settings, steps)
    imputing = [method for method in methods if METHODS[method].imputes]
    baselines = [method for method in methods if not METHODS[method].imputes]
    models = fit_outcome_models(study, settings, imputing, imputation, transfer)
    models |= fit_baselines(study, settings, baselines, source_only)
    return Fits({method: models[method] for method in methods}, transfer, mixing)
