"""Each method's model on the raw scale, and one table of their coefficients."""

import numpy as np
import polars as pl

from strifle import __version__
from strifle.errors import note
from strifle.model import RiskModel, Term, VariantTerm
from strifle.preprocessing.encoding import feature_names
from strifle.preprocessing.scaling import Scaling
from strifle.report.tables import write_tsv
from strifle.stages.job import Job
from strifle.stages.prepared import load_codings, load_fits


def run(job: Job) -> None:
    fits = load_fits(job, "outcome") | load_fits(job, "baselines")
    scaling = Scaling(**{name: np.array(v) for name, v in job.read_json("scaling").items()})
    codings = load_codings(job)
    variants = pl.read_parquet(job.input("verdicts")).filter("kept")
    loci = variants.select("chromosome", "position", "effect_allele", "other_allele").to_dicts()
    covariates = feature_names(codings)
    names = [*covariates, *variants["variant"]]

    tables = []
    for method, path in zip(job.settings["methods"], job.outputs["models"], strict=True):
        intercept, coef = scaling.to_raw(fits[method].intercept, fits[method].coef)
        if not coef.any():
            note(f"{method} selected no predictor, so it gives everyone the same prediction.")
        terms = [
            {"name": name, "coefficient": value, "mean": mean}
            for name, value, mean in zip(names, coef, scaling.mean, strict=True)
        ]
        model = RiskModel(
            strifle_version=__version__,
            method=method,
            intercept=intercept,
            columns=codings,
            covariates=[Term(**term) for term in terms[: len(covariates)]],
            variants=[
                VariantTerm(**term, **locus)
                for term, locus in zip(terms[len(covariates) :], loci, strict=True)
            ],
            **job.settings["about"],
        )
        path.write_text(model.model_dump_json(indent=2) + "\n", encoding="utf-8")
        estimates = {"estimate": coef * scaling.sd + 0.0, "estimate_raw": coef}
        tables.append(pl.DataFrame({"method": method, "feature": names, **estimates}))
    coefficients = pl.concat(tables)
    coefficients.write_parquet(job.output("coefficients"))
    write_tsv(coefficients, job.output("table"))
