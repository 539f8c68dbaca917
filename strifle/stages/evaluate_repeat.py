"""One repeat of the cross-validation: every labelled target person's held-out predictions."""

import polars as pl

from strifle.arrays import Floats
from strifle.evaluation.cross_validation import out_of_fold, repeat_folds
from strifle.method.catalog import COVARIATES_ONLY
from strifle.preprocessing.encoding import feature_names
from strifle.stages.job import Job
from strifle.stages.prepared import load_codings, load_study


def run(job: Job) -> None:
    methods, primary = job.settings["methods"], job.settings["primary"]
    study, settings = load_study(job, methods, job.settings["folds"])
    people = pl.read_parquet(job.input("people")).filter(population=job.settings["target"])
    labelled = people.drop("population").drop_nulls("outcome")
    families = labelled["family"].to_numpy() if "family" in people else None
    repeat = int(job.wildcards["repeat"])
    folds = repeat_folds(study.target.y, job.settings["folds"], settings.seed, repeat, families)
    relatives = None
    if families is not None:
        unlabelled = people.filter(pl.col("outcome").is_null())["family"]
        fold_of = dict(zip(families.tolist(), folds.tolist(), strict=True))
        relatives = unlabelled.replace_strict(fold_of, default=-1).to_numpy()

    predictions: dict[str, Floats] = {}
    predictions.update(out_of_fold(study, settings, methods, folds, relatives).items())
    covariates = len(feature_names(load_codings(job)))
    if 0 < covariates < study.n_predictors:
        narrow = study.first_predictors(covariates)
        alone = out_of_fold(narrow, settings, [primary], folds, relatives)
        predictions[COVARIATES_ONLY] = alone[primary]
    labelled.with_columns(fold=folds, **predictions).write_parquet(job.output("predictions"))
