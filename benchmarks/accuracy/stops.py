"""How often the stops on labels and values halt a clean study, and how often they find a fault.

The studies are random subsets of the real tasks, and of simulated columns of many shapes.
"""

import os
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from benchmarks.shared.measure import show
from strifle.arrays import Floats
from strifle.cohort.random_sample import link
from strifle.cohort.values import Reading
from strifle.errors import InputError, collected_notes
from strifle.review.soundness import require_sound_labels
from strifle.settings.cohort import Outcome

CLEAN, FAULTY, COLUMNS = 300, 20, 600  # for each task, or each shape
_MOST_PREDICTORS = 50
Shape = Callable[[np.random.Generator, int], NDArray[Any]]
SHAPES: dict[str, Shape] = {
    "normal": lambda rng, n: rng.normal(rng.uniform(-2, 100), rng.uniform(1, 20), n).round(1),
    "whole normal": lambda rng, n: rng.normal(rng.uniform(0, 9), rng.uniform(1, 4), n).round(),
    "log-normal": lambda rng, n: rng.lognormal(rng.uniform(0, 5), rng.uniform(0.1, 2), n).round(2),
    "Student's t": lambda rng, n: rng.standard_t(3, n).round(2),
    "Poisson": lambda rng, n: rng.poisson(rng.lognormal(0, 1.5), n) * 1.0,
    "overdispersed": lambda rng, n: rng.negative_binomial(0.3, rng.uniform(0.005, 0.5), n) * 1.0,
    "zeros and a count": lambda rng, n: (
        rng.poisson(rng.uniform(2, 12) * (rng.random(n) < 0.15)) * 1.0
    ),
    "zeros and a cost": lambda rng, n: (rng.random(n) < 0.7) * rng.lognormal(5, 1, n).round(),
}


def run(folder: Path) -> None:
    data = Path(os.environ.get("STRIFLE_TEST_DATA", folder))
    stopped: dict[str, list[bool]] = defaultdict(list)
    for path in sorted([*data.glob("tasks/*.csv.gz"), *data.glob("anchored/*.csv.gz")]):
        table = pl.read_csv(path, infer_schema_length=None, glob=False)
        for seed in range(CLEAN):
            for trial, result in _trials(table, seed).items():
                stopped[trial].append(result)
    for name, shape in SHAPES.items():
        for seed in range(COLUMNS):
            rng = np.random.default_rng(seed)
            size = int(rng.choice([100, 500, 3000]))
            people = pl.Series(rng.choice(["target", "source"], size))
            column = pl.DataFrame({"x": shape(rng, size)})
            stopped[f"clean column: {name}"].append(_values_stop(people, column))
    show([{"trial": k, "stopped": sum(v), "of": len(v)} for k, v in stopped.items()])


def _trials(table: pl.DataFrame, seed: int) -> dict[str, bool]:
    rng = np.random.default_rng(seed)
    table = table[rng.permutation(len(table))[: rng.choice([600, 1500, 3000])]]
    predictors = table.select(pl.col("^x_.*$").cast(pl.Float64))[:, :_MOST_PREDICTORS]
    surrogates = table.select(pl.col("^s_.*$").cast(pl.Float64))
    anchor = next((one.fill_null(0) for one in surrogates if "anchor" in one.name), None)
    y = table["y"].to_numpy().astype(float)
    in_target = (table["pop"] == "target").to_numpy()
    even = np.where(in_target, 95 / in_target.sum(), 0.3)

    def labels_stop(chance: Floats, labels: Floats) -> bool:
        outcome = np.where(rng.random(len(y)) < chance, labels, np.nan)
        people = pl.DataFrame({"population": table["pop"], "outcome": outcome}).fill_nan(None)
        return _stops(
            lambda: require_sound_labels(people, Outcome(), predictors, surrogates, anchor)
        )

    found = {"clean labels": labels_stop(even, y)}
    if seed < CLEAN / 3:
        found["clean values"] = _values_stop(table["pop"], predictors.hstack(surrogates))
    if seed >= FAULTY:
        return found
    kind = "with an anchor" if anchor is not None else "with no anchor"
    strongest = max(surrogates, key=lambda one: abs(link(_filled(one), y)))
    code = _filled(strongest if anchor is None else anchor)
    is_coded = code + 1e-9 * rng.random(len(y)) > np.quantile(code, 0.85) + 1e-9 * (
        anchor is not None
    )
    share = is_coded[in_target].mean()
    if 0 < share < 0.3:
        half = np.where(is_coded, 0.5 / share, 0.5 / (1 - share))
        found[f"half the charts among the coded, {kind}"] = labels_stop(even * half**in_target, y)
    found[f"the target's labels reversed, {kind}"] = labels_stop(
        even, np.where(in_target, 1 - y, y)
    )
    if "x_bmi" in predictors:
        for unknown in (999, 99, -9, -1, 0):
            bmi = predictors["x_bmi"].set(pl.Series(rng.random(len(y)) < 0.02), unknown)
            found[f"2% of bmi is {unknown}"] = _values_stop(table["pop"], bmi.to_frame())
    return found


def _values_stop(population: pl.Series, columns: pl.DataFrame) -> bool:
    surrogates = [name for name in columns.columns if name.startswith("s_")]
    return _stops(lambda: Reading(population, [], "").plain(columns.to_dict(), {}, surrogates, ""))


def _stops(check: Callable[[], object]) -> bool:
    try:
        with collected_notes():
            check()
    except InputError:
        return True
    return False


def _filled(column: pl.Series) -> Floats:
    return column.fill_null(column.median() or 0).to_numpy()
