"""Debiased coefficients and their intervals, per target SD."""

import numpy as np
import polars as pl

from strifle.method.intervals import fit_intervals
from strifle.stages.fits import load_decisions, load_fits
from strifle.stages.job import Job
from strifle.stages.prepared import load_study


def run(job: Job) -> None:
    study, settings = load_study(job, job.settings["methods"])
    found = fit_intervals(study, settings, load_fits(job, "fits"), load_decisions(job))
    scaling = job.read_json("scaling")
    per_sd = np.multiply(scaling["multiplier"], scaling["sd"])
    tables = [
        pl.DataFrame({"method": method, **intervals.columns(per_sd)}).with_row_index("place")
        for method, intervals in found.items()
    ]
    table = pl.concat(tables).fill_nan(None) if tables else pl.DataFrame({"method": []})
    table.write_parquet(job.output("intervals"))
