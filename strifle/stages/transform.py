"""Categories into indicators, and log(1+x) of counts."""

import numpy as np
import polars as pl

from strifle.preprocessing.encoding import encode, learn_codings
from strifle.preprocessing.options import Log1p
from strifle.stages.cohort_columns import resolved_log1p
from strifle.stages.job import Job


def run(job: Job) -> None:
    codings = {}
    for name in ("predictors", "surrogates"):
        frame = pl.read_parquet(job.input(name))
        log1p: Log1p = job.settings["log1p"] if name == "surrogates" else "none"
        learnt = learn_codings(frame.drop("id"), resolved_log1p(log1p, frame.columns[1:]))
        np.save(job.output(name), encode(frame, learnt))
        codings[name] = [coding.model_dump() for coding in learnt]
    job.write_json("codings", codings)
