"""The methods' AUCs on people who were left out of the fit altogether, draw by draw."""

import hashlib
import json
import multiprocessing
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

import strifle
from benchmarks.shared.draws import Draw
from benchmarks.shared.measure import mean_and_error
from strifle import InputError, StrifleClassifier
from strifle.arrays import Floats
from strifle.errors import collected_notes

Trial = Callable[[str, int], dict[str, float]]


def fitted(draw: Draw, method: str, target: str = "target", **options: Any) -> StrifleClassifier:
    model = StrifleClassifier(target, method=method, random_state=1, **options)
    with collected_notes():
        return model.fit(draw.X, draw.y, draw.surrogates, draw.population)


def held_out_auc(draw: Draw, method: str, **options: Any) -> float:
    return float(roc_auc_score(draw.new_y, log_odds_of(fitted(draw, method, **options), draw)))


def accuracy(y: Floats, log_odds: Floats) -> dict[str, float]:
    """The calibration slope, and the mean risk over the share of cases, should both be 1."""
    recalibrated = LogisticRegression(C=1e6).fit(log_odds[:, None], y)
    return {
        "AUC": float(roc_auc_score(y, log_odds)),
        "slope": float(recalibrated.coef_[0, 0]),
        "mean risk / observed": float(expit(log_odds).mean() / y.mean()),
    }


def log_odds_of(model: StrifleClassifier, draw: Draw) -> Floats:
    with collected_notes():
        return model.decision_function(draw.new_X)


def compared(draw: Draw) -> dict[str, float]:
    """The first rival is Stack on age and sex. A draw with too few cases for STRIFLE has none."""
    found = {"age and sex": held_out_auc(draw.narrowed(), "stack") if draw.covariates else 0.5}
    found["source only"] = held_out_auc(draw, "sup_source")
    try:
        found["STRIFLE"] = held_out_auc(draw, "strifle")
    except InputError:
        found["STRIFLE"] = np.nan
    ours = accuracy(draw.new_y, log_odds_of(fitted(draw, "stack_plus"), draw))
    found |= {"Stack": held_out_auc(draw, "stack"), "Stack+": ours.pop("AUC")}
    found["all labels"] = held_out_auc(draw.all_labelled(), "sup")
    return found | {f"Stack+ {name}": value for name, value in ours.items()}


def trials(
    trial: Trial, cells: Sequence[str], draws: int, folder: Path, first_seed: int = 0
) -> pl.DataFrame:
    """A row for each cell and seed. With STRIFLE_BENCHMARK_CACHE set, a stopped run carries on."""
    package = Path(strifle.__file__).parent
    code = sorted(
        path
        for name in ("glm", "method", "evaluation", "discovery")
        for path in (package / name).rglob("*.py")
    )
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in code)).hexdigest()[:12]
    cache = Path(os.environ.get("STRIFLE_BENCHMARK_CACHE", folder), digest, trial.__name__)
    cache.mkdir(parents=True, exist_ok=True)
    work = [(cell, seed) for seed in range(first_seed, first_seed + draws) for cell in cells]
    with multiprocessing.get_context("spawn").Pool() as pool:
        rows = pool.starmap(partial(_cached, trial, cache), work, chunksize=1)
    return pl.DataFrame(rows, infer_schema_length=None).fill_nan(None)


def summary(found: pl.DataFrame, against: Sequence[str], ours: str = "Stack+") -> dict[str, str]:
    means = found.drop("cell", "seed").mean().row(0, named=True)
    gaps = {f"{ours} − {k}": mean_and_error(found[ours] - found[k], "+.4f") for k in against}
    return {name: f"{mean:.3f}" for name, mean in means.items()} | gaps


def _cached(trial: Trial, cache: Path, cell: str, seed: int) -> dict[str, Any]:
    path = cache / f"{cell}-{seed}.json"
    if not path.exists():
        path.with_suffix(".new").write_text(json.dumps(trial(cell, seed)))
        path.with_suffix(".new").replace(path)
    return {"cell": cell, "seed": seed, **json.loads(path.read_text())}
