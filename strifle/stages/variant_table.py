"""The SNP filter's verdicts, for readers."""

import polars as pl

from strifle.report.masking import masked_variants
from strifle.report.tables import write_tsv
from strifle.stages.job import Job


def run(job: Job) -> None:
    verdicts = pl.read_parquet(job.input("verdicts")).drop("row")
    sizes = dict(pl.read_parquet(job.input("people"))["population"].value_counts().iter_rows())
    write_tsv(masked_variants(verdicts, sizes, job.settings["min_count"]), job.output("table"))
