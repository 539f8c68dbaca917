"""How often 95% intervals hold the truth, with 95 labels among 2,995 people."""

from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.shared.measure import mean_and_error, show
from strifle.arrays import Mask
from strifle.errors import collected_notes
from strifle.glm import cv_fit
from strifle.method.catalog import MethodName, fit_intervals, fit_models
from strifle.method.pipeline import Pipeline
from strifle.method.study import Everyone, Study
from strifle.preprocessing.scaling import standardise
from strifle.settings.method import FitSettings
from strifle.simulation.biobank import MISSING, Size, make_biobank

POOL, PREDICTORS, REPLICATES = 200_000, 252, 300
METHODS: list[MethodName] = ["strifle", "stack", "stack_plus", "sas"]


def run(folder: Path) -> None:
    """Studies are drawn from one large, fully labelled biobank, whose own fit is the truth."""
    pool = _pool()
    target, source = pool.rows("AFR"), pool.rows("EUR")
    truth = cv_fit(pool.features[target][:, :PREDICTORS], pool.y[target], lambdas=[0]).coef
    covered: dict[MethodName, list[Mask]] = {method: [] for method in METHODS}
    for seed in range(REPLICATES):
        rng = np.random.default_rng(seed)
        rows = np.append(rng.choice(target, 2995, False), rng.choice(source, 1137, False))
        y = pool.y[rows]
        y[95:2995] = np.nan
        everyone = Everyone(pool.features[rows], y, pool.population[rows], "AFR")
        study, settings = Study.of(everyone, {"EUR": None}, PREDICTORS), FitSettings(seed=seed)
        with collected_notes():
            pipeline = Pipeline(study, settings)
            found = fit_intervals(pipeline, fit_models(pipeline, METHODS))
        for method, intervals in found.items():
            limits = intervals.columns()
            covered[method].append((limits["ci_low"] <= truth) & (truth <= limits["ci_high"]))
    size = np.abs(truth)
    kinds = {
        "under 0.1": size < 0.1,
        "0.1 and over": size >= 0.1,
        "age": np.arange(PREDICTORS) == 0,
    }
    show(
        [
            {"method": method}
            | {
                f"{kind} ({which.sum()})": mean_and_error(
                    100 * np.array(runs)[:, which].mean(axis=1), ".1f"
                )
                for kind, which in kinds.items()
            }
            for method, runs in covered.items()
        ]
    )


def _pool() -> Everyone:
    biobank = make_biobank(Size(POOL, 0, POOL // 10, 0, snps=PREDICTORS - 2), seed=1)
    people, calls = biobank.people, biobank.genotypes
    covariates = people.select("age", pl.col("sex") == "M").cast(pl.Float64).to_numpy()
    genotypes = np.where(calls == MISSING, np.nan, calls)
    values = np.hstack([covariates, genotypes, np.log1p(biobank.counts.to_numpy())])
    population = people["ancestry"].to_numpy().astype(str)
    _, blocks = standardise(values.__getitem__, population, "AFR", "per_population")
    return Everyone(
        np.vstack(list(blocks)), people["t2d"].to_numpy().astype(float), population, "AFR"
    )
