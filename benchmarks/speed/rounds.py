"""A first run with components and a scan, and the run after a new round of charts, on 2 cores."""

import time
from pathlib import Path

import numpy as np
import polars as pl
import yaml
from scipy.special import expit

from benchmarks.shared.admixed import config_for, records_of
from benchmarks.shared.genomes import write_genome
from benchmarks.shared.measure import STRIFLE, Cost, cost_of, show
from benchmarks.shared.studies import seconds_by_job
from strifle.readers.round_columns import ID

FIRST_CHARTS = 100
NEW_CHARTS = 50


def run(
    folder: Path,
    target: int = 3_000,
    source: int = 20_000,
    variants: int = 600_000,
    screen: int = 2_000,
    cores: int = 2,
) -> None:
    """`target` and `source` are numbers of people, and the scan keeps `screen` variants.

    The variants have no effect, which makes no pass over them shorter. In a fresh checkout, the
    first run also compiles the kernels, so run something else before it.
    """
    write_genome(folder / "genome.bed", target + source, variants, groups=(target, source))
    truth = _write_cohort(folder / "cohort.csv", target, source)
    config = config_for(screen=screen, pcs=10)
    config["evaluation"] = {"repeats": 0}
    path = folder / "config.yaml"
    path.write_text(yaml.safe_dump(config))

    def step(title: str, command: str, *options: object) -> Cost:
        started = time.time()
        cost = cost_of(*STRIFLE, command, path, "--cores", cores, *options)
        print(f"{title}: {cost.seconds:.1f} s, {cost.cpu:.1f} CPU s, {cost.gigabytes:.1f} GB\n")
        jobs = seconds_by_job(folder, since=started)
        show([{"job": job, "seconds": f"{seconds:.1f}"} for job, seconds in jobs.items()])
        return cost

    first = step("The first run", "run")
    charts = folder / "round1.csv"
    step("Drawing the charts", "review", "--charts", NEW_CHARTS, "--output", charts)
    label = pl.col(ID).replace_strict(truth)
    pl.read_csv(charts, infer_schema=False).with_columns(label=label).write_csv(charts)
    config["cohort"]["path"] = ["cohort.csv", charts.name]
    path.write_text(yaml.safe_dump(config))
    second = step("The run after the round", "run")
    print(f"That is {second.seconds / first.seconds:.2f} of the first run's time.")


def _write_cohort(path: Path, target: int, source: int) -> dict[str, int]:
    """The people of `write_genome`, of whom the first few have charts. Gives everyone's label."""
    rng = np.random.default_rng(0)
    size = target + source
    ids = [f"P{i:07d}" for i in range(size)]
    age = rng.normal(55, 12, size)
    male = rng.binomial(1, 0.45, size)
    ill = rng.random(size) < expit(0.03 * (age - 55) + 0.3 * male - 1.1)
    labels = ill.astype(int).tolist()
    columns = {
        "id": ids,
        "group": np.repeat(["target", "source"], [target, source]),
        "age": age.round(1),
        "male": male,
        "label": labels[:FIRST_CHARTS] + [None] * (size - FIRST_CHARTS),
    }
    pl.DataFrame(columns | records_of(ill, rng)).write_csv(path)
    return dict(zip(ids, labels, strict=True))
