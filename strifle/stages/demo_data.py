"""The synthetic biobank's files."""

from strifle.simulation.biobank import Size, make_biobank
from strifle.simulation.biobank_files import write_biobank
from strifle.stages.job import Job


def run(job: Job) -> None:
    write_biobank(make_biobank(Size(), seed=1), {name: job.output(name) for name in job.outputs})
