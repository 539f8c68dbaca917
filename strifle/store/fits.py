"""Fitted models, transfer decisions, and the evaluation's held-out predictions."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.method.catalog import COVARIATES_ONLY
from strifle.method.fitting import Linear
from strifle.method.transfer import TransferDecision
from strifle.store.files import Files


def save_fits(files: Files, fits: Mapping[str, Linear]) -> None:
    plain = {name: {"intercept": f.intercept, "coef": f.coef.tolist()} for name, f in fits.items()}
    files.write_json("fits", plain)


def load_fits(files: Files, name: str) -> dict[str, Linear]:
    saved = files.read_json(name)
    return {key: Linear(fit["intercept"], np.array(fit["coef"])) for key, fit in saved.items()}


def save_decisions(files: Files, decisions: Mapping[str, TransferDecision]) -> None:
    files.write_json("decisions", {name: asdict(one) for name, one in decisions.items()})


def load_decisions(files: Files) -> dict[str, TransferDecision]:
    return {name: TransferDecision(**one) for name, one in files.read_json("decisions").items()}


def load_predictions(
    files: Files, methods: Sequence[str]
) -> tuple[pl.DataFrame, dict[str, Floats]]:
    """The labelled target people, and each method's predictions with a row for each repeat."""
    repeats = [pl.read_parquet(path) for path in files["predictions"]]
    names = [name for name in (*methods, COVARIATES_ONLY) if name in repeats[0]]
    return repeats[0], {name: np.stack([one[name].to_numpy() for one in repeats]) for name in names}
