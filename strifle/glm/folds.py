"""Seeded, stratified folds."""

import numpy as np

from strifle.arrays import Floats, Indices, Mask
from strifle.errors import InputError


def stratified_folds(
    y: Floats,
    folds: int,
    seed: int,
    groups: Indices | None = None,
    families: Indices | None = None,
) -> Indices:
    """Each row's fold, balanced in the outcome and in `groups`. Each family is in one fold.

    A binary outcome gets fewer folds than asked for when its rarer class cannot be in all of them.
    """
    if folds < 2:
        raise InputError(f"Cross-validation needs at least 2 folds, not {folds}.")
    binary = bool(np.isin(y, (0, 1)).all())
    high = y == 1 if binary else y > np.median(y)
    if binary and min(high.sum(), (~high).sum()) < 2:
        raise InputError(
            f"Cross-validation needs at least 2 rows of each class, "
            f"but y has {high.sum()} ones and {(~high).sum()} zeros."
        )
    if families is not None and len(np.unique(families)) < len(y):
        return _family_folds(high, binary, folds, seed, groups, families)
    strata = high.astype(np.intp)
    if groups is not None:
        strata = strata * (groups.max() + 1) + groups
    folds = min(folds, np.bincount(high).min() if binary else len(y), np.bincount(strata).max())
    if folds < 2:
        raise InputError(f"{len(y)} rows are too few to cross-validate.")

    # Rows are dealt out in turn. Sorting makes a class's strata neighbours, so that even a rare
    # class reaches every fold. These are scikit-learn's StratifiedKFold's folds, which would take
    # longer to import than most jobs take to run.
    order, turns = np.argsort(strata, kind="stable"), np.arange(len(y)) % folds
    assignment, rng = np.empty(len(y), dtype=np.intp), np.random.RandomState(seed)
    for places in np.split(np.arange(len(y)), np.flatnonzero(np.diff(strata[order])) + 1):
        assignment[order[places]] = rng.permutation(np.sort(turns[places]))
    return assignment


def families_with(who: Mask, families: Indices | None) -> int:
    """How many folds these rows can reach."""
    return int(who.sum()) if families is None else len(np.unique(families[who]))


def of_rarer_class(y: Floats | Mask, families: Indices | None = None) -> int:
    """The number of cases or of controls, whichever is less. Relatives count as one."""
    return min(families_with(y == kind, families) for kind in (0, 1))


def _family_folds(
    high: Mask, binary: bool, folds: int, seed: int, groups: Indices | None, families: Indices
) -> Indices:
    """Families are dealt out in turn, and those that are alike are neighbours.

    scikit-learn's StratifiedGroupKFold loops over families, and takes longer than the fit.
    """
    _, first, unit = np.unique(families, return_index=True, return_inverse=True)
    folds = min(folds, of_rarer_class(high, families) if binary else len(first))
    if folds < 2:
        raise InputError(
            "Relatives are held out together, but all the cases, or all the controls, of some fit "
            "are in one family. Add labels from other families, or check cohort.family."
        )
    sizes = np.bincount(unit)
    highs = np.bincount(unit, high)
    # Families of both kinds lie between the others, so that each kind reaches every fold.
    mixture = np.sign(highs) - np.sign(sizes - highs)
    group = np.zeros(len(sizes)) if groups is None else groups[first]
    ties = np.random.default_rng(seed).permutation(len(sizes))
    order = np.lexsort((ties, sizes, highs, group, mixture))
    dealt = np.empty(len(sizes), dtype=np.intp)
    dealt[order] = np.arange(len(sizes)) % folds
    return dealt[unit]
