"""Seeded, stratified folds."""

import warnings

import numpy as np

from strifle.arrays import Floats, Indices
from strifle.errors import InputError


def stratified_folds(y: Floats, folds: int, seed: int, groups: Indices | None = None) -> Indices:
    """Each row's fold, balanced in the outcome and in `groups`.

    A binary outcome gets fewer folds than asked for when its rarer class cannot be in all of them.
    """
    from sklearn.model_selection import StratifiedKFold  # slow to import

    if folds < 2:
        raise InputError(f"Cross-validation needs at least 2 folds, not {folds}.")
    binary = bool(np.isin(y, (0, 1)).all())
    high = y == 1 if binary else y > np.median(y)
    if binary and min(high.sum(), (~high).sum()) < 2:
        raise InputError(
            f"Cross-validation needs at least 2 rows of each class, "
            f"but y has {high.sum()} ones and {(~high).sum()} zeros."
        )
    strata = high.astype(np.intp)
    if groups is not None:
        strata = strata * (groups.max() + 1) + groups
    folds = min(folds, np.bincount(high).min() if binary else len(y), np.bincount(strata).max())
    if folds < 2:
        raise InputError(f"{len(y)} rows are too few to cross-validate.")

    # The splitter deals strata out in turn, in order of first appearance. Sorting makes a class's
    # strata neighbours, so that even a rare class reaches every fold.
    order = np.argsort(strata, kind="stable")
    assignment = np.empty(len(y), dtype=np.intp)
    splitter = StratifiedKFold(int(folds), shuffle=True, random_state=seed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")
        for fold, (_, held_out) in enumerate(splitter.split(order, strata[order])):
            assignment[order[held_out]] = fold
    return assignment
