"""A small study from start to end, beside the latest release, on 2 cores."""

from pathlib import Path

import numpy as np

from benchmarks.measure import show
from benchmarks.release import NOW, run_afresh, unpack_release
from benchmarks.studies import write_config, write_study
from strifle.method.catalog import SIMULATED_METHODS
from strifle.simulation.biobank import Size

ROUNDS = 5


def run(folder: Path) -> None:
    codes = unpack_release(folder), NOW
    write_study(folder, Size(95, 705, 400, 800, snps=300))
    config = write_config(folder, methods=SIMULATED_METHODS, evaluation={"folds": 3, "repeats": 1})
    # They take turns, and the first round, which compiles the kernels, is not counted.
    rounds = [[run_afresh(code, config).seconds for code in codes] for _ in range(1 + ROUNDS)]
    before, now = np.median(rounds[1:], axis=0)
    show([{"release": f"{before:.1f} s", "now": f"{now:.1f} s", "ratio": f"{now / before:.2f}"}])
