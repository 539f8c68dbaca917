"""The methods that impute nothing."""

from strifle.method.baselines import fit_baselines
from strifle.stages.fits import save_fits
from strifle.stages.job import Job
from strifle.stages.prepared import load_study


def run(job: Job) -> None:
    methods = job.settings["methods"]
    save_fits(job, fit_baselines(*load_study(job, methods), methods))
