"""The true coefficients of one simulation design."""

import numpy as np

from strifle.simulation.designs import Design
from strifle.stages.job import Job


def run(job: Job) -> None:
    design = Design(job.settings["design"], job.settings["nu"], job.settings["reading"])
    np.save(job.output("truth"), design.truth(job.settings["p"]))
