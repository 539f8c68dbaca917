"""The repeats' held-out predictions, gathered."""

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.method.catalog import COVARIATES_ONLY
from strifle.stages.job import Job


def load_predictions(job: Job) -> tuple[pl.DataFrame, dict[str, Floats]]:
    """The labelled target people, and each method's predictions with a row for each repeat."""
    repeats = [pl.read_parquet(path) for path in job.inputs["predictions"]]
    names = [name for name in (*job.settings["methods"], COVARIATES_ONLY) if name in repeats[0]]
    return repeats[0], {name: np.stack([one[name].to_numpy() for one in repeats]) for name in names}
