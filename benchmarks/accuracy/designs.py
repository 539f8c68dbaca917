"""The coefficients' ℓ₂ error in the paper's designs (ν = 0), for Stack and Stack+."""

from functools import cache
from pathlib import Path
from typing import cast, get_args

import numpy as np

from benchmarks.shared.held_out import summary, trials
from benchmarks.shared.measure import show
from strifle.arrays import Floats
from strifle.errors import collected_notes
from strifle.method.catalog import LABELS
from strifle.simulation.designs import Design
from strifle.simulation.options import Cell, DesignName, Simulation
from strifle.simulation.replicate import run_replicate

DRAWS = 12
CELLS = [f"{name} 150 {labels}" for name in get_args(DesignName) for labels in (150, 1200)]
CELLS += [f"{name} 1000 1200" for name in get_args(DesignName)]


def run(folder: Path) -> None:
    found, heading = trials(coefficient_error, CELLS, DRAWS, folder), "design, p, source labels"
    show([{heading: cell, **summary(found.filter(cell=cell), ["Stack"])} for cell in CELLS])


def coefficient_error(cell: str, seed: int) -> dict[str, float]:
    name, p, labels = cell.split()
    design = Cell(cast(DesignName, name), int(p), 0.0, int(labels))
    with collected_notes():
        fits = run_replicate(Simulation(methods=["stack", "stack_plus"]), design, seed + 1)
    truth = _truth(design.design, design.p)
    return {
        LABELS[method]: float(np.linalg.norm(coef - truth))
        for method, coef in fits.select("method", "coef").iter_rows()
    }


@cache
def _truth(name: DesignName, p: int) -> Floats:
    return Design(name, 0.0).truth(p)
