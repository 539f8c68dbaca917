"""How often clean tables of codes are stopped for lost zeros, or for being rolled up."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.shared.measure import show
from strifle.errors import InputError, collected_notes
from strifle.readers.events.counting import EventReader
from strifle.settings.events import Counting, EventFiles

STUDIES = 500
Tables = tuple[pl.DataFrame, pl.DataFrame]  # the events and the code list


def run(folder: Path) -> None:
    rows = []
    for name, make in (("ICD-9", _diagnoses), ("phecodes", _phecodes)):
        stops = sum(_is_stopped(folder, make, seed) for seed in range(STUDIES))
        rows.append({"events": name, "studies": STUDIES, "stopped": stops})
    show(rows)


def _is_stopped(folder: Path, make: Callable[..., Tables], seed: int) -> bool:
    rng = np.random.default_rng(seed)
    people = int(np.exp(rng.uniform(np.log(60), np.log(600))))
    events, codes = make(rng, people)
    events.write_csv(folder / "events.csv")
    codes.write_csv(folder / "codes.csv")
    columns = {name: name for name in ("count", "vocabulary") if name in events}
    files = EventFiles(path=folder / "events.csv", **columns)
    try:
        with collected_notes():
            reader = EventReader([files], Counting(codes=folder / "codes.csv"), "id")
            reader.must_match = False
            reader.count(pl.int_range(people, eager=True).cast(pl.String))
    except InputError:
        return True
    return False


def _diagnoses(rng: np.random.Generator, people: int) -> Tables:
    """With dots or without. Infections, whose codes start with 0, are as rare as in a clinic."""
    tails = ["", ".0", ".1", ".2", ".8", ".9", ".00", ".01", ".10", ".11", ".90"]
    heads = rng.integers(1, 1000, 600)
    every = pl.Series([f"{head:03d}{rng.choice(tails)}" for head in heads])
    weights = np.where(heads < 100, 0.3, 1) / np.arange(3, len(heads) + 3)
    size = people * int(rng.integers(1, 6))
    written = every.gather(rng.choice(len(every), size, p=weights / weights.sum()))
    if rng.random() < 0.5:
        written = written.str.replace(".", "", literal=True)
    events = pl.DataFrame({"id": rng.integers(people, size=size), "code": written})
    if rng.random() < 0.5:
        events = events.with_columns(vocabulary=pl.lit("9"))
    listed = every.sample(int(rng.integers(5, 100)), seed=int(rng.integers(1000)))
    codes = [f"{code[:3]}*" if rng.random() < 0.3 else code for code in listed]
    features = [f"feature {i // 3}" for i in range(len(codes))]
    return events, pl.DataFrame({"feature": features, "code": codes, "vocabulary": "ICD9CM"})


def _phecodes(rng: np.random.Generator, people: int) -> Tables:
    """The ill have the parent code more often than any complication, so it often covers them."""
    ill = rng.random(people) < rng.uniform(0.05, 0.4)
    visits = ill * rng.gamma(1, rng.uniform(1, 10), people)
    shares = {"250.2": 1, "250.21": rng.uniform(0, 0.3), "250.22": rng.uniform(0.1, 0.7)}
    shares["250"] = rng.uniform(0, 0.1)
    counts = {code: rng.poisson(visits * share) for code, share in shares.items()}
    counts["401.1"] = rng.poisson(1, people)
    wide = pl.DataFrame(counts).with_row_index("id")
    events = wide.unpivot(index="id", variable_name="code", value_name="count")
    listed = {"feature": "t2d", "code": ["250.2*"], "vocabulary": "phecode"}
    return events.filter(pl.col("count") > 0), pl.DataFrame(listed)
