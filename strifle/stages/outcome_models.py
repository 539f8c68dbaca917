"""The outcome models of the methods that impute."""

from strifle.method.outcome import fit_outcome_models
from strifle.stages.fits import load_decisions, load_fits, save_fits
from strifle.stages.job import Job
from strifle.stages.prepared import load_study


def run(job: Job) -> None:
    methods = job.settings["methods"]
    study, settings = load_study(job, methods)
    imputation, decisions = load_fits(job, "imputation"), load_decisions(job)
    save_fits(job, fit_outcome_models(study, settings, methods, imputation, decisions))
