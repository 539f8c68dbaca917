"""5-fold cross-validated logistic lasso on one core, beside cv.glmnet and adelie."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.shared.measure import show, timed
from benchmarks.shared.programs import run_adelie, run_r, write_arrays
from strifle.arrays import Floats, Indices
from strifle.glm import cv_fit
from strifle.method.meta_learning import fit_meta
from strifle.method.outcome import impute, target_predictors
from strifle.method.people import Labelled
from strifle.settings.method import DensityRatioOptions, FitSettings
from strifle.simulation.designs import Design
from strifle.simulation.replicate import TARGET_LABELS, TUNING, UNLABELLED, study_of

DESIGN, P = Design("C1", nu=0), 1000
_FIRST_FIT = """
import time, numpy as np
from strifle.glm import cv_fit
X = np.random.default_rng(0).normal(size=(200, 5))
started = time.perf_counter()
cv_fit(X, X[:, 0] + X[:, 1] > 0.5, folds=np.arange(200) % 5, lambdas=[0.1, 0.05])
print(time.perf_counter() - started)
"""


def run(folder: Path) -> None:
    new, _ = DESIGN.sample(np.random.default_rng(2), P, 20_000, 0)
    speed, whole_grid, accuracy = [], [], []
    for name, data in _shapes():
        X, y, weights = data.features.astype(np.float64), data.y, data.weights
        folds, shape = _adelies_folds(len(y)), {"shape": f"{name}, {len(y):,} × {X.shape[1]:,}"}
        ours = partial(cv_fit, X, y, weights=weights, folds=folds)
        fit = ours()  # loads the kernels
        times = 21 if len(y) < 1000 else 3  # a short run is noisier
        grid = fit.lambdas[0] * np.geomspace(1, 0.01, 100)
        seconds, grid_seconds = (timed(partial(ours, lambdas=g), times)[0] for g in (None, grid))
        levels = {"grid": grid, "lambda": [fit.lambda_], "times": [times]}
        write_arrays(folder, X=X, y=y, weights=weights, folds=folds, **levels)
        glmnet, adelie = run_r("solver_glmnet.R", folder), run_adelie("solver_adelie.py", folder)

        speed.append(shape | _times(seconds, glmnet.get("seconds"), adelie.get("seconds")))
        # adelie's own path is this grid.
        whole_grid.append(
            shape | _times(grid_seconds, glmnet.get("grid_seconds"), adelie.get("seconds"))
        )
        coef = np.append(fit.intercept, fit.coef)
        objective = partial(_objective, data, fit.lambda_)
        gap = f"{objective(coef) / objective(glmnet['tight']) - 1:.0e}" if glmnet else "absent"
        fresh = Labelled(new.features[:, : X.shape[1]], new.y, np.ones(len(new.y)))
        deviances = {
            f"deviance, {tool}": f"{2 * _objective(fresh, 0, found['coef']):.4f}"
            if found
            else "absent"
            for tool, found in (("strifle", {"coef": coef}), ("glmnet", glmnet), ("adelie", adelie))
        }
        accuracy.append(shape | {"objective ÷ tight glmnet's − 1": gap} | deviances)

    tables = {
        "Each tool's own path": speed,
        "All of one grid, 100 levels down to 0.01·λmax": whole_grid,
        "The chosen fit, and its deviance on 20,000 new target people": accuracy,
    }
    for heading, rows in tables.items():
        print(f"{heading}:\n")
        show(rows)
    first = [float(subprocess.check_output([sys.executable, "-c", _FIRST_FIT])) for _ in range(4)]
    print(
        f"A fresh process's first small fit, kernels loaded from disk: {np.median(first[1:]):.2f} s"
    )


def _shapes() -> Iterator[tuple[str, Labelled]]:
    rng, settings = np.random.default_rng(1), FitSettings(tuning=TUNING)
    target, source = DESIGN.sample(rng, P, UNLABELLED + TARGET_LABELS, UNLABELLED + 1200)
    study = study_of(target, {"source": source}, UNLABELLED, DensityRatioOptions(), seed=1)
    yield "target", study.target
    yield "pooled and weighted", Labelled.joined(study.populations)
    imputed = impute(fit_meta(study, settings), study.unlabelled, study.target, settings)
    y = np.concatenate([study.target.y, imputed])
    yield "outcome, fractional y", Labelled(target_predictors(study), y, np.ones(len(y)))


def _adelies_folds(rows: int) -> Indices:
    """adelie takes only a seed, so the others are given the folds that it makes from seed 0."""
    folds = np.empty(rows, dtype=np.intp)
    for fold, held_out in enumerate(np.array_split(np.random.RandomState(0).permutation(rows), 5)):
        folds[held_out] = fold
    return folds


def _times(ours: float, glmnet: Floats | None, adelie: Floats | None) -> dict[str, str]:
    peers = {"cv.glmnet": glmnet, "adelie": adelie}
    return {"strifle": f"{ours:.3f} s"} | {
        name: "absent" if seconds is None else f"{seconds[0]:.2f} s ({seconds[0] / ours:.1f}×)"
        for name, seconds in peers.items()
    }


def _objective(data: Labelled, lambda_: float, coef: Floats) -> float:
    eta = coef[0] + data.features @ coef[1:]
    loss = np.average(np.logaddexp(0, eta) - data.y * eta, weights=data.weights)
    return float(loss + lambda_ * np.abs(coef[1:]).sum())
