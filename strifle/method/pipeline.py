"""The one orchestration of the methods: the workflow, the evaluation and the estimators use it."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property, partial
from importlib import import_module
from typing import Any, Literal, Self, TypeVar, cast, get_args

from strifle.arrays import Mask
from strifle.method.catalog import METHODS, MethodName, imputing
from strifle.method.fitting import Linear
from strifle.method.imputation import fit_meta, fit_target_only
from strifle.method.intervals import Each, Intervals, coefficient_intervals, supports_intervals
from strifle.method.options import FitSettings
from strifle.method.outcome import Recipe, fit_outcome
from strifle.method.stack_plus.guided import Guided
from strifle.method.stack_plus.imputation import fit_imputation
from strifle.method.stack_plus.lessons import Lesson, Trace, learn_lesson, learn_trace
from strifle.method.stack_plus.outcome import Borrowed, OutcomeFit
from strifle.method.stacking import Mixing, Stacked, fit_stack
from strifle.method.study import Study
from strifle.method.transfer import TransferDecision, detect_transfer

T = TypeVar("T")
# The most that a step reads of the target: nobody, its unlabelled people, or its labels too.
Sees = Literal["sources", "unlabelled", "labels"]
_IMPUTERS = {"target_only": fit_target_only, "meta": fit_meta, "stack": fit_stack}


class Pipeline:
    """Does each step once, when a method first needs it, so no method depends on the others.

    The workflow does the steps in separate jobs, and hands on their results with `resume`.
    """

    def __init__(self, study: Study, settings: FitSettings) -> None:
        self.with_priors, self.settings = study, settings
        self._done: dict[Sees, dict[Hashable, Any]] = {sees: {} for sees in get_args(Sees)}

    def resume(
        self,
        transfer: dict[str, TransferDecision] | None = None,
        imputations: Mapping[str, Linear] = {},
        learnt: tuple[dict[str, Lesson], Trace] | None = None,
    ) -> Self:
        if transfer is not None:
            self.transfer = transfer
        self._done["labels"] |= {(step, self.sources): fit for step, fit in imputations.items()}
        if learnt:
            self._done["sources"]["lessons"], self._done[self._trace_sees]["trace"] = learnt
        return self

    def without(self, held_out: Mask, relatives: Mask | None = None) -> "Pipeline":
        """For a fold of the evaluation. It shares the steps that saw none of those who leave."""
        fold = Pipeline(self.with_priors.without(held_out, relatives), self.settings)
        fold._done["sources"] = self._done["sources"]
        if relatives is None or not relatives.any():
            fold._done["unlabelled"] = self._done["unlabelled"]
        return fold

    def once(self, key: Hashable, step: Callable[[], T], sees: Sees = "labels") -> T:
        done = self._done[sees]
        if key not in done:
            done[key] = step()
        return cast(T, done[key])

    @cached_property
    def study(self) -> Study:
        return self.with_priors.without_priors()

    @property
    def sources(self) -> tuple[str, ...]:
        return tuple(self.with_priors.sources)

    @cached_property
    def transfer(self) -> dict[str, TransferDecision]:
        return detect_transfer(self.study, self.settings)

    @property
    def learnt(self) -> tuple[dict[str, Lesson], Trace]:
        study, settings = self.with_priors, self.settings
        lessons = self.once(
            "lessons",
            lambda: {n: learn_lesson(study, n, settings) for n in self.sources},
            "sources",
        )
        trace = partial(learn_trace, study, settings, lessons)
        return lessons, self.once("trace", trace, self._trace_sees)

    @property
    def guided_outcome(self) -> OutcomeFit:
        return OutcomeFit(self.with_priors, self.settings, *self.learnt)

    @property
    def borrowed(self) -> list[Borrowed]:
        imputation = self.imputation("stack_plus", self.sources)
        return self.guided_outcome.borrowed(imputation, cast(Guided, self.model("stack_plus")))

    def mixing(self, step: str) -> Mixing:
        return cast(Stacked, self.imputation(step, self.sources)).mixing

    def imputation(self, step: str, sources: tuple[str, ...]) -> Linear:
        def fit() -> Linear:
            if step == "stack_plus":
                return fit_imputation(self.with_priors, self.settings, *self.learnt)
            return _IMPUTERS[step](self.study.with_sources(sources), self.settings)

        return self.once((step, sources), fit)

    def model(self, method: MethodName) -> Linear:
        """Stack+'s coefficients go on past the predictors', to the priors'."""
        if not METHODS[method].imputes:
            return cast(Linear, self._defined(method))
        recipe: Recipe = self._defined(method)
        outcome = recipe.outcome or partial(fit_outcome, self.study, self.settings)
        return self.once(recipe, partial(outcome, self.imputation(recipe.step, recipe.sources)))

    def models(self, methods: Iterable[MethodName]) -> dict[MethodName, Linear]:
        return {method: self.model(method) for method in methods}

    def intervals(
        self, models: Mapping[MethodName, Linear], each: Each = map
    ) -> dict[MethodName, Intervals]:
        """For those of the models whose methods impute, if the target is large enough."""
        if not imputing(models) or not supports_intervals(self.study, self.settings):
            return {}
        found = {}
        for method in imputing(models):
            recipe: Recipe = self._defined(method)
            study = self.with_priors if recipe.step == "stack_plus" else self.study
            learner = partial(self._imputation_without, recipe)
            fit = partial(coefficient_intervals, study, self.settings, models[method], learner)
            found[method] = self.once(("intervals", recipe), partial(fit, each))
        return found

    @property
    def _trace_sees(self) -> Sees:
        return "unlabelled" if self.sources else "labels"

    def _imputation_without(self, recipe: Recipe, held_out: Mask) -> Linear:
        return self.without(held_out).imputation(recipe.step, recipe.sources)

    def _defined(self, method: MethodName) -> Any:
        module, _, name = METHODS[method].function.rpartition(".")
        function = getattr(import_module(f"strifle.method.{module}"), name)
        return self.once(method, partial(function, self))
