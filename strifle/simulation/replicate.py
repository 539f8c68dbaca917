"""One replicate of the simulation study."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from strifle.evaluation.metrics import auc
from strifle.method.catalog import fit_intervals, fit_models
from strifle.method.density_ratio import weight_sources
from strifle.method.meta_learning import detect_transfer
from strifle.method.pipeline import Pipeline
from strifle.method.study import Everyone, Study
from strifle.method.transfer import accepted
from strifle.settings.method import DensityRatioOptions, FitSettings, Imputation, Tuning
from strifle.simulation.designs import SURROGATES, Design, People
from strifle.simulation.options import Cell, Simulation

TARGET_LABELS = 150
UNLABELLED = 10_000
TUNING = Tuning(folds=5)
_LIMITS = dict.fromkeys(["ci_low", "ci_high"], pl.List(pl.Float64))


def run_replicate(
    simulation: Simulation, cell: Cell, replicate: int, unlabelled: int = UNLABELLED
) -> pl.DataFrame:
    """A row for each method: its coefficients, intercept first, and its AUC on the unlabelled.

    The seed ignores the number of source labels, so those cells are paired.
    """
    key = [simulation.seed, int(cell.design[1]), cell.p, round(cell.nu * 1e6), replicate]
    rng = np.random.default_rng(key)
    seed = int(rng.integers(2**32))
    target, source = Design(cell.design, cell.nu, simulation.reading).sample(
        rng, cell.p, unlabelled + TARGET_LABELS, unlabelled + cell.source_labels
    )
    study = study_of(target, {"source": source}, unlabelled, simulation.density_ratio, seed)
    imputation = Imputation(binarize=simulation.binarize)
    pipeline = Pipeline(
        study,
        FitSettings(seed=seed, tuning=TUNING, penalty=simulation.penalty, imputation=imputation),
    )
    models = fit_models(pipeline, simulation.methods)
    intervals = fit_intervals(pipeline, models) if simulation.intervals else {}
    rows = []
    for method, model in models.items():
        limits = intervals[method].columns() if method in intervals else {}
        rows.append(
            {
                "replicate": replicate,
                "method": method,
                "auc": float(
                    auc(target.y[:unlabelled], model(study.unlabelled), np.ones(unlabelled))
                ),
                "transfer": bool(accepted(pipeline.once(detect_transfer)))
                if method == "strifle"
                else None,
                "coef": [model.intercept, *model.coef],
                **{end: limits[end].tolist() if limits else None for end in _LIMITS},
            }
        )
    return pl.DataFrame(rows, schema_overrides={"transfer": pl.Boolean, **_LIMITS})


def study_of(
    target: People,
    sources: Mapping[str, People],
    unlabelled: int,
    options: DensityRatioOptions,
    seed: int,
) -> Study:
    """Hide the labels of each population's first people, and weight the sources."""
    groups = {"target": target, **sources}
    hidden = np.concatenate([np.arange(len(group.y)) < unlabelled for group in groups.values()])
    everyone = Everyone(
        np.vstack([group.features for group in groups.values()]),
        np.where(hidden, np.nan, np.concatenate([group.y for group in groups.values()])),
        np.repeat(list(groups), [len(group.y) for group in groups.values()]),
        "target",
    )
    weights, _ = weight_sources(everyone, sources, options, per_population=False, seed=seed)
    return Study.of(everyone, weights, target.features.shape[1] - SURROGATES)
