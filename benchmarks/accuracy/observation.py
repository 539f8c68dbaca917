"""The mean risk within five years, when only the events show who is still under observation."""

import subprocess
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
import yaml

from benchmarks.shared.held_out import trials
from benchmarks.shared.measure import STRIFLE, mean_and_error, show
from strifle import load_model, score
from strifle.arrays import Floats, Indices
from strifle.errors import collected_notes

PEOPLE, HORIZON, DRAWS = 20_000, 1826, 5
_YEAR = 365.25


@dataclass(frozen=True)
class Design:
    """Rates are for a year, at age 60. The diagnosis is recorded whenever it is made in time."""

    visits: float
    deaths: float = 0
    loss: float = 0
    pattern: str = "random"  # or "regular", or "bursts"
    ill_visits: float = 1  # how many times as often those who will fall ill visit beforehand
    lost_from: float = 0  # in years after the index date
    years: float = 6  # from the first index date to the end of the data
    enrolment: float = 0  # the years over which the index dates are spread


DESIGNS = {
    "deaths 3%, 4 visits": Design(4, deaths=0.03),
    "deaths 8%, 2 visits": Design(2, deaths=0.08),
    "deaths 8%, 0.5 visits": Design(0.5, deaths=0.08),
    "1 visit": Design(1),
    "0.5 visits": Design(0.5),
    "0.25 visits": Design(0.25),
    "0.3 visits, 3 if falling ill": Design(0.3, ill_visits=10),
    "0.5 bursts": Design(0.5, pattern="bursts"),
    "0.5 visits, staggered entry": Design(0.5, years=7, enrolment=4),
    "loss 8%, 6 visits": Design(6, loss=0.08),
    "loss 15%, 2 visits": Design(2, loss=0.15),
    "loss 8%, a yearly visit": Design(1, loss=0.08, pattern="regular"),
    "loss 8%, 1 burst": Design(1, loss=0.08, pattern="bursts"),
    "loss 8%, 0.5 visits": Design(0.5, loss=0.08),
    "loss 4%, 0.25 visits": Design(0.25, loss=0.04),
    "loss 8% from before entry, 1 visit": Design(1, loss=0.08, lost_from=-3),
    "loss 8%, 0.3 visits, 3 if falling ill": Design(0.3, loss=0.08, ill_visits=10),
    "loss 8%, deaths 5%, 1 visit": Design(1, deaths=0.05, loss=0.08, years=7, enrolment=3),
}


def run(folder: Path) -> None:
    found = trials(errors, [*DESIGNS], DRAWS, folder)
    rows = []
    for (cell,), own in found.group_by("cell", maintain_order=True):
        row = {"": cell}
        for column in own.drop("cell", "seed"):
            worst = np.abs(column).max()
            row[column.name] = f"{mean_and_error(column, '+.3f')} (worst {worst:.3f})"
        rows.append(row)
    show(rows)


def errors(cell: str, seed: int) -> dict[str, float]:
    """Each as a share of the true risk, which is that of everyone, had they all stayed."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        people = write_study(folder, DESIGNS[cell], seed)
        command = [*STRIFLE, "run", str(folder / "config.yaml"), "-c", "1"]
        subprocess.run(command, check=True, capture_output=True)
        model = load_model(folder / "results/summary/models/sup.json")
        study = pl.read_parquet(folder / "results/stages/extract/people.parquet")
    with collected_notes():
        risk = score(model, people).people["risk"].to_numpy()
    truth = people["ill"].to_numpy().mean()
    return {
        "mean risk": float(risk.mean() / truth - 1),
        "weighted share of cases": float(weighted_share(study) / truth - 1),
    }


def weighted_share(study: pl.DataFrame) -> float:
    return float(np.average(study["outcome"].fill_null(0), weights=study["censoring_weight"]))


def write_study(folder: Path, design: Design, seed: int, count: int = PEOPLE) -> pl.DataFrame:
    """Gives the people, and whether each is `ill` within the horizon, seen or not."""
    people, events = simulated(design, seed, count)
    people.drop("ill").write_csv(folder / "cohort.csv")
    events.write_csv(folder / "events.csv")
    (folder / "codes.csv").write_text("feature,code\ndx,dx\n")
    timeline = {"index": "index", "washout": 365, "horizon": HORIZON}
    config = {
        "cohort": {"path": "cohort.csv", "id": "id", "population": "group", "target": "all"},
        "outcome": {"column": "label"},
        "timeline": timeline | ({"death": "died"} if design.deaths else {}),
        "predictors": {"columns": ["age", "marker"]},
        "surrogates": {"codes": "codes.csv", "anchor": "dx"},
        "events": {"path": "events.csv", "date": "date"},
        "methods": ["sup"],
        "evaluation": {"repeats": 0},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    return people


def simulated(design: Design, seed: int, count: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The people and their events. Older people are likelier to fall ill, to die and to leave."""
    rng = np.random.default_rng([32, seed])
    age = rng.uniform(40, 80, count)
    marker = rng.normal(size=count)

    def wait(rate: Floats) -> Floats:
        return rng.exponential(size=count) / np.maximum(rate, 1e-12)

    onset = wait(0.03 * np.exp(0.04 * (age - 60) + 0.6 * marker))
    death = wait(design.deaths * np.exp(0.07 * (age - 60)))
    leaving = design.lost_from + wait(design.loss * np.exp(0.02 * (age - 60)))
    entry = rng.uniform(0, design.enrolment, count)
    extraction = design.years - entry
    last = np.minimum(np.minimum(death, leaving), extraction)
    first = rng.uniform(-6, -3, count)
    ill = (onset <= HORIZON / _YEAR) & (onset < death)

    rate = design.visits * np.where(ill, design.ill_visits, 1)
    if design.pattern != "regular":
        rate = rate * rng.gamma(2, 1 / 2, count)
    person, time = _visits(rate, first, last, design.pattern, rng)
    diagnosed = np.flatnonzero(onset <= last)
    again, later = _visits(np.full(count, 3.0), np.minimum(onset, last), last, "random", rng)
    index = np.datetime64("2015-01-01") + (entry * _YEAR).astype(int)
    parts = [
        (np.arange(count), first, "visit"),
        (person, time, "visit"),
        (diagnosed, onset[diagnosed], "dx"),
        (again, later, "dx"),
    ]
    events = pl.concat(
        pl.DataFrame({"id": who, "code": code, "date": index[who] + _days(when)})
        for who, when, code in parts
    )
    died = pl.Series(index + _days(np.minimum(death, 100))).set(pl.Series(death > extraction), None)
    people = pl.DataFrame({"id": np.arange(count), "group": "all", "age": age, "marker": marker})
    people = people.with_columns(index=index, ill=ill, label=(ill & (onset <= last)).astype(int))
    return people.with_columns(died=died) if design.deaths else people, events


def _visits(
    rate: Floats, first: Floats, last: Floats, pattern: str, rng: np.random.Generator
) -> tuple[Indices, Floats]:
    everyone = np.arange(len(rate))
    if pattern == "regular":
        person = everyone.repeat(15)
        time = first[person] + np.tile(np.arange(1, 16), len(rate)) / rate[person]
        time += rng.normal(0, 0.1, len(time))
    else:
        person = everyone.repeat(rng.poisson(rate * (last - first)))
        time = rng.uniform(first[person], last[person])
    if pattern == "bursts":
        size = rng.geometric(1 / 4, len(person))
        person = person.repeat(size)
        time = time.repeat(size) + rng.exponential(0.1, len(person))
    kept = time <= last[person]
    return person[kept], time[kept]


def _days(years: Floats) -> Indices:
    return np.floor(years * _YEAR).astype(int)
