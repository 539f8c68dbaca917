"""The repeats' predictions, summed up."""

import numpy as np
import polars as pl

from strifle.evaluation.metrics import summarise
from strifle.report.tables import write_tsv
from strifle.stages.job import Job


def run(job: Job) -> None:
    repeats = [pl.read_parquet(path) for path in job.inputs["predictions"]]
    predictions = {
        method: np.stack([repeat[method].to_numpy() for repeat in repeats])
        for method in job.settings["methods"]
    }
    y = repeats[0]["outcome"].to_numpy()
    metrics = summarise(y, predictions, job.settings["family"], job.settings["seed"])
    write_tsv(metrics, job.output("metrics"))
