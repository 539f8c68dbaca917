"""The one orchestration of the methods: the workflow, the evaluation and the estimators use it."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property, partial
from importlib import import_module
from typing import Any, Self, TypeVar, cast

from strifle.arrays import Mask
from strifle.method.catalog import METHODS, MethodName, imputing
from strifle.method.fitting import Linear
from strifle.method.imputation import fit_meta, fit_target_only
from strifle.method.intervals import Intervals, coefficient_intervals, supports_intervals
from strifle.method.options import FitSettings
from strifle.method.outcome import Recipe
from strifle.method.stacking import Mixing, Stacked, fit_stack
from strifle.method.study import Study
from strifle.method.transfer import TransferDecision, detect_transfer

T = TypeVar("T")
_IMPUTERS = {"target_only": fit_target_only, "meta": fit_meta, "stack": fit_stack}


class Pipeline:
    """Does each step once, when a method first needs it, so no method depends on the others.

    The workflow does the steps in separate jobs, and hands on their results with `resume`.
    """

    def __init__(self, study: Study, settings: FitSettings) -> None:
        self.study, self.settings = study, settings
        self._done: dict[Hashable, Any] = {}
        self._label_free: dict[Hashable, Any] = {}

    def resume(
        self, transfer: dict[str, TransferDecision], imputations: Mapping[str, Linear] = {}
    ) -> Self:
        self.transfer = transfer
        self._done |= {(step, self.sources): model for step, model in imputations.items()}
        return self

    def without(self, held_out: Mask, relatives: Mask | None = None) -> "Pipeline":
        """For a fold of the evaluation. It shares the steps that saw nobody of the target."""
        fold = Pipeline(self.study.without(held_out, relatives), self.settings)
        fold._label_free = self._label_free
        return fold

    def once(self, key: Hashable, step: Callable[[], T], *, sees_target: bool = True) -> T:
        done = self._done if sees_target else self._label_free
        if key not in done:
            done[key] = step()
        return cast(T, done[key])

    @property
    def sources(self) -> tuple[str, ...]:
        return tuple(self.study.sources)

    @cached_property
    def transfer(self) -> dict[str, TransferDecision]:
        return detect_transfer(self.study, self.settings)

    @property
    def mixing(self) -> Mixing:
        return cast(Stacked, self.imputation("stack", self.sources)).mixing

    def imputation(self, step: str, sources: tuple[str, ...]) -> Linear:
        return self.once((step, sources), partial(self._impute, step, sources, self.study))

    def model(self, method: MethodName) -> Linear:
        if not METHODS[method].imputes:
            return cast(Linear, self._defined(method))
        recipe: Recipe = self._defined(method)
        imputation = self.imputation(recipe.step, recipe.sources)
        return self.once(recipe, partial(recipe.outcome, self.study, self.settings, imputation))

    def models(self, methods: Iterable[MethodName]) -> dict[MethodName, Linear]:
        return {method: self.model(method) for method in methods}

    def intervals(self, models: Mapping[MethodName, Linear]) -> dict[MethodName, Intervals]:
        """For those of the models whose methods impute, if the target is large enough."""
        if not imputing(models) or not supports_intervals(self.study, self.settings):
            return {}
        found = {}
        for method in imputing(models):
            recipe: Recipe = self._defined(method)
            learner = partial(self._impute, recipe.step, recipe.sources)
            fit = partial(coefficient_intervals, self.study, self.settings, models[method], learner)
            found[method] = self.once(("intervals", recipe), fit)
        return found

    def _impute(self, step: str, sources: tuple[str, ...], study: Study) -> Linear:
        return _IMPUTERS[step](study.with_sources(sources), self.settings)

    def _defined(self, method: MethodName) -> Any:
        module, _, name = METHODS[method].function.rpartition(".")
        function = getattr(import_module(f"strifle.method.{module}"), name)
        return self.once(method, partial(function, self))
