"""The imputation models: target-only, meta-learning and stacked."""

from dataclasses import asdict

from strifle.method.recipes import fit_imputation_models
from strifle.stages.fits import save_fits
from strifle.stages.job import Job
from strifle.stages.prepared import load_study


def run(job: Job) -> None:
    models = job.settings["models"]
    study, settings = load_study(job, [name for name in ("meta", "stack") if name in models])
    fits, mixing = fit_imputation_models(study, settings, models)
    save_fits(job, fits)
    job.write_json("mixing", mixing and asdict(mixing))
