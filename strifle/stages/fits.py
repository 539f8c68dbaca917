"""Fitted models and transfer decisions, as the stages keep them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from strifle.method.fitting import Linear
from strifle.method.transfer import TransferDecision
from strifle.stages.job import Job


def save_fits(job: Job, fits: Mapping[Any, Linear]) -> None:
    job.write_json(
        "fits",
        {name: {"intercept": f.intercept, "coef": f.coef.tolist()} for name, f in fits.items()},
    )


def load_fits(job: Job, name: str) -> dict[str, Linear]:
    saved = job.read_json(name)
    return {key: Linear(fit["intercept"], np.array(fit["coef"])) for key, fit in saved.items()}


def load_decisions(job: Job) -> dict[str, TransferDecision]:
    return {name: TransferDecision(**saved) for name, saved in job.read_json("decisions").items()}
