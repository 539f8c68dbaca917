"""Weights for the labelled source."""

from dataclasses import asdict

import numpy as np

from strifle.method.density_ratio import fit_density_ratio
from strifle.method.options import DensityRatioOptions
from strifle.stages.job import Job
from strifle.stages.prepared import load_people


def run(job: Job) -> None:
    features, y, is_target = load_people(job)
    ratio = fit_density_ratio(
        features,
        is_target,
        ~np.isnan(y),
        DensityRatioOptions(**job.settings["options"]),
        per_population=job.settings["standardize"] == "per_population",
        seed=job.settings["seed"],
    )
    np.save(job.output("weights"), ratio.source_weights)
    job.write_json("diagnostics", asdict(ratio.diagnostics))
