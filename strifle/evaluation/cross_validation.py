"""The paper's protocol: repeated cross-validation over the labelled target people."""

from collections.abc import Sequence

import numpy as np

from strifle.arrays import Floats, Indices
from strifle.errors import note
from strifle.glm.families import get_family
from strifle.glm.folds import stratified_folds
from strifle.method.baselines import fit_source_only
from strifle.method.catalog import MethodName
from strifle.method.options import FitSettings
from strifle.method.pipeline import fit_methods
from strifle.method.study import Study


def repeat_folds(y: Floats, folds: int, seed: int, repeat: int) -> Indices:
    """One repeat's folds. They do not depend on how many repeats there are."""
    repeat_seed = int(np.random.SeedSequence([seed, repeat]).generate_state(1)[0])
    assignment = stratified_folds(y, folds, repeat_seed)
    if (used := assignment.max() + 1) < folds:
        note(
            f"The evaluation used {used} folds, not {folds}: there are too few labels of one kind."
        )
    return assignment


def out_of_fold(
    study: Study, settings: FitSettings, methods: Sequence[MethodName], folds: Indices
) -> dict[MethodName, Floats]:
    """Predict each labelled target person from fits, tuning and decisions made without them."""
    family = get_family(settings.family)
    uses_source_only = {"sup_source", "sup_trans"} & set(methods)
    source_only = fit_source_only(study, settings) if uses_source_only else None
    predictions = {method: np.empty(len(folds)) for method in methods}
    for fold in np.unique(folds):
        held_out = folds == fold
        fits = fit_methods(study.without(held_out), settings, methods, source_only)
        for method, model in fits.models.items():
            predictions[method][held_out] = family.mean(model(study.target.features[held_out]))
    return predictions
