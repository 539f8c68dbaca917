"""One repeat of the cross-validation: every labelled target person's held-out predictions."""

import polars as pl

from strifle.arrays import Indices
from strifle.evaluation.cross_validation import out_of_fold, repeat_folds
from strifle.method.borrowing import without_variants
from strifle.method.catalog import CODE_RULE, COVARIATES_ONLY
from strifle.method.pipeline import Pipeline
from strifle.method.requirements import can_be_evaluated
from strifle.preprocessing.encoding import feature_names
from strifle.runner.stage import Files
from strifle.stages.fitting import Fitting
from strifle.store.prepared import load_codings
from strifle.timeline.follow_up import uncensored


class EvaluateRepeat(Fitting):
    methods: list[str]
    primary: str
    folds: int
    repeat: int
    effort = 12

    def run(self, inputs: Files, outputs: Files) -> None:
        pipeline, people = self.loaded(inputs)
        if not self.has_labels_enough(pipeline):
            outputs.write_table("predictions", self.no_predictions(pipeline, people))
            return
        narrow, folds = self.prepared(inputs, pipeline)
        predictions = out_of_fold(pipeline, self.compared(pipeline), folds)
        if narrow:
            alone = out_of_fold(narrow, [self.primary], folds)
            predictions[COVARIATES_ONLY] = alone[self.primary]
        labelled = people.drop_nulls("outcome")
        outputs.write_table("predictions", labelled.with_columns(fold=folds, **predictions))

    def loaded(self, inputs: Files) -> tuple[Pipeline, pl.DataFrame]:
        """The pipeline, and the target's people who are not censored."""
        people = (
            uncensored(inputs.read_table("people"))
            .filter(population=self.target)
            .drop("population")
        )
        return self.pipeline(inputs, self.methods, self.folds), people

    def compared(self, pipeline: Pipeline) -> list[str]:
        return [*self.methods, CODE_RULE] if pipeline.with_priors.anchor else self.methods

    def has_labels_enough(self, pipeline: Pipeline) -> bool:
        """Without an anchor, too few have been refused already."""
        target = pipeline.with_priors.target
        return can_be_evaluated(
            target.y, self.fit.family, self.methods, self.folds, target.families
        )

    def no_predictions(self, pipeline: Pipeline, people: pl.DataFrame, *more: str) -> pl.DataFrame:
        """A table with the usual columns and no rows."""
        columns = dict.fromkeys([*self.compared(pipeline), *more], pl.Float64)
        return pl.DataFrame(schema={**people.schema, "fold": pl.Int64, **columns})

    def prepared(self, inputs: Files, pipeline: Pipeline) -> tuple[Pipeline | None, Indices]:
        """A pipeline for covariates only, and the labelled people's folds."""
        folds = repeat_folds(pipeline.with_priors.target, self.folds, self.fit.seed, self.repeat)
        return without_variants(pipeline, *self.not_genetic(inputs)), folds

    def not_genetic(self, inputs: Files) -> tuple[int, list[str]]:
        """The number of covariates, and the priors' scores of those."""
        scores = [*inputs.read_json("prior_terms")["covariates"]] if inputs["prior_terms"] else []
        return len(feature_names(load_codings(inputs))), scores
