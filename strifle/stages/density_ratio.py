"""Weights for each source's labelled people."""

from dataclasses import asdict

import polars as pl

from strifle.method.density_ratio import fit_density_ratio
from strifle.method.options import DensityRatioOptions
from strifle.stages.job import Job
from strifle.stages.prepared import load_everyone


def run(job: Job) -> None:
    everyone = load_everyone(job, job.inputs["features"])
    weights = [pl.DataFrame(schema={"source": pl.String, "weight": pl.Float64})]
    diagnostics = {}
    for name in everyone.sources:
        ratio = fit_density_ratio(
            everyone,
            name,
            DensityRatioOptions(**job.settings["density_ratio"]),
            per_population=job.settings["standardize"] == "per_population",
            seed=job.settings["seed"],
        )
        if len(ratio.source_weights):
            weights.append(pl.DataFrame({"source": name, "weight": ratio.source_weights}))
        diagnostics[name] = asdict(ratio.diagnostics)
    pl.concat(weights).write_parquet(job.output("weights"))
    job.write_json("diagnostics", diagnostics)
