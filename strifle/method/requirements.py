"""What the methods need of the labels."""

import math
from collections.abc import Sequence

import numpy as np

from strifle.arrays import Floats, Indices, Texts
from strifle.errors import InputError, listing, note
from strifle.glm.folds import families_with, of_rarer_class
from strifle.method.catalog import BORROWING, MethodName, using
from strifle.method.pipeline import Uses

# Of each class if binary: one to train on and one to hold out.
_LEAST_LABELS = {"binomial": 2, "gaussian": 4, "poisson": 4}
_GO_ON_ALONE = "Add labels, or use stack_plus alone: with an anchor it needs none."


def usable_sources(
    y: Floats,
    population: Texts,
    target: str,
    family: str,
    methods: Sequence[MethodName],
    evaluation_folds: int | None = None,
    *,
    anchored: bool = False,
    families: Indices | None = None,
) -> list[str]:
    """The sources with enough labels, if these methods use any.

    Refuses labels too few for the methods, or to evaluate them with this many folds. With an
    anchor, Stack+ needs no labels and uses every source, and the evaluation is left out if need be.
    """
    advice = "Add labels, or check how the outcome is coded."
    if anchored:
        methods = [name for name in methods if name not in BORROWING]
        evaluation_folds = None
        if not methods:
            return []
    read = {str(name): (population == name) & ~np.isnan(y) for name in np.unique(population)}

    def lacking(name: str, needed: int) -> str | None:
        own = read[name]
        return _shortfall(y[own], family, needed, None if families is None else families[own])

    shortfall = lacking(target, _needed(family, methods, evaluation_folds))
    if shortfall:
        if anchored:
            short = [name for name in methods if lacking(target, _needed(family, [name]))]
            shortfall, advice = f"{shortfall} for {listing(short, len(short))}", _GO_ON_ALONE
        raise InputError(f"The target population {shortfall}. {advice}")
    if not using(Uses.SOURCES | Uses.REQUIRED_SOURCE, methods):
        return []

    least = _LEAST_LABELS[family]
    shortfalls = {name: lacking(name, least) for name in read if name != target}
    if (short := using(Uses.REQUIRED_SOURCE, methods)) and all(shortfalls.values()):
        found = " ".join(f"The source {name} {why}." for name, why in shortfalls.items())
        advice = (
            "Add source labels, or use only the methods that need none: stack_plus, sas and sup."
        )
        if anchored:
            advice = (
                f"A source with labels is needed for {listing(short, len(short))}. {_GO_ON_ALONE}"
            )
        raise InputError(f"{found or 'There is no source population.'} {advice}")
    skipped = "skipped by every method but stack_plus" if anchored else "skipped"
    for name in (name for name, why in shortfalls.items() if why):
        note(f"The source {name} has {'too few' if read[name].any() else 'no'} labels: {skipped}.")
    return [name for name, why in shortfalls.items() if not why]


def can_be_evaluated(
    y: Floats,
    family: str,
    methods: Sequence[MethodName],
    folds: int,
    families: Indices | None = None,
) -> bool:
    """Whether the target's labels are enough to cross-validate these methods."""
    return not _shortfall(y, family, _needed(family, methods, folds), families)


def _needed(family: str, methods: Sequence[MethodName], folds: int | None = None) -> int:
    needed = _LEAST_LABELS[family] * (2 if using(Uses.HALVES, methods) else 1)
    return needed if folds is None else math.ceil(needed * folds / (folds - 1))


def can_be_fitted(y: Floats, family: str, families: Indices | None = None) -> bool:
    return not _shortfall(y, family, _LEAST_LABELS[family], families)


def _shortfall(y: Floats, family: str, needed: int, families: Indices | None) -> str | None:
    """Relatives are held out together, so they count as one."""
    unrelated = "" if families is None else ", from different families"
    if family == "binomial":
        cases, controls = int(y.sum()), int(len(y) - y.sum())
        if of_rarer_class(y, families) < needed:
            return (
                f"has {len(y):,} labels (cases: {cases:,}, controls: {controls:,}), "
                f"but at least {needed} cases and {needed} controls are needed{unrelated}"
            )
    elif families_with(np.isfinite(y), families) < needed or not np.ptp(y):
        return f"has {len(y):,} labels, but at least {needed} are needed, not all equal{unrelated}"
    return None
