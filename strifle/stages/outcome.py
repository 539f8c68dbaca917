"""The outcome models of the methods that impute."""

from strifle.method.outcome import fit_outcome_models
from strifle.stages.job import Job
from strifle.stages.prepared import load_fits, load_study, save_fits


def run(job: Job) -> None:
    methods = job.settings["methods"]
    study, settings = load_study(job, methods)
    imputation, use_source = load_fits(job, "imputation"), job.read_json("decision")["use_source"]
    save_fits(job, fit_outcome_models(study, settings, methods, imputation, use_source))
