"""Everyone's features, filled and standardised: covariates, then variants, then surrogates."""

from dataclasses import asdict

import numpy as np
import polars as pl

from strifle.errors import InputError
from strifle.preprocessing.scaling import standardise
from strifle.stages.dosages import read_dosages
from strifle.stages.job import Job


def run(job: Job) -> None:
    kept = pl.read_parquet(job.input("verdicts"))["kept"].arg_true().to_numpy().astype(np.intp)
    predictors = [np.load(job.input("predictors"))]
    if len(kept):
        predictors.append(read_dosages(job.inputs["dosages"], kept).T)
    n_predictors = sum(block.shape[1] for block in predictors)
    if not n_predictors:
        raise InputError("No predictor has more than one value. Check predictors.columns.")
    features = np.hstack([*predictors, np.load(job.input("surrogates"))])
    population = pl.read_parquet(job.input("people"))["population"].to_numpy().astype(str)
    scaling = standardise(features, population, job.settings["target"], job.settings["mode"])
    np.save(job.output("features"), features)
    job.write_json(
        "scaling",
        {name: values[:n_predictors].tolist() for name, values in asdict(scaling).items()},
    )
