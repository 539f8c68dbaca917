"""Two good sources and one whose labels are flipped, in design C1 at p = 1000."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.shared.measure import mean_and_error, show
from strifle.arrays import Floats
from strifle.errors import collected_notes
from strifle.method.catalog import fit_models
from strifle.method.meta_learning import detect_transfer
from strifle.method.pipeline import Pipeline
from strifle.method.stack import Stack
from strifle.method.transfer import accepted
from strifle.settings.method import DensityRatioOptions, FitSettings
from strifle.simulation.designs import Design
from strifle.simulation.replicate import TARGET_LABELS, TUNING, UNLABELLED, study_of

DESIGN, P, SOURCE_LABELS, REPLICATES = Design("C1", nu=0), 1000, 1200, 50
GOOD = ["good", "also_good"]


def run(folder: Path) -> None:
    truth = DESIGN.truth(P)
    with collected_notes():
        found = pl.concat(_replicate(seed, truth) for seed in range(REPLICATES))
    show(
        [
            {
                "method": method,
                "flipped rejected": f"{runs['rejected'].sum()} of {len(runs)}",
                "good accepted": f"{runs['accepted'].sum()} of {2 * len(runs)}",
                "ℓ₂, all three": mean_and_error(runs["three"]),
                "ℓ₂, the good two": mean_and_error(runs["two"]),
            }
            for (method,), runs in found.group_by("method", maintain_order=True)
        ]
    )


def _replicate(seed: int, truth: Floats) -> pl.DataFrame:
    rng = np.random.default_rng([1, seed])
    target, _ = DESIGN.sample(rng, P, UNLABELLED + TARGET_LABELS, 0)
    sources = {
        n: DESIGN.sample(rng, P, 0, UNLABELLED + SOURCE_LABELS)[1] for n in [*GOOD, "flipped"]
    }
    sources["flipped"] = replace(sources["flipped"], y=1 - sources["flipped"].y)
    study = study_of(target, sources, UNLABELLED, DensityRatioOptions(), seed)
    settings = FitSettings(seed=seed, tuning=TUNING)
    three, two = Pipeline(study, settings), Pipeline(study.with_sources(GOOD), settings)
    used = {
        "strifle": accepted(three.once(detect_transfer)),
        "stack": Stack().fit_imputation(three).mixing.sources,
    }
    return pl.DataFrame(
        {
            "method": method,
            "rejected": "flipped" not in used[method],
            "accepted": len({*GOOD} & {*used[method]}),
            **{
                name: np.linalg.norm(np.append(model.intercept, model.coef) - truth)
                for name, pipeline in (("three", three), ("two", two))
                for model in fit_models(pipeline, [method]).values()
            },
        }
        for method in used
    )
