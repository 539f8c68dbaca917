"""Reading the prepared data, for the stages that fit."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from strifle.method.catalog import MethodName
from strifle.method.options import FitSettings
from strifle.method.requirements import usable_sources
from strifle.method.study import Everyone, Study
from strifle.preprocessing.encoding import Coding, positions_of
from strifle.stages.job import Job
from strifle.stages.matrices import StoredMatrix
from strifle.stages.selection import among


def load_everyone(job: Job, features: Sequence[Path]) -> Everyone:
    people = pl.read_parquet(job.input("people"))
    population = people["population"].to_numpy().astype(str)
    y = people["outcome"].to_numpy()
    return Everyone(StoredMatrix(features), y, population, job.settings["target"])


def load_study(
    job: Job, methods: list[MethodName], evaluation_folds: int | None = None
) -> tuple[Study, FitSettings]:
    """The study, once it is known to have enough labels for these methods."""
    everyone = load_everyone(job, job.inputs["features"])
    settings = FitSettings(**job.settings["fit"])
    sources = usable_sources(
        everyone.y, everyone.population, everyone.target, settings.family, methods, evaluation_folds
    )
    weights = pl.read_parquet(job.input("weights"))
    codings = load_codings(job)
    columns = [coding.column for coding in codings]
    unpenalised = among(job.settings["unpenalized"], columns, "predictors.unpenalized")
    study = Study.of(
        everyone,
        {name: weights.filter(source=name)["weight"].to_numpy() for name in sources},
        len(job.read_json("scaling")["mean"]),
        positions_of(unpenalised, codings),
    )
    return study, settings


def load_codings(job: Job) -> list[Coding]:
    return [Coding(**coding) for coding in job.read_json("codings")["predictors"]]
