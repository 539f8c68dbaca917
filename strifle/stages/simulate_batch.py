"""A batch of one simulation cell's replicates."""

import polars as pl

from strifle.simulation.options import Cell, Simulation
from strifle.simulation.replicate import run_replicate
from strifle.stages.job import Job


def run(job: Job) -> None:
    simulation, cell = Simulation(**job.settings["simulation"]), Cell(**job.settings["cell"])
    numbers = range(int(job.wildcards["first"]), int(job.wildcards["last"]) + 1)
    replicates = [run_replicate(simulation, cell, number) for number in numbers]
    pl.concat(replicates).write_parquet(job.output("replicates"))
