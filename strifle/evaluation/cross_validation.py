"""The paper's protocol: repeated cross-validation over the labelled target people."""

from collections.abc import Sequence

import numpy as np

from strifle.arrays import Floats, Indices
from strifle.errors import InputError, note
from strifle.glm.families import get_family
from strifle.glm.folds import stratified_folds
from strifle.method.catalog import MethodName
from strifle.method.pipeline import Pipeline


def repeat_folds(
    y: Floats, folds: int, seed: int, repeat: int, families: Indices | None = None
) -> Indices:
    """One repeat's folds. They do not depend on how many repeats there are."""
    repeat_seed = int(np.random.SeedSequence([seed, repeat]).generate_state(1)[0])
    assignment = stratified_folds(y, folds, repeat_seed)
    if families is not None:
        assignment = _by_family(y, families, assignment.max() + 1, repeat_seed)
    if (used := assignment.max() + 1) < folds:
        kinds = "labels of one kind" if families is None else "families, or labels of one kind"
        note(f"The evaluation used {used} folds, not {folds}: there are too few {kinds}.")
    return assignment


def _by_family(y: Floats, families: Indices, folds: int, seed: int) -> Indices:
    from sklearn.model_selection import StratifiedGroupKFold

    folds = min(folds, len(np.unique(families)))
    if folds < 2:
        raise InputError("Every labelled target person is in one family. Check cohort.family.")
    strata = y if np.isin(y, (0, 1)).all() else y.argsort().argsort() >= len(y) / 2
    splitter = StratifiedGroupKFold(min(folds, len(y) // 2), shuffle=True, random_state=seed)
    assignment = np.empty(len(y), dtype=np.intp)
    for fold, (_, held_out) in enumerate(splitter.split(y, strata, families)):
        assignment[held_out] = fold
    return np.unique(assignment, return_inverse=True)[1]


def out_of_fold(
    pipeline: Pipeline,
    methods: Sequence[MethodName],
    folds: Indices,
    relatives: Indices | None = None,
) -> dict[MethodName, Floats]:
    """Predict each labelled target person from fits, tuning and decisions made without them.

    `relatives` gives each unlabelled person the fold that their family is in, or -1.
    """
    family, features = get_family(pipeline.settings.family), pipeline.with_priors.target.features
    predictions = {method: np.empty(len(folds)) for method in methods}
    for fold in np.unique(folds):
        held_out = folds == fold
        training = pipeline.without(held_out, None if relatives is None else relatives == fold)
        for method, model in training.models(methods).items():
            predictions[method][held_out] = family.mean(model(features[held_out]))
    return predictions
