"""Which imputation model each method uses."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from strifle.method.catalog import MethodName
from strifle.method.fitting import Linear
from strifle.method.imputation import fit_meta, fit_target_only
from strifle.method.options import FitSettings
from strifle.method.stacking import Mixing, fit_stack
from strifle.method.study import Study
from strifle.method.transfer import TransferDecision, accepted

Decisions = Mapping[str, TransferDecision]


def fit_imputation_models(
    study: Study, settings: FitSettings, steps: Collection[str]
) -> tuple[dict[str, Linear], Mixing | None]:
    fitters = {"target_only": fit_target_only, "meta": fit_meta}
    models = {name: fit(study, settings) for name, fit in fitters.items() if name in steps}
    mixing = None
    if "stack" in steps:
        models["stack"], mixing = fit_stack(study, settings)
    return models, mixing


@dataclass(frozen=True)
class Recipe:
    """An imputation model, and the sources that it is given."""

    step: str
    sources: tuple[str, ...]

    def fit(self, study: Study, settings: FitSettings) -> Linear:
        chosen = study.with_sources(self.sources)
        return fit_imputation_models(chosen, settings, [self.step])[0][self.step]


def recipes_for(
    study: Study, methods: Sequence[MethodName], transfer: Decisions
) -> dict[Recipe, list[MethodName]]:
    """STRIFLE shares that of Meta or of SAS, unless it accepts only some of the sources."""
    steps = {"sas": "target_only", "meta": "meta", "stack": "stack"}
    recipes = {method: Recipe(step, tuple(study.sources)) for method, step in steps.items()}
    helpful = tuple(accepted(transfer))
    recipes["strifle"] = Recipe("meta", helpful) if helpful else recipes["sas"]
    users: dict[Recipe, list[MethodName]] = {}
    for method in methods:
        users.setdefault(recipes[method], []).append(method)
    return users
