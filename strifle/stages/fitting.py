"""What the stages that fit have in common."""

from collections.abc import Sequence

from strifle.cohort.features import among
from strifle.method.anchored.steps import resume_start
from strifle.method.meta_learning import detect_transfer
from strifle.method.pipeline import Pipeline
from strifle.method.requirements import usable_sources
from strifle.method.source_fits import resume_source_fits
from strifle.method.study import Study
from strifle.preprocessing.encoding import positions_of
from strifle.runner.stage import Files, Stage
from strifle.settings.method import FitSettings
from strifle.store.fits import load_decisions, load_source_fits, load_start
from strifle.store.prepared import (
    load_codings,
    load_everyone,
    load_prior_scores,
    load_scaling,
    load_weights,
)


class Fitting(Stage):
    target: str
    unpenalized: list[str]
    whole_genome: bool  # whose score is then the last of the predictors
    fit: FitSettings

    def pipeline(self, inputs: Files, methods: Sequence[str], folds: int | None = None) -> Pipeline:
        """Refuses labels too few for these methods, or to evaluate them with this many folds."""
        everyone = load_everyone(inputs, self.target, inputs["features"])
        sources = usable_sources(
            everyone.y,
            everyone.population,
            self.target,
            self.fit.family,
            methods,
            folds,
            anchored=bool(everyone.anchor),
            families=everyone.families,
        )
        weights, codings = load_weights(inputs) if "weights" in inputs else {}, load_codings(inputs)
        columns = [coding.column for coding in load_codings(inputs, "configured")]
        free = among(self.unpenalized, columns, "predictors.unpenalized")
        components = [coding.column for coding in load_codings(inputs, "unpenalised")]
        predictors = len(load_scaling(inputs).mean)
        study = Study.of(
            everyone,
            {name: weights.get(name) for name in sources},
            predictors,
            [*positions_of(free, codings), *[predictors - 1] * self.whole_genome],
            load_prior_scores(inputs),
            positions_of(components, codings),
        )
        pipeline = Pipeline(study, self.fit)
        if inputs.get("lessons") and study.anchor:
            resume_start(pipeline, load_start(inputs))
        elif inputs.get("lessons"):
            resume_source_fits(pipeline, *load_source_fits(inputs))
        if inputs.get("decisions"):
            pipeline.resume(detect_transfer, load_decisions(inputs))
        return pipeline
