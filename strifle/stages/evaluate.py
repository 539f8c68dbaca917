"""The repeats' predictions, summed up."""

import polars as pl

from strifle.evaluation.calibration import calibration
from strifle.evaluation.metrics import summarise
from strifle.report.tables import write_tsv
from strifle.stages.held_out import load_predictions
from strifle.stages.job import Job


def run(job: Job) -> None:
    people, predictions = load_predictions(job)
    y, family = people["outcome"].to_numpy(), job.settings["family"]
    families = people["family"].to_numpy() if "family" in people else None
    metrics = summarise(y, predictions, family, job.settings["seed"], families)
    calibrated = pl.DataFrame([calibration(y, one, family) for one in predictions.values()])
    write_tsv(metrics.hstack(calibrated).fill_nan(None), job.output("metrics"))
