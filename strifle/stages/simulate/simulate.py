"""The simulation's tables and plot, beside the published figures."""

from itertools import islice

import numpy as np
import polars as pl

from strifle.report.tables import write_tsv
from strifle.runner.stage import Files, Stage
from strifle.simulation.options import Simulation
from strifle.simulation.summary import beside_published, summarise_cell


class Simulate(Stage):
    simulation: Simulation

    def run(self, inputs: Files, outputs: Files) -> None:
        from strifle.report.simulation import plot_simulation, simulation_tables
        from strifle.report.style import save

        simulation = self.simulation
        paths = iter(inputs["replicates"])
        cells = []
        for cell, truth in zip(simulation.cells(), inputs["truths"], strict=True):
            batches = [pl.read_parquet(path) for path in islice(paths, len(simulation.batches()))]
            cells.append(summarise_cell(cell, pl.concat(batches), np.load(truth)))
        results = beside_published(pl.concat(cells))
        write_tsv(results, outputs.one("results"))
        outputs.one("tables").write_text(simulation_tables(results), encoding="utf-8")
        save(plot_simulation(results), outputs["plot"])
