"""What a method is, and the pipeline through which methods share their steps.

A new method is a subclass of `Method` or `Imputing`, and a line in `catalog.METHODS`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from enum import Enum, Flag, auto
from functools import cached_property
from typing import Any, ClassVar, TypeVar, TypeVarTuple, cast

from strifle.arrays import Floats, Mask
from strifle.method.fitting import Linear, WithScores
from strifle.method.intervals import Each, Intervals, coefficient_intervals
from strifle.method.outcome import completed_labels, fit_outcome
from strifle.method.study import Study
from strifle.settings.method import FitSettings

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")


class Reads(Enum):
    """The most that a step reads of the target, which decides whether folds can share it."""

    NOBODY = auto()
    NO_LABELS = auto()  # everyone's features, for a few parameters and no predictor's own
    UNLABELLED = auto()
    LABELS = auto()


class Pipeline:
    """A study and its settings, with the results of the steps done so far.

    A step is a function of the pipeline. It is done when a method first needs it, so no method
    depends on which others were asked for.
    """

    def __init__(self, study: Study, settings: FitSettings) -> None:
        self.with_priors, self.settings = study, settings
        self._done: dict[Reads, dict[Hashable, Any]] = {reads: {} for reads in Reads}

    @cached_property
    def study(self) -> Study:
        return self.with_priors.plain()

    @property
    def sources(self) -> tuple[str, ...]:
        return tuple(self.with_priors.sources)

    def once(
        self,
        step: Callable[["Pipeline", *Arguments], T],
        *arguments: *Arguments,
        reads: Reads = Reads.LABELS,
    ) -> T:
        done = self._done[reads]
        if (step, arguments) not in done:
            done[step, arguments] = step(self, *arguments)
        return cast(T, done[step, arguments])

    def resume(
        self, step: Callable[["Pipeline"], T], result: T, reads: Reads = Reads.LABELS
    ) -> None:
        """Take a step's result from the workflow's earlier job."""
        self._done[reads][step, ()] = result

    def without(self, held_out: Mask, unlabelled: Mask | None = None) -> "Pipeline":
        """For a fold. It shares the steps that read none of those who leave."""
        fold = Pipeline(self.with_priors.without(held_out, unlabelled), self.settings)
        if fold.with_priors.everyone is not self.with_priors.everyone:
            return fold  # relatives have left a source
        for shared in (Reads.NOBODY, Reads.NO_LABELS):
            fold._done[shared] = self._done[shared]
        if fold.with_priors.unlabelled is self.with_priors.unlabelled:
            fold._done[Reads.UNLABELLED] = self._done[Reads.UNLABELLED]
        return fold

    def with_sources(self, names: tuple[str, ...]) -> "Pipeline":
        if names == self.sources:
            return self
        return Pipeline(self.with_priors.with_sources(names), self.settings)


class Uses(Flag):
    """What a method asks of the study, and which of the shared stages it needs."""

    SOURCES = auto()  # whatever sources there are
    REQUIRED_SOURCE = auto()  # the same, and it cannot do without one
    WEIGHTS = auto()  # the density ratio
    HALVES = auto()  # fits to half of the target's labels, so it needs twice as many
    TRANSFER_TEST = auto()  # `meta_learning.detect_transfer`
    SOURCE_FITS = auto()  # `source_fits.source_fits` and `source_fits.target_regression`


class Method(ABC):
    label: ClassVar[str]
    summary: ClassVar[str]
    look: ClassVar[tuple[str, str]]  # a colour, and a marker for colour-blind readers
    uses: ClassVar[Uses] = Uses(0)
    from_paper: ClassVar[bool] = False

    @abstractmethod
    def fit(self, pipeline: Pipeline) -> Linear:
        """The model of the label given the predictors, in the target."""


class Imputing(Method):
    """A method that imputes the target's unknown labels, and fits its model to everyone there."""

    @abstractmethod
    def fit_imputation(self, pipeline: Pipeline) -> Linear:
        """The model of the label given the predictors and the surrogates: the paper's θ."""

    def fit_outcome(self, pipeline: Pipeline, y: Floats) -> Linear:
        return fit_outcome(pipeline.study, pipeline.settings, y)

    @property
    def candidates(self) -> tuple["Imputing", ...]:
        """The methods that `chosen` may give."""
        return (self,)

    def chosen(self, pipeline: Pipeline) -> tuple["Imputing", Pipeline]:
        """The method that does the work, with its pipeline: itself, unless it picks another."""
        return self, pipeline

    def study(self, pipeline: Pipeline) -> Study:
        return pipeline.study

    def completed_labels(self, pipeline: Pipeline) -> Floats:
        imputation = pipeline.once(self.fit_imputation)
        return completed_labels(self.study(pipeline), pipeline.settings, imputation)

    def fit(self, pipeline: Pipeline) -> Linear:
        return self.fit_outcome(pipeline, self.completed_labels(pipeline))

    def intervals(self, pipeline: Pipeline, model: Linear, each: Each) -> Intervals:
        def without(held_out: Mask) -> Linear:
            return self.fit_imputation(pipeline.without(held_out))

        study, settings = self.study(pipeline), pipeline.settings
        return coefficient_intervals(study, settings, model, without, each)


class Borrowing(Imputing):
    """A method whose outcome model has the score of each source and prior as a column.

    Its coefficients go on past the predictors', to the priors'.
    """

    @abstractmethod
    def fit_outcome(self, pipeline: Pipeline, y: Floats) -> WithScores: ...

    @abstractmethod
    def sources(self, pipeline: Pipeline) -> list[str]:
        """Those whose scores are columns, in order."""

    def study(self, pipeline: Pipeline) -> Study:
        return pipeline.with_priors

    def fit(self, pipeline: Pipeline) -> WithScores:
        return self.fit_outcome(pipeline, self.completed_labels(pipeline))
