"""Synthetic studies on disk, for the benchmarks that run the whole workflow."""

import json
import shutil
from pathlib import Path
from typing import Any

from benchmarks.shared.measure import STRIFLE, Cost, cost_of
from strifle.simulation.biobank import Size, make_biobank, write_biobank
from strifle.stages.demo.demo_data import FILES

_CONFIG = {
    "cohort": {
        "path": FILES["cohort"],
        "id": "person_id",
        "population": "ancestry",
        "target": "AFR",
        "sources": ["EUR"],
    },
    "outcome": {"column": "t2d"},
    "predictors": {"columns": ["age", "sex"]},
    "surrogates": {"codes": FILES["codes"]},
    "events": [{"format": "table", "path": FILES["events"], "code": "code", "date": "date"}],
    "genotypes": {"path": FILES["bed"]},
}


def write_study(folder: Path, size: Size) -> None:
    (folder / "synthetic").mkdir(parents=True)
    write_biobank(make_biobank(size, seed=1), {k: folder / name for k, name in FILES.items()})


def write_config(folder: Path, **changes: Any) -> Path:
    """The config of `write_study`'s files, with these sections in place of its own."""
    path = folder / "config.yaml"
    path.write_text(json.dumps(_CONFIG | changes))
    return path


def run_afresh(config: Path) -> Cost:
    """A first run, on 2 cores."""
    shutil.rmtree(config.parent / "results", ignore_errors=True)
    return cost_of(*STRIFLE, "run", config, "--cores", 2)


def seconds_by_job(folder: Path, since: float = 0) -> dict[str, float]:
    """From the last line of each job's log, for those that ended after `since`, in that order."""
    logs = folder / "results/logs"
    ends = {path: path.stat().st_mtime for path in logs.rglob("*.log") if path.stem != "snakemake"}
    return {
        path.relative_to(logs).with_suffix("").as_posix(): float(path.read_text().split()[-2])
        for path in sorted(ends, key=ends.__getitem__)
        if ends[path] > since
    }
