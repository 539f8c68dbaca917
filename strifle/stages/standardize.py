"""Everyone's features, filled and standardised: covariates, then variants, then surrogates."""

from dataclasses import asdict

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.errors import InputError
from strifle.limits import require_few_features
from strifle.method.requirements import note_separation
from strifle.preprocessing.encoding import feature_names
from strifle.preprocessing.scaling import standardise
from strifle.stages.job import Job
from strifle.stages.matrices import MatrixWriter, StoredMatrix
from strifle.stages.prepared import load_codings, load_everyone


def run(job: Job) -> None:
    kept = pl.read_parquet(job.input("verdicts")).filter("kept")
    names = [*feature_names(load_codings(job)), *kept["variant"]]
    if not names:
        raise InputError("No predictor has more than one value. Check predictors.columns.")
    covariates, surrogates = (np.load(job.input(name)) for name in ("predictors", "surrogates"))
    dosages, variants = StoredMatrix(job.inputs["dosages"]), kept["row"].to_numpy()

    def raw(people: slice) -> Floats:
        genotypes = [dosages.read(variants, people).T] if len(variants) else []
        return np.hstack([covariates[people], *genotypes, surrogates[people]])

    everyone = load_everyone(job, features=[])
    width = len(names) + surrogates.shape[1]
    in_study = int(((everyone.population == everyone.target) | ~np.isnan(everyone.y)).sum())
    require_few_features(width, in_study)
    scaling, blocks = standardise(raw, everyone.population, everyone.target, job.settings["mode"])
    with MatrixWriter(job.output("features"), width) as writer:
        for block in blocks:
            writer.append(block)
    note_separation(load_everyone(job, job.outputs["features"]), names)
    job.write_json("scaling", {k: v[: len(names)].tolist() for k, v in asdict(scaling).items()})
    job.write_json("dimensions", {"people": writer.rows, "in_study": in_study, "features": width})
