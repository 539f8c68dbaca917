"""One repeat of the cross-validation: every labelled target person's held-out predictions."""

import polars as pl

from strifle.evaluation.cross_validation import out_of_fold, repeat_folds
from strifle.stages.job import Job
from strifle.stages.prepared import load_study


def run(job: Job) -> None:
    methods, count = job.settings["methods"], job.settings["folds"]
    study, settings = load_study(job, methods, count)
    folds = repeat_folds(study.target.y, count, settings.seed, int(job.wildcards["repeat"]))
    predictions = out_of_fold(study, settings, methods, folds)
    people = pl.read_parquet(job.input("people")).filter(population=job.settings["target"])
    labelled = people.drop_nulls("outcome").select("id", "outcome", fold=folds)
    columns = [pl.Series(method, values) for method, values in predictions.items()]
    labelled.with_columns(columns).write_parquet(job.output("predictions"))
