"""Each method's model on the raw scale, its exports, and one table of their coefficients."""

import numpy as np
import polars as pl

from strifle import __version__
from strifle.errors import note
from strifle.model.exports import catalog_header, catalog_weights, plink_weights
from strifle.model.saved import RiskModel, Term, VariantTerm
from strifle.preprocessing.encoding import feature_names
from strifle.preprocessing.scaling import Scaling
from strifle.report.tables import write_tsv
from strifle.stages.fits import load_fits
from strifle.stages.job import Job
from strifle.stages.prepared import load_codings

_INTERVAL_COLUMNS = ["debiased", "standard_error", "ci_low", "ci_high", "p_value"]


def run(job: Job) -> None:
    fits = load_fits(job, "outcome") | load_fits(job, "baselines")
    scaling = Scaling(**{name: np.array(v) for name, v in job.read_json("scaling").items()})
    codings = load_codings(job)
    variants = pl.read_parquet(job.input("verdicts")).filter("kept")
    loci = variants.select("chromosome", "position", "effect_allele", "other_allele").to_dicts()
    covariates = feature_names(codings)
    names = [*covariates, *variants["variant"]]

    tables = []
    for i, method in enumerate(job.settings["methods"]):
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
        job.outputs["models"][i].write_text(model.model_dump_json(indent=2) + "\n", "utf-8")
        if job.outputs["plink"]:
            write_tsv(plink_weights(model), job.outputs["plink"][i])
            write_tsv(catalog_weights(model), job.outputs["catalog"][i], catalog_header(model))
        estimates = {"estimate": coef * scaling.sd + 0.0, "estimate_raw": coef}
        tables.append(
            pl.DataFrame({"method": method, "feature": names, **estimates}).with_row_index("place")
        )
    coefficients = pl.concat(tables)
    for intervals in map(pl.read_parquet, job.inputs["intervals"]):
        if len(intervals):
            keys = ["method", "place"]
            coefficients = coefficients.join(intervals, on=keys, how="left", maintain_order="left")
    # The columns are always there, so that programs can count on them.
    absent = [name for name in _INTERVAL_COLUMNS if name not in coefficients]
    blanks = dict.fromkeys(absent, pl.lit(None, pl.Float64))
    coefficients = coefficients.drop("place").with_columns(**blanks)
    coefficients.write_parquet(job.output("coefficients"))
    write_tsv(coefficients, job.output("table"))
