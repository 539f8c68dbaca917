"""The steps after the density ratio, joined up for callers that keep everything in memory."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from strifle.method.baselines import fit_baselines
from strifle.method.catalog import METHODS, MethodName, steps_for
from strifle.method.fitting import Linear
from strifle.method.imputation import fit_meta, fit_target_only
from strifle.method.options import FitSettings
from strifle.method.outcome import fit_outcome_models
from strifle.method.study import Study
from strifle.method.transfer import TransferDecision, detect_transfer


@dataclass(frozen=True)
class Fits:
    models: dict[MethodName, Linear]
    transfer: TransferDecision | None


def fit_methods(
    study: Study,
    settings: FitSettings,
    methods: Sequence[MethodName],
    source_only: Linear | None = None,
) -> Fits:
    """Fit the methods, sharing common steps. None depends on which others are asked for."""
    steps = steps_for(methods)
    imputation = fit_imputation_models(study, settings, steps)
    transfer = detect_transfer(study, settings) if "transfer" in steps else None
    imputing = [method for method in methods if METHODS[method].imputes]
    baselines = [method for method in methods if not METHODS[method].imputes]
    use_source = transfer.use_source if transfer else None
    models = fit_outcome_models(study, settings, imputing, imputation, use_source)
    models |= fit_baselines(study, settings, baselines, source_only)
    return Fits({method: models[method] for method in methods}, transfer)


def fit_imputation_models(
    study: Study, settings: FitSettings, steps: Collection[str]
) -> dict[str, Linear]:
    fitters = {"target_only": fit_target_only, "meta": fit_meta}
    return {name: fit(study, settings) for name, fit in fitters.items() if name in steps}
