"""Counting 100 million events on one core, with a window for each person and with a fixed one."""

from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.shared.measure import STRIFLE, cost_of, show
from benchmarks.shared.studies import seconds_by_job, write_config
from benchmarks.speed.extraction import EVENTS_EACH, PEOPLE, write_cohort, write_events


def run(folder: Path) -> None:
    files, rng, people = folder / "synthetic", np.random.default_rng(0), PEOPLE[-1]
    files.mkdir()
    ids = "P" + pl.int_range(people, eager=True).cast(pl.String).str.zfill(7)
    write_cohort(files, ids, rng)
    write_events(files, ids, rng)
    index = np.datetime64("2012-01-01") + rng.integers(730, size=people)
    pl.read_csv(files / "cohort.csv").with_columns(index=index).write_csv(files / "cohort.csv")

    counted, timeline = {"codes": "synthetic/codes.tsv"}, {"index": "index", "horizon": 1826}
    studies: dict[str, dict[str, object]] = {
        "a fixed window": {"surrogates": counted | {"since": "2013-01-01", "until": "2017-12-31"}},
        "a window each": {"surrogates": counted, "timeline": timeline},
        "and the same list as predictors": {"surrogates": counted, "timeline": timeline}
        | {"predictors": {"columns": ["age", "sex"], **counted}},
    }
    rows, first = [], 0.0
    for name, changes in studies.items():
        config = write_config(folder, genotypes=None, **changes)
        cost = cost_of(*STRIFLE, "run", config, "--until", "extract", "--cores", 1)
        jobs = seconds_by_job(folder)
        seconds = jobs["extract_surrogates"] + jobs.get("extract_timeline", 0)
        first = first or seconds
        rows.append(
            {f"{people * EVENTS_EACH:,} events": name, "counting, s": f"{seconds:.1f}"}
            | {"ratio": f"{seconds / first:.2f}", "all of extraction, s": f"{cost.seconds:.1f}"}
            | {"GB": f"{cost.gigabytes:.2f}"}
        )
    show(rows)
