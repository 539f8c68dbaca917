"""The people of the study, with the raw predictors and surrogates that the tables hold."""

from pathlib import Path

import polars as pl

from strifle.config import study
from strifle.errors import InputError
from strifle.stages.cohort import load_cohort
from strifle.stages.job import Job


def run(job: Job) -> None:
    cohort = load_cohort(
        study.Cohort(**job.settings["cohort"]),
        study.Outcome(**job.settings["outcome"]),
        study.Predictors(**job.settings["predictors"]),
        study.Surrogates(**job.settings["surrogates"]),
        [Path(path) for path in job.settings["genotypes"]],
    )
    cohort.people.write_parquet(job.output("people"))
    cohort.flow.write_parquet(job.output("flow"))
    for name, columns in (("predictors", cohort.predictors), ("surrogates", cohort.surrogates)):
        if "id" in columns:
            raise InputError(f"One of the {name} is named 'id', which is kept for IDs. Rename it.")
        pl.DataFrame([cohort.people["id"], *columns]).write_parquet(job.output(name))
