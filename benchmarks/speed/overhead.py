"""A small study from start to end, on 2 cores."""

from pathlib import Path

import numpy as np

from benchmarks.shared.measure import show
from benchmarks.shared.studies import run_afresh, write_config, write_study
from strifle.method.catalog import SIMULATED_METHODS
from strifle.simulation.biobank import Size

ROUNDS = 5


def run(folder: Path) -> None:
    write_study(folder, Size(95, 705, 400, 800, snps=300))
    config = write_config(folder, methods=SIMULATED_METHODS, evaluation={"folds": 3, "repeats": 1})
    run_afresh(config)  # compiles the kernels
    costs = [run_afresh(config) for _ in range(ROUNDS)]
    seconds = np.median([cost.seconds for cost in costs])
    cpu = np.median([cost.cpu for cost in costs])
    show([{"seconds": f"{seconds:.1f}", "CPU seconds": f"{cpu:.1f}"}])
