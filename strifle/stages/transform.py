"""Categories into indicators, and log(1+x) of counts."""

import numpy as np
import polars as pl

from strifle.preprocessing.encoding import encode, learn_codings
from strifle.stages.job import Job
from strifle.stages.selection import resolved_log1p


def run(job: Job) -> None:
    predictors, surrogates = (pl.read_parquet(job.input(n)) for n in ("predictors", "surrogates"))
    columns = list(pl.read_parquet_schema(job.input("columns")))[1:]
    log1p = resolved_log1p(job.settings["log1p"], surrogates.columns[1:])
    codings = {
        "predictors": learn_codings(predictors.drop("id")),
        "surrogates": learn_codings(surrogates[:, 1 : 1 + len(columns)], log1p)
        + learn_codings(surrogates[:, 1 + len(columns) :], "all"),  # counts of events
    }
    for name, frame in (("predictors", predictors), ("surrogates", surrogates)):
        np.save(job.output(name), encode(frame, codings[name]))
    job.write_json("codings", {k: [c.model_dump() for c in v] for k, v in codings.items()})
