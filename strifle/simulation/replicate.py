"""One replicate of the simulation study."""

import numpy as np
import polars as pl

from strifle.evaluation.metrics import auc
from strifle.method.catalog import steps_for
from strifle.method.density_ratio import fit_density_ratio
from strifle.method.options import FitSettings
from strifle.method.pipeline import fit_methods
from strifle.method.study import Study
from strifle.simulation.designs import Design
from strifle.simulation.options import Cell, Simulation

TARGET_LABELS = 150
UNLABELLED = 10_000
_TUNING_FOLDS = 5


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
    features = np.vstack([target.features, source.features])
    is_target = np.arange(len(features)) < len(target.y)
    labelled = np.concatenate([np.arange(len(group.y)) >= unlabelled for group in (target, source)])
    y = np.where(labelled, np.concatenate([target.y, source.y]), np.nan)

    weights = None
    if "weights" in steps_for(simulation.methods):
        weights = fit_density_ratio(
            features, is_target, labelled, simulation.density_ratio, per_population=False, seed=seed
        ).source_weights
    study = Study.from_rows(features, y, is_target, weights, cell.p)
    settings = FitSettings(
        seed=seed, folds=_TUNING_FOLDS, penalty=simulation.penalty, binarize=simulation.binarize
    )
    fits = fit_methods(study, settings, simulation.methods)
    rows = [
        {
            "replicate": replicate,
            "method": method,
            "auc": float(auc(target.y[:unlabelled], model(study.unlabelled))),
            "transfer": fits.transfer.use_source if fits.transfer and method == "strifle" else None,
            "coef": [model.intercept, *model.coef],
        }
        for method, model in fits.models.items()
    ]
    return pl.DataFrame(rows, schema_overrides={"transfer": pl.Boolean})
