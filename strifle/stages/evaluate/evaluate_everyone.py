"""One repeat of the cross-validation in which the unlabelled are held out and predicted too."""

import math

import numpy as np
import polars as pl

from strifle.config import Config
from strifle.evaluation.cross_validation import everyone_out_of_fold, unlabelled_folds
from strifle.method.borrowing import genetic_columns, without_each
from strifle.method.catalog import BORROWING, COVARIATES_ONLY, IMPUTING, borrowing, first_borrowing
from strifle.runner.stage import Files
from strifle.stages.evaluate.evaluate_repeat import EvaluateRepeat
from strifle.store.fits import GENETIC, SURROGATE_SCORE


class EvaluateEveryone(EvaluateRepeat):
    def run(self, inputs: Files, outputs: Files) -> None:
        pipeline, people = self.loaded(inputs)
        if not self.has_labels_enough(pipeline):
            nobody = self.no_predictions(pipeline, people, "imputed", SURROGATE_SCORE)
            outputs.write_table("predictions", nobody)
            outputs.write_json("surrogates", [])
            return
        narrow, folds = self.prepared(inputs, pipeline)
        others = people.filter(pl.col("outcome").is_null())
        aside = unlabelled_folds(pipeline.with_priors, folds, [self.fit.seed, self.repeat])
        imputer = first_borrowing(self.methods) or IMPUTING["stack"]
        genetic = genetic_columns(pipeline.with_priors, *self.not_genetic(inputs))
        found = everyone_out_of_fold(
            pipeline, self.compared(pipeline), folds, aside, imputer, genetic
        )
        columns = found.predictions | {
            "imputed": found.imputed,
            SURROGATE_SCORE: found.surrogate_score,
        }
        columns |= {GENETIC + name: part for name, part in found.genetic.items()}
        if narrow:
            alone = everyone_out_of_fold(narrow, [self.primary], folds, aside)
            columns[COVARIATES_ONLY] = alone.predictions[self.primary]
        if self.repeat == 1 and (borrowers := borrowing(self.methods)):
            borrower = borrowers[0]
            for name, fewer in without_each(BORROWING[borrower], pipeline):
                alone = everyone_out_of_fold(fewer, [borrower], folds, aside)
                columns[name] = alone.predictions[borrower]
        ordered = pl.concat([people.drop_nulls("outcome"), others])
        outputs.write_table(
            "predictions", ordered.with_columns(fold=np.append(folds, aside), **columns)
        )
        outputs.write_json("surrogates", found.surrogate_coef.tolist())


def repeats_of_everyone(config: Config) -> range:
    """Thousands of people leave little for more repeats to average out."""
    return range(1, math.ceil(config.repeats / 10) + 1)
