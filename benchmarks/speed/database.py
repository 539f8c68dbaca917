"""20 million events of 500,000 people and 20,000 codes: from PostgreSQL, and discovery in them."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl
import psycopg

from benchmarks.shared.measure import STRIFLE, cost_of, show
from benchmarks.shared.studies import write_config
from tests.postgres import postgres, programs

PEOPLE, EVENTS, CODES, LISTED, PARTS = 500_000, 20_000_000, 20_000, 200, 20


def run(folder: Path) -> None:
    if not (tools := programs()):
        print("PostgreSQL is absent.")
        return
    files, rng = folder / "synthetic", np.random.default_rng(0)
    files.mkdir()
    drawn = {
        "ancestry": ["AFR", "EUR"],
        "t2d": ["0", "1", ""],
        "age": ["40", "60"],
        "sex": ["F", "M"],
    }
    people = {name: rng.choice(values, PEOPLE) for name, values in drawn.items()}
    pl.DataFrame({"person_id": range(PEOPLE), **people}).write_csv(files / "cohort.csv")
    codes = pl.Series([f"C{number:05d}" for number in range(CODES)])
    listed = {
        "feature": [f"f{i % 50}" for i in range(LISTED)],
        "code": codes.gather_every(CODES // LISTED, 9),
    }
    pl.DataFrame(listed).write_csv(files / "codes.tsv", separator="\t")

    def extraction(**changes: object) -> tuple[float, float]:
        shutil.rmtree(folder / "results", ignore_errors=True)
        config = write_config(folder, genotypes=None, **changes)
        cost = cost_of(*STRIFLE, "run", config, "--until", "extract", "--cores", 2)
        return cost.seconds, cost.gigabytes

    with postgres() as server, psycopg.connect(server.url(), autocommit=True) as database:
        database.execute("CREATE UNLOGGED TABLE events (person_id int, code text, date date)")
        with database.cursor().copy("COPY events FROM STDIN CSV") as copy:
            for _ in range(PARTS):
                copy.write(_events(rng, codes).write_csv(include_header=False))
        database.execute("VACUUM ANALYZE events")
        export = f"\\copy events TO '{files / 'events.csv'}' CSV HEADER"
        seconds = cost_of(tools / "psql", server.url(), "-c", export).seconds
        from_files = extraction()
        costs = {"export, then read the file": (seconds + from_files[0], from_files[1])}
        costs["read the database"] = extraction(events={"url": server.url(), "table": "events"})
    costs["discover in the file"] = extraction(surrogates={"discover": {"anchors": "C00050"}})
    show([{"": name, "seconds": f"{s:.0f}", "GB": f"{gb:.1f}"} for name, (s, gb) in costs.items()])


def _events(rng: np.random.Generator, codes: pl.Series) -> pl.DataFrame:
    """In no order. A code is rarer the later it comes, as by Zipf's law."""
    size, shares = EVENTS // PARTS, 1 / np.arange(1, CODES + 1)
    events = {
        "person_id": rng.integers(PEOPLE, size=size),
        "code": codes.gather(rng.choice(CODES, size, p=shares / shares.sum())),
        "date": np.datetime64("2010-01-01") + rng.integers(3653, size=size),
    }
    return pl.DataFrame(events)
