"""The paper's protocol (10 folds × 20 repeats) on a biobank, beside a plain R and glmnet script."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import expit

from benchmarks.shared.measure import STRIFLE, cost_of, show
from benchmarks.shared.programs import run_r, write_arrays
from benchmarks.shared.studies import write_config, write_study
from strifle.arrays import Floats, Indices
from strifle.errors import collected_notes
from strifle.method.catalog import METHODS, fit_models
from strifle.method.pipeline import Pipeline
from strifle.method.study import Everyone, Study
from strifle.settings.method import FitSettings
from strifle.simulation.biobank import Size

PAPERS = [name for name, method in METHODS.items() if method.from_paper]
FOLDS, REPEATS, R_FOLDS, TURNS, SEEDS = 10, 20, 4, 2, 6
RUNS = [([*PAPERS], 2), (["stack", *PAPERS], 2), (["stack_plus", *PAPERS], 2), ([*PAPERS], 1)]


def run(folder: Path) -> None:
    write_study(folder, Size())

    def evaluation(methods: list[str], cores: int) -> float:
        config = write_config(folder, methods=methods, evaluation={"repeats": REPEATS})
        cost_of(*STRIFLE, "run", config, "--until", "baselines")
        only = ("--rerun", "evaluate", "--until", "evaluate", "--cores", cores)
        return cost_of(*STRIFLE, "run", config, *only).seconds

    seconds = []
    r: dict[str, Floats] = {}
    for r_folds in np.split(np.arange(R_FOLDS), TURNS):  # in turns, since a machine's speed drifts
        seconds.append([evaluation(*settings) for settings in RUNS])
        study, folds = _prepared(folder / "results/stages")
        r |= _run_r(folder, study, folds, r_folds)
    two, stacked, plus, one = np.mean(seconds, axis=0)
    rows = [
        ("7 methods, 1 core", one, ""),
        ("7 methods, 2 cores", two, f"{one / two:.2f}× faster than 1 core"),
        ("with stack, 2 cores", stacked, f"{stacked / two:.2f}× as long as without"),
        ("with stack_plus, 2 cores", plus, f"{plus / stacked:.2f}× as long as with stack"),
    ]
    if r:
        a_fold = np.mean([r[f"seconds_{fold}"] for fold in range(R_FOLDS)])
        whole = r["once_seconds"][0] + FOLDS * REPEATS * a_fold
        rows.append((f"R, 1 core, from {R_FOLDS} folds", whole, f"{whole / one:.0f}× as long"))
    show([{"evaluation": name, "seconds": f"{s:,.0f}", "ratio": text} for name, s, text in rows])
    if r:
        _show_agreement(study, folds, r)
    else:
        print("R's glmnet is absent.")


def _run_r(folder: Path, study: Study, folds: Indices, timed_folds: Indices) -> dict[str, Floats]:
    (source,) = study.sources.values()
    write_arrays(
        folder,
        target=study.target.features,
        target_y=study.target.y,
        source=source.features,
        source_y=source.y,
        source_weights=source.weights,
        unlabelled=study.unlabelled,
        predictors=[study.n_predictors],
        folds=folds,
        timed_folds=timed_folds,
    )
    return run_r("protocol.R", folder)


def _prepared(stages: Path) -> tuple[Study, Indices]:
    people = pl.read_parquet(stages / "extract/people.parquet")
    features = np.load(stages / "standardize/features.npy")
    population = people["population"].to_numpy().astype(str)
    weights = pl.read_parquet(stages / "density_ratio/weights.parquet")["weight"].to_numpy()
    study = Study.of(
        Everyone(features, people["outcome"].to_numpy(), population, "AFR"),
        {"EUR": weights},
        len(json.loads((stages / "standardize/scaling.json").read_bytes())["mean"]),
    )
    return study, pl.read_parquet(stages / "evaluate/1.parquet")["fold"].to_numpy()


def _show_agreement(study: Study, folds: Indices, r: dict[str, Floats]) -> None:
    """R draws its own tuning folds, so it should differ from us as another seed does."""
    gaps = []
    for fold in range(R_FOLDS):
        training = study.without(folds == fold)
        with collected_notes():
            fits = [
                fit_models(Pipeline(training, FitSettings(seed=seed)), PAPERS)
                for seed in range(SEEDS)
            ]
        for method in PAPERS:
            ours = [expit(fit[method](study.unlabelled)) for fit in fits]
            from_r = np.mean([(risks - r[f"{method}_{fold}"]) ** 2 for risks in ours])
            between = np.mean([(a - b) ** 2 for a, b in combinations(ours, 2)])
            gaps.append((method, from_r, between, np.var(ours)))
    names = ["method", "strifle against R", "strifle against itself", "SD between people"]
    table = pl.DataFrame(gaps, schema=names, orient="row").group_by("method", maintain_order=True)
    print("Root mean square differences in the unlabelled target's risks:\n")
    show(table.agg(pl.all().mean().sqrt().round(3)).to_dicts())
