"""The target-only and meta-learning imputation models."""

from strifle.method.pipeline import fit_imputation_models
from strifle.stages.job import Job
from strifle.stages.prepared import load_study, save_fits


def run(job: Job) -> None:
    models = job.settings["models"]
    study, settings = load_study(job, ["meta"] if "meta" in models else [])
    save_fits(job, fit_imputation_models(study, settings, models))
