"""Risk within five years, when 30% are censored, and more often when older."""

import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl
import yaml
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from benchmarks.shared.held_out import trials
from benchmarks.shared.measure import STRIFLE, mean_and_error, show
from strifle import load_model, score
from strifle.errors import collected_notes

PEOPLE, NEW_PEOPLE, HORIZON, DRAWS = 20_000, 100_000, 1826, 10
CHARTS = {"all labelled": PEOPLE, "all labelled, no anchor": PEOPLE, "1,000 charts": 1000}
_LEAVING = 0.39  # the cumulative hazard at age 60, which censors 30%


def run(folder: Path) -> None:
    found, rows = trials(errors, [*CHARTS], DRAWS, folder), []
    for (cell,), own in found.drop("seed").group_by("cell", maintain_order=True):
        rows.append(
            {"": cell}
            | {
                column.name: f"{mean_and_error(column, '+.4f')} (worst {np.abs(column).max():.3f})"
                for column in own.drop("cell")
            }
        )
    show(rows)


def errors(cell: str, seed: int) -> dict[str, float]:
    """Each less the truth. The true AUC is of the saved model, in new people who all stay."""
    rng = np.random.default_rng([27, seed])
    with TemporaryDirectory() as name:
        folder, people = Path(name), _people(PEOPLE, rng)
        _write_study(folder, people, CHARTS[cell], "no anchor" not in cell, rng)
        subprocess.run(
            [*STRIFLE, "run", folder / "config.yaml", "-c", "1"], check=True, capture_output=True
        )
        metrics = pl.read_csv(folder / "results/summary/metrics.tsv", separator="\t").row(
            0, named=True
        )
        model = load_model(folder / "results/summary/models/stack_plus.json")
    new = _people(NEW_PEOPLE, rng)
    with collected_notes():
        risk = score(model, new).people["risk"].to_numpy()
    truth, followed = float(new["risk"].to_numpy().mean()), people.filter(~pl.col("censored"))
    return {
        "share censored": float(people["censored"].to_numpy().mean()),
        "mean risk": float(risk.mean()) - truth,
        "if the censored were controls": float(people["seen"].to_numpy().mean()) - truth,
        "if they were dropped": float(followed["seen"].to_numpy().mean()) - truth,
        "reported AUC": metrics["auc_assisted"] - roc_auc_score(new["ill"], risk),
    }


def _people(count: int, rng: np.random.Generator) -> pl.DataFrame:
    age, marker = rng.uniform(40, 80, count), rng.normal(size=count)
    risk = expit(-1.7 + 0.05 * (age - 60) + 0.7 * marker)
    ill, onset = rng.random(count) < risk, rng.integers(HORIZON + 1, size=count)
    hazard = _LEAVING / HORIZON * np.exp(0.05 * (age - 60))
    last = np.minimum(rng.exponential(1 / hazard), HORIZON + 100).astype(int)
    seen = ill & (onset <= last)
    columns: dict[str, Any] = {"id": np.arange(count), "group": "all", "age": age, "marker": marker}
    columns |= {"risk": risk, "ill": ill, "onset": onset, "last": last, "seen": seen}
    index = np.datetime64("2010-01-01") + rng.integers(1500, size=count)
    return pl.DataFrame(columns | {"censored": ~seen & (last < HORIZON), "index": index})


def _write_study(
    folder: Path, people: pl.DataFrame, charts: int, anchored: bool, rng: np.random.Generator
) -> None:
    """A reviewer who finds no onset writes 0, however soon the records end."""
    label = pl.when(pl.col("id") < charts).then(pl.col("seen").cast(int))
    people.select("id", "group", "age", "marker", "index", label=label).write_csv(
        folder / "cohort.csv"
    )
    parts = [people.select("id", "index", code=pl.lit("visit"), day=day) for day in (-800, "last")]
    for delay in (0, 20, 90, 300):
        cases = people.filter("seen", rng.random(len(people)) < (0.7 if delay else 1))
        later = cases.select("id", "index", "last", code=pl.lit("dx"), day=pl.col("onset") + delay)
        parts.append(later.filter(pl.col("day") <= pl.col("last")).drop("last"))
    events = pl.concat(parts, how="vertical_relaxed")
    events = events.select("id", "code", date=pl.col("index") + pl.duration(days="day"))
    events.write_csv(folder / "events.csv")
    (folder / "codes.csv").write_text("feature,code\ndx,dx\n")
    config = {
        "cohort": {"path": "cohort.csv", "id": "id", "population": "group", "target": "all"},
        "outcome": {"column": "label"},
        "timeline": {"index": "index", "washout": 365, "horizon": HORIZON},
        "predictors": {"columns": ["age", "marker"]},
        "surrogates": {"codes": "codes.csv", "anchor": ["dx"] * anchored},
        "events": {"path": "events.csv", "date": "date"},
        "methods": ["stack_plus"],
        "evaluation": {"folds": 5, "repeats": 1},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
