"""Which variants enter the model, and why the others do not."""

from collections import Counter
from functools import partial

import polars as pl

from strifle.errors import InputError
from strifle.preprocessing.options import Thresholds
from strifle.preprocessing.snp_filter import filter_variants
from strifle.readers.genotypes.variants import SCHEMA
from strifle.report.tables import write_tsv
from strifle.stages.dosages import read_dosages
from strifle.stages.job import Job


def run(job: Job) -> None:
    parts = [pl.read_parquet(path) for path in job.inputs["variants"]]
    verdicts = filter_variants(
        pl.concat([pl.DataFrame(schema=SCHEMA), *parts]),
        partial(read_dosages, job.inputs["dosages"]),
        pl.read_parquet(job.input("people"))["population"].to_numpy().astype(str),
        job.settings["target"],
        Thresholds(**job.settings["thresholds"]),
    )
    if parts and not verdicts["kept"].any():
        reasons = ", ".join(f"{why}: {n:,}" for why, n in Counter(verdicts["reason"]).most_common())
        raise InputError(
            f"No variant passed the filter ({reasons}). Loosen its limits under genotypes."
        )
    verdicts.write_parquet(job.output("verdicts"))
    write_tsv(verdicts, job.output("table"))
