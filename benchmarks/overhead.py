"""A small study from start to end, beside release 0.1.0, on 2 cores."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.measure import cost_of, show
from benchmarks.studies import write_config, write_study
from strifle.method.catalog import DEFAULT_METHODS
from strifle.simulation.biobank import Size

RELEASE, ROUNDS = "80e73dd", 3
ROOT = Path(__file__).parents[1]


def run(folder: Path) -> None:
    archive, release = folder / "release.tar", folder / "release"
    subprocess.run(["git", "archive", "--output", archive, RELEASE], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, release)
    write_study(folder, Size(95, 705, 400, 800, snps=300))
    config = write_config(folder, methods=DEFAULT_METHODS, evaluation={"folds": 3, "repeats": 1})

    def seconds(code: Path) -> float:
        shutil.rmtree(folder / "results", ignore_errors=True)
        command = (sys.executable, "-P", "-m", "strifle", "run", config, "--cores", 2)
        return cost_of(*command, env={**os.environ, "PYTHONPATH": str(code)}).seconds

    # They take turns, and the first round, which compiles the kernels, is not counted.
    rounds = [(seconds(release), seconds(ROOT)) for _ in range(1 + ROUNDS)]
    before, now = np.median(rounds[1:], axis=0)
    show([{"0.1.0": f"{before:.0f} s", "now": f"{now:.0f} s", "ratio": f"{now / before:.2f}"}])
