"""How much the cross-validated AUC gains from the one step that sees the held-out's surrogates."""

from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

from benchmarks.shared.anchor_draws import anchored_draw, anchored_tasks, reviewed, utilization_of
from benchmarks.shared.draws import TARGET_LABELS, Draw, standardised
from benchmarks.shared.held_out import trials
from benchmarks.shared.measure import mean_and_error, show
from strifle.arrays import Floats, Mask, Singles
from strifle.method.anchored import steps
from strifle.method.pipeline import Pipeline
from strifle.method.stack_plus import StackPlus
from strifle.method.study import Anchor, Everyone, Study
from strifle.settings.method import FitSettings

DRAWS, FOLDS = 3, 5


def run(folder: Path) -> None:
    if not anchored_tasks():
        print("Absent: STRIFLE_TEST_DATA does not name the folder of public test data.")
        return
    found = trials(optimism, anchored_tasks(), DRAWS, folder)
    gains = {task: found.filter(cell=task)["gain"] for task in anchored_tasks()}
    gains["all"] = found["gain"]
    show([{"task": task, "gain": mean_and_error(own, "+.5f")} for task, own in gains.items()])


def optimism(task: str, seed: int) -> dict[str, float]:
    """Every target person is held out in turn, and judged by their true label."""
    draw, inclusion = reviewed(anchored_draw(task, seed), TARGET_LABELS, seed)
    features, target = standardised(draw), draw.population == "target"
    folds = np.where(target, np.random.default_rng(seed).permutation(len(target)) % FOLDS, -1)
    shared = steps.start(_pipeline(task, draw, features, inclusion, folds < FOLDS))
    scores = np.zeros((2, len(folds)))
    for fold in range(FOLDS):
        both = [_pipeline(task, draw, features, inclusion, folds != fold) for _ in scores]
        steps.resume_start(both[0], shared)
        scores[:, folds == fold] = [StackPlus().fit(one)(features[folds == fold]) for one in both]
    as_evaluated, strict = (roc_auc_score(draw.truth[target], own[target]) for own in scores)
    return {"gain": float(as_evaluated - strict)}


def _pipeline(task: str, draw: Draw, features: Singles, inclusion: Floats, kept: Mask) -> Pipeline:
    draw, column = draw.rows(kept), utilization_of(task)
    use = None if column is None else column % draw.surrogates.shape[1]
    anchor = Anchor(np.nan_to_num(draw.surrogates[:, 0]), (0,), use)
    everyone = Everyone(features[kept], draw.y, draw.population, "target", inclusion[kept], anchor)
    return Pipeline(Study.of(everyone, {}, draw.X.shape[1]), FitSettings(tuning={"folds": FOLDS}))
