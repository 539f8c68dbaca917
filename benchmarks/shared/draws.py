"""Studies with 95 target labels, and people who are kept out of the fit altogether."""

import os
import re
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.shared.polygenic import SCENARIOS, World
from strifle.arrays import Floats, Indices, Mask, Matrix, Singles, Texts
from strifle.preprocessing.encoding import encode, learn_codings
from strifle.preprocessing.scaling import standardise

TARGET_LABELS, SOURCE_LABELS = 95, 1137
TARGET_PEOPLE, SOURCE_PEOPLE, SET_ASIDE = 3_000, 50_000, 20_000
_AGE_OR_SEX = re.compile(r"x_(age|sex|gender|male|female)(_.*)?")


@dataclass(frozen=True)
class Draw:
    X: Matrix
    surrogates: Matrix
    population: Texts
    y: Floats  # NaN where hidden
    truth: Floats
    new_X: Matrix
    new_y: Floats
    covariates: list[int]  # the columns of age and sex
    ids: pl.Series

    def rows(self, kept: Indices | Mask) -> "Draw":
        rows = np.arange(len(self.y))[kept]
        names = ("X", "surrogates", "population", "y", "truth", "ids")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def narrowed(self) -> "Draw":
        return replace(self, X=self.X[:, self.covariates], new_X=self.new_X[:, self.covariates])

    def all_labelled(self) -> "Draw":
        return replace(self, y=self.truth).rows(self.population == "target")


def tasks() -> list[str]:
    return sorted(path.name.removesuffix(".csv.gz") for path in _folder().glob("*.csv.gz"))


def task_draw(task: str, seed: int, set_aside: bool = True) -> Draw:
    """A third of the target is set aside. At most half of the source is labelled."""
    table, rng = _table(task), np.random.default_rng([11, seed])
    population, truth = table["pop"].to_numpy().astype(str), table["y"].to_numpy().astype(float)
    target, source = (
        rng.permutation(np.flatnonzero(population == n)) for n in ("target", "source")
    )
    aside, target = np.split(target, [len(target) // 3 * set_aside])
    shown = np.append(target[:TARGET_LABELS], source[: min(SOURCE_LABELS, len(source) // 2)])
    predictors, kept = table.select("^x_.*$"), np.sort(np.append(target, source))
    X, surrogates = predictors.to_numpy(), table.select("^s_.*$").to_numpy()
    covariates = [i for i, name in enumerate(predictors.columns) if _AGE_OR_SEX.fullmatch(name)]
    whole = Draw(
        X,
        surrogates,
        population,
        _hidden(truth, shown),
        truth,
        X[aside],
        truth[aside],
        covariates,
        table["id"].cast(pl.String),
    )
    return whole.rows(kept)


def polygenic_draw(scenario: str, seed: int) -> Draw:
    world = World(SCENARIOS[scenario], seed)
    target, new = (world.sample(n, source=False) for n in (TARGET_PEOPLE, SET_ASIDE))
    source = world.sample(SOURCE_PEOPLE, source=True)
    truth = np.append(target.y, source.y)
    shown = np.append(np.arange(TARGET_LABELS), TARGET_PEOPLE + np.arange(SOURCE_LABELS))
    return Draw(
        np.vstack([target.predictors, source.predictors]),
        np.vstack([target.counts, source.counts]),
        np.repeat(["target", "source"], [TARGET_PEOPLE, SOURCE_PEOPLE]),
        _hidden(truth, shown),
        truth,
        new.predictors,
        new.y,
        covariates=[0, 1],
        ids=pl.int_range(len(truth), eager=True).cast(pl.String),
    )


def standardised(draw: Draw) -> Singles:
    """The features as the estimator prepares them."""
    surrogates = pl.DataFrame(draw.surrogates, nan_to_null=True)
    values = np.hstack([draw.X, encode(surrogates, learn_codings(surrogates, "auto"))])
    blocks = standardise(values.__getitem__, draw.population, "target", "per_population")[1]
    return np.vstack(list(blocks))


def _hidden(truth: Floats, shown: Indices) -> Floats:
    y = np.full(len(truth), np.nan)
    y[shown] = truth[shown]
    return y


def _folder() -> Path:
    return Path(os.environ.get("STRIFLE_TEST_DATA", "absent")) / "tasks"


@cache
def _table(task: str) -> pl.DataFrame:
    table = pl.read_csv(_folder() / f"{task}.csv.gz", infer_schema_length=None)
    return table.with_columns(pl.col("^[xs]_.*$").cast(pl.Float64))
