"""1,800 diseases in 100,000 people with 50 million events, whose counting is set beside PheTK's.

PHETK_PYTHON names a Python that has PheTK. Its own map of phecodes is used, and is not copied.
"""

import os
import re
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from benchmarks.peers.genome_fit import job_seconds
from benchmarks.shared.many_diseases import Design, config_for, draw_hospital
from benchmarks.shared.measure import STRIFLE, cost_of, show

_LARGE = Design(people=100_000, families=760, noise_codes=2000, events_each=225, commonest=0.1)
_RULES = ["count_diseases", "estimate_diseases", "write_diseases", "overview"]
_PHETK = """
import sys
from phetk.phecode import Phecode
events = Phecode(platform="custom", icd_file_path="diagnoses.csv")
events.count_phecode("1.2", output_file_path="counts.tsv", engine=sys.argv[1])
"""


def run(folder: Path) -> None:
    for name in ("OMP_NUM_THREADS", "POLARS_MAX_THREADS"):  # both programs may use every core
        os.environ.pop(name, None)
    whole_run(folder)
    if "PHETK_PYTHON" in os.environ:
        beside_phetk(folder, os.environ["PHETK_PYTHON"])


def whole_run(folder: Path) -> None:
    hospital = draw_hospital(_LARGE)
    hospital.write(folder)
    events = sum(int(one.sum()) for one in hospital.counts.values())
    row = {"diseases": f"{len(hospital.truth):,}", "events": f"{events:,}"}
    del hospital
    (folder / "config.yaml").write_text(yaml.safe_dump(config_for()))
    cost = cost_of(*STRIFLE, "run", folder / "config.yaml", "--cores", 2)
    logs = folder / "results/logs"
    texts = (path.read_text() for path in logs.rglob("*.log"))
    peak = max(int(size) for text in texts for size in re.findall(r"memory: (\d+) MB", text))
    row |= {"minutes": f"{cost.seconds / 60:.1f}", "GB": f"{cost.gigabytes:.1f}"}
    row["largest job, GB"] = f"{peak / 1e3:.1f}"
    show([row | {rule: f"{job_seconds(logs, [rule]):.0f} s" for rule in _RULES}])


def beside_phetk(folder: Path, python: str) -> None:
    """On as many events, all of which are diagnoses in the map, since PheTK counts no others."""
    ask = "import phetk, pathlib; print(pathlib.Path(phetk.__file__).parent)"
    package = subprocess.check_output([python, "-c", ask], text=True).splitlines()[-1]
    phecodes = Path(package, "phecode/phecode12.csv")
    write_diagnoses(folder / "diagnoses.csv", phecodes)
    config = config_for(diseases={"codes": str(phecodes)}, output="counted")
    config["events"] = {"path": "diagnoses.csv", "code": "ICD", "vocabulary": "vocabulary_id"}
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    until = ["--until", "count_diseases", "--cores", 2]
    costs = {"strifle": cost_of(*STRIFLE, "run", folder / "config.yaml", *until)}
    for engine in ("duckdb", "polars"):
        costs[f"PheTK, with {engine}"] = cost_of(python, "-c", _PHETK, engine, cwd=folder)
    show(
        [
            {"": name, "seconds": f"{cost.seconds:.0f}", "GB": f"{cost.gigabytes:.1f}"}
            for name, cost in costs.items()
        ]
    )


def write_diagnoses(path: Path, phecodes: Path, each: int = 500) -> None:
    """Each person has about 60 of the map's codes, which recur. A few are far the commonest."""
    rng = np.random.default_rng(0)
    codes = pl.read_csv(phecodes, infer_schema=False).select("ICD", "flag").unique().sort("*")
    codes = codes.filter(~pl.col("ICD").str.contains("-"))  # the headings of blocks are not billed
    codes = codes.select("ICD", vocabulary_id="ICD" + pl.col("flag") + "CM")
    shares = rng.permutation(1 / np.arange(10, len(codes) + 10) ** 1.2)
    with path.open("wb") as stream:
        for start in range(0, _LARGE.people, 5000):
            own = rng.choice(len(codes), (5000, 60), p=shares / shares.sum())
            person = np.arange(5000).repeat(each)
            which = own[person, (60 * rng.random(len(person)) ** 2).astype(int)]
            day = pl.Series("date", rng.integers(14_600, 19_700, len(person)), pl.Int32)
            who = pl.Series("person_id", person + start + 1000)
            part = pl.DataFrame([who, day.cast(pl.Date), *codes[which]])
            part.write_csv(stream, include_header=not start)
