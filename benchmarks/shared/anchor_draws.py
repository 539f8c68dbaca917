"""Studies with an anchor and no labels, and the review of some of the target's charts."""

import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
from sklearn.metrics import roc_auc_score

from benchmarks.shared.draws import Draw
from benchmarks.shared.hospital import FAULTS, SCENARIOS, Hospital
from strifle.arrays import Floats

HOSPITALS = SCENARIOS | FAULTS
TARGET_PEOPLE, SOURCE_PEOPLE, SET_ASIDE = 3_000, 30_000, 20_000


def anchored_tasks() -> list[str]:
    return sorted(path.name.removesuffix(".csv.gz") for path in _folder().glob("*.csv.gz"))


def anchored_draw(cell: str, seed: int) -> Draw:
    """The anchor is the first surrogate. A third of a real task's target is set aside."""
    if cell in HOSPITALS:
        return _hospital_draw(cell, seed)
    table, rng = anchored_table(cell), np.random.default_rng([29, seed])
    population, truth = table["pop"].to_numpy().astype(str), table["y"].to_numpy().astype(float)
    target = np.flatnonzero(population == "target")
    aside = rng.permutation(target)[: len(target) // 3]
    X, surrogates = (table.select(f"^{kind}_.*$").to_numpy() for kind in "xs")
    hidden, ids = np.full(len(truth), np.nan), table["id"].cast(pl.String)
    whole = Draw(X, surrogates, population, hidden, truth, X[aside], truth[aside], [], ids)
    return whole.rows(np.delete(np.arange(len(truth)), aside))


def utilization_of(cell: str) -> int | None:
    """Its position among the surrogates."""
    return (
        -1 if cell in HOSPITALS or anchored_table(cell).columns[-1].startswith("s_care") else None
    )


def reviewed(draw: Draw, charts: int, seed: int) -> tuple[Draw, Floats]:
    """With these many target labels, and everyone's inclusion probability.

    Half are drawn from people with the anchor, or all of them if they are fewer, and the rest from
    those without. A larger review with the same seed includes a smaller one.
    """
    order = np.random.default_rng([31, seed]).permutation(len(draw.y))
    order = order[draw.population[order] == "target"]
    coded = draw.surrogates[order, 0] > 0
    from_coded = min(charts // 2, coded.sum())
    y, probability = draw.y.copy(), np.full(len(draw.y), np.nan)
    for stratum, count in ((order[coded], from_coded), (order[~coded], charts - from_coded)):
        y[stratum[:count]] = draw.truth[stratum[:count]]
        probability[stratum] = min(count / len(stratum), 1)
    return replace(draw, y=y), probability


def phenotype_auc(draw: Draw, phenotype: Floats) -> float:
    """In the whole target. Those whose charts were read count, with their labels."""
    target = draw.population == "target"
    return float(roc_auc_score(draw.truth[target], phenotype[target]))


def _hospital_draw(scenario: str, seed: int) -> Draw:
    hospital = Hospital(HOSPITALS[scenario], seed)
    target, new = (hospital.sample(n, source=False) for n in (TARGET_PEOPLE, SET_ASIDE))
    source = hospital.sample(SOURCE_PEOPLE, source=True)
    people = TARGET_PEOPLE + SOURCE_PEOPLE
    return Draw(
        np.vstack([target.predictors, source.predictors]),
        np.vstack([target.counts, source.counts]),
        np.repeat(["target", "source"], [TARGET_PEOPLE, SOURCE_PEOPLE]),
        np.full(people, np.nan),
        np.append(target.y, source.y),
        new.predictors,
        new.y,
        covariates=[0, 1],
        ids=pl.int_range(people, eager=True).cast(pl.String),
    )


def _folder() -> Path:
    return Path(os.environ.get("STRIFLE_TEST_DATA", "absent")) / "anchored"


@cache
def anchored_table(task: str) -> pl.DataFrame:
    table = pl.read_csv(_folder() / f"{task}.csv.gz", infer_schema_length=None)
    return table.select("id", "pop", "y", pl.col("^[xs]_.*$").cast(pl.Float64))
