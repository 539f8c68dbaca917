"""The people of the study, with their raw predictors and surrogates."""

import polars as pl

from strifle.config import sections
from strifle.errors import InputError
from strifle.stages.cohort import load_cohort
from strifle.stages.job import Job


def run(job: Job) -> None:
    cohort = load_cohort(
        sections.Cohort(**job.settings["cohort"]),
        sections.Outcome(**job.settings["outcome"]),
        sections.Predictors(**job.settings["predictors"]),
        sections.Surrogates(**job.settings["surrogates"]),
        job.inputs["genotypes"],
    )
    cohort.people.write_parquet(job.output("people"))
    cohort.flow.write_parquet(job.output("flow"))
    for name, columns in (("predictors", cohort.predictors), ("surrogates", cohort.surrogates)):
        if "id" in columns:
            raise InputError(f"One of the {name} is named 'id', which is kept for IDs. Rename it.")
        pl.DataFrame([cohort.people["id"], *columns]).write_parquet(job.output(name))
