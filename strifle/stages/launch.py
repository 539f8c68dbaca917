"""What Snakemake tracks of a job, and how it starts one."""

import json
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from strifle.simulation.options import Cell, Simulation
from strifle.stages.code_digest import code_digest
from strifle.stages.user_files import Reads, fingerprint


def task(rule: str, settings: Mapping[str, Any], reads: Reads = (), stamp: str = "") -> str:
    """One canonical string. Snakemake reruns a rule when it changes."""
    content: dict[str, Any] = {"rule": rule, "settings": settings, "code": code_digest(rule)}
    if stamp:
        content |= {"reads": reads, "token": _token(reads, Path(stamp))}
    return json.dumps(content, sort_keys=True)


def _token(reads: Reads, stamp: Path) -> str:
    """Changes when the files are no longer those that the last job read.

    It cannot simply be their fingerprint: another rule may make them after the run is planned.
    """
    now = fingerprint(reads)
    with suppress(OSError, ValueError):
        last = json.loads(stamp.read_bytes())
        if last["fingerprint"] == now:
            return str(last["token"])
    return now


def truth_task(simulation: Simulation, cell: Cell) -> str:
    design = {"design": cell.design, "p": cell.p, "nu": cell.nu, "reading": simulation.reading}
    return task("simulate_truth", design)


def batch_task(simulation: Simulation, cell: Cell) -> str:
    """Leaves out the grid and the number of replicates, so that adding to them redoes nothing."""
    grid = {"designs", "p", "nu", "source_labels", "replicates", "batch"}
    shared = simulation.model_dump(mode="json", exclude=grid)
    return task("simulate_batch", {"simulation": shared, "cell": asdict(cell)})


def command(wildcards: Any, input: Any, output: Any, threads: int) -> list[str]:
    """How to start a job. Snakemake passes its own objects, and does not track the result."""

    def paths(files: Any) -> dict[str, list[str]]:
        return {
            name: [os.fspath(p) for p in ([value] if isinstance(value, str) else value)]
            for name, value in files.items()
            if name != "watched"  # too many for a command line; the job finds them again
        }

    job = {"inputs": paths(input), "outputs": paths(output), "wildcards": dict(wildcards.items())}
    return [sys.executable, "-P", "-m", "strifle.stages", str(threads), json.dumps(job)]
