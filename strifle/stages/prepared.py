"""Reading and writing what the fitting stages pass to one another."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from strifle.arrays import Floats, Mask
from strifle.method.catalog import MethodName
from strifle.method.fitting import Linear
from strifle.method.options import FitSettings
from strifle.method.study import Study, require_labels
from strifle.preprocessing.encoding import Coding, positions_of
from strifle.stages.cohort_columns import among
from strifle.stages.job import Job


def load_people(job: Job) -> tuple[Floats, Floats, Mask]:
    """Everyone's features and labels, and who is in the target."""
    people = pl.read_parquet(job.input("people"))
    is_target = (people["population"] == job.settings["target"]).to_numpy()
    return np.load(job.input("features"), mmap_mode="r"), people["outcome"].to_numpy(), is_target


def load_study(
    job: Job, methods: list[MethodName], evaluation_folds: int | None = None
) -> tuple[Study, FitSettings]:
    """The study, once it is known to have enough labels for these methods."""
    codings = load_codings(job)
    columns = [coding.column for coding in codings]
    unpenalised = among(job.settings["unpenalized"], columns, "predictors.unpenalized")
    study = Study.from_rows(
        *load_people(job),
        np.load(job.input("weights")),
        len(job.read_json("scaling")["mean"]),
        positions_of(unpenalised, codings),
    )
    settings = FitSettings(**job.settings["fit"])
    require_labels(study.target.y, study.source.y, settings.family, methods, evaluation_folds)
    return study, settings


def load_codings(job: Job) -> list[Coding]:
    return [Coding(**coding) for coding in job.read_json("codings")["predictors"]]


def save_fits(job: Job, fits: Mapping[Any, Linear]) -> None:
    job.write_json(
        "fits",
        {name: {"intercept": f.intercept, "coef": f.coef.tolist()} for name, f in fits.items()},
    )


def load_fits(job: Job, name: str) -> dict[str, Linear]:
    saved = job.read_json(name)
    return {key: Linear(fit["intercept"], np.array(fit["coef"])) for key, fit in saved.items()}
