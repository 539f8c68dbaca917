"""The raw surrogates: the cohort's columns, then the counts of events."""

from collections.abc import Sequence

import polars as pl

from strifle.errors import InputError, listing
from strifle.limits import require_few_columns
from strifle.readers.events.counting import EventReader
from strifle.readers.events.options import Counting, EventFiles
from strifle.stages.job import Job


def run(job: Job) -> None:
    surrogates = pl.read_parquet(job.input("columns"))
    if files := [EventFiles(**entry) for entry in job.settings["events"]]:
        reader = EventReader(files, Counting(**job.settings["counting"]), job.settings["id"])
        require_new_names(reader.features, surrogates.columns)
        surrogates = surrogates.hstack(reader.count(surrogates["id"]))
    surrogates.write_parquet(job.output("surrogates"))


def require_new_names(features: Sequence[str], columns: Sequence[str]) -> None:
    require_few_columns(len(features) + len(columns))
    if taken := [name for name in features if name in columns or name == "id"]:
        raise InputError(f"The code list's {listing(taken)} is also a column's name. Rename it.")
