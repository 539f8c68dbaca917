"""The evaluation under three ways of choosing 95 charts, on real tasks whose every label is known.

The truth is the AUC of the same held-out predictions on all the target's real labels.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.shared.draws import TARGET_LABELS, standardised, task_draw, tasks
from benchmarks.shared.held_out import trials
from benchmarks.shared.measure import show
from strifle.arrays import Floats, Indices
from strifle.errors import InputError, collected_notes
from strifle.evaluation.assisted import HeldOut, Target, limits, summarise_assisted
from strifle.evaluation.cross_validation import everyone_out_of_fold, repeat_folds, unlabelled_folds
from strifle.evaluation.metrics import summarise
from strifle.method.pipeline import Pipeline
from strifle.method.stack import Stack
from strifle.method.study import Everyone, Study
from strifle.review.sampling import Plan, rough_risks
from strifle.settings.method import FitSettings, Tuning

DRAWS, FOLDS = 60, 5
DESIGNS = ["random", "enriched", "review"]
METHODS = ["stack", "sup_source"]


def run(folder: Path) -> None:
    if not tasks():
        print("Absent: STRIFLE_TEST_DATA does not name the folder of public test data.")
        return
    cells = [f"{task} {design}" for task in tasks() for design in DESIGNS]
    found = trials(evaluated, cells, DRAWS, folder).drop_nulls("truth")
    task, design = (pl.col("cell").str.split(" ").list.get(i) for i in (0, 1))
    columns = {}
    for name, truth in (("auc", "truth"), ("auc_assisted", "truth"), ("mean", "prevalence")):
        columns[f"{name} bias"] = (pl.col(name) - pl.col(truth)).mean()
        columns[f"{name} covers"] = pl.col(truth).is_between(f"{name}_low", f"{name}_high").mean()
    errors = {
        "auc": "truth",
        "auc_assisted": "truth",
        "gap": "true_gap",
        "gap_assisted": "true_gap",
    }
    columns |= {name: ((pl.col(name) - pl.col(t)) ** 2).mean() for name, t in errors.items()}
    table = found.group_by(task=task, design=design, maintain_order=True).agg(**columns)
    # As many labels as a random review would need, without the unlabelled, to err as little.
    efficiency = {
        f"{name} efficiency": pl.col(name).first().over("task") / pl.col(f"{name}_assisted")
        for name in ("auc", "gap")
    }
    table = table.with_columns(**efficiency).drop(*errors)
    show(
        table.sort("design", maintain_order=True)
        .with_columns(pl.col(pl.Float64).round(3))
        .to_dicts()
    )
    overall = table.group_by("design", maintain_order=True).agg(
        pl.col("^.* bias$").abs().mean(),
        pl.col("^.* covers$").mean(),
        pl.col("^.* efficiency$").median(),
    )
    show(overall.with_columns(pl.col(pl.Float64).round(3)).to_dicts())


def evaluated(cell: str, seed: int) -> dict[str, float]:
    task, design = cell.split()
    draw, rng = task_draw(task, seed, set_aside=False), np.random.default_rng([5, seed])
    settings, p = FitSettings(seed=seed, tuning=Tuning(folds=FOLDS)), draw.X.shape[1]
    features, target = standardised(draw), np.flatnonzero(draw.population == "target")
    y, inclusion = (
        np.where(draw.population == "target", np.nan, draw.y),
        np.full(len(draw.y), np.nan),
    )
    everyone = Everyone(features, y, draw.population, "target")
    with collected_notes():
        picked, given = _charts(design, Study.of(everyone, {"source": None}, p), settings, rng)
    y[target[picked]], inclusion[target[picked]] = draw.truth[target[picked]], given

    study = Study.of(replace(everyone, inclusion=inclusion), {"source": None}, p)
    rows = np.append(everyone.rows("target"), everyone.rows("target", labelled=False))
    try:
        with collected_notes():
            folds = repeat_folds(study.target, FOLDS, seed, 1)
            aside = unlabelled_folds(study, folds, [seed])
            held = everyone_out_of_fold(Pipeline(study, settings), METHODS, folds, aside, Stack())
    except InputError:  # too few cases
        return {}
    n, every_fold = len(folds), np.append(folds, aside)
    known = Target(draw.truth[rows], np.ones(len(rows)), draw.truth[rows], True)
    truths = [HeldOut(known, every_fold, held.predictions).auc(m).value for m in METHODS]
    people = Target(y[rows], inclusion[rows], held.imputed, True)
    assisted = summarise_assisted([HeldOut(people, every_fold, held.predictions)])
    labelled = {method: risks[None, :n] for method, risks in held.predictions.items()}
    plain = summarise(study.target.y, labelled, "binomial", seed, weights=study.target.weights)
    mean = people.mean_label()
    return {
        **plain.select("^auc(_low|_high)?$").row(0, named=True),
        **assisted.select("^auc_assisted(_low|_high)?$").row(0, named=True),
        **limits("mean", mean.value, people.half_width(mean, unseen=1)),
        "gap": plain["auc_difference"][1],
        "gap_assisted": assisted["auc_assisted_difference"][1],
        "truth": truths[0],
        "true_gap": truths[1] - truths[0],
        "prevalence": float(known.y.mean()),
    }


def _charts(
    design: str, study: Study, settings: FitSettings, rng: np.random.Generator
) -> tuple[Indices, Floats]:
    people = len(study.unlabelled)
    if design == "review":
        imputed, risk = rough_risks(study, settings, with_target=False)
        unknown = Target(np.full(people, np.nan), np.ones(people), imputed, True)
        return Plan(unknown, risk, "binomial", np.ones(people, bool)).draw(TARGET_LABELS, rng)
    strata = [np.arange(people)]
    if design == "enriched":
        # Half of the charts come from the top of the surrogate that best goes with the label.
        source, p = study.sources["source"], study.n_predictors
        links = (source.y - source.y.mean()) @ source.features[:, p:]
        code = study.unlabelled[:, p + np.abs(links).argmax()] * np.sign(
            links[np.abs(links).argmax()]
        )
        order = np.lexsort([rng.random(people), -code])
        strata = np.split(order, [people // 7])
    sizes = [len(part) for part in np.array_split(np.arange(TARGET_LABELS), len(strata))]
    picked = [
        rng.choice(stratum, n, replace=False) for stratum, n in zip(strata, sizes, strict=True)
    ]
    given = [np.full(n, n / len(stratum)) for stratum, n in zip(strata, sizes, strict=True)]
    return np.concatenate(picked), np.concatenate(given)
