"""What the methods need of the labels."""

import math
from collections.abc import Sequence

import numpy as np

from strifle.arrays import Floats, Texts
from strifle.errors import InputError, listing, note
from strifle.method.catalog import MethodName, steps_for
from strifle.method.study import Everyone

_LEAST_PER_CLASS = 2  # one to train on and one to hold out
_LEAST_NUMERIC_LABELS = 4


def usable_sources(
    y: Floats,
    population: Texts,
    target: str,
    family: str,
    methods: Sequence[MethodName],
    evaluation_folds: int | None = None,
) -> list[str]:
    """The sources with enough labels, if these methods use any.

    Refuses labels too few for the methods, or to evaluate them with this many folds.
    """
    steps = steps_for(methods)
    labels = {str(name): y[(population == name) & ~np.isnan(y)] for name in np.unique(population)}
    least = _LEAST_PER_CLASS if family == "binomial" else _LEAST_NUMERIC_LABELS
    needed = 2 * least if "halves" in steps else least
    if evaluation_folds is not None:
        needed = math.ceil(needed * evaluation_folds / (evaluation_folds - 1))
    if shortfall := _shortfall(labels.pop(target), family, needed):
        raise InputError(
            f"The target population {shortfall}. Add labels, or check how the outcome is coded."
        )
    if steps.isdisjoint({"source", "lessons"}):
        return []

    shortfalls = {name: _shortfall(values, family, least) for name, values in labels.items()}
    if "source" in steps and all(shortfalls.values()):
        found = " ".join(f"The source {name} {why}." for name, why in shortfalls.items())
        raise InputError(
            f"{found or 'There is no source population.'} "
            "Add source labels, or use only the methods that need none: stack_plus, sas and sup."
        )
    for name in (name for name, why in shortfalls.items() if why):
        note(f"The source {name} has {'too few' if len(labels[name]) else 'no'} labels: skipped.")
    return [name for name, why in shortfalls.items() if not why]


def can_be_fitted(y: Floats, family: str) -> bool:
    least = _LEAST_PER_CLASS if family == "binomial" else _LEAST_NUMERIC_LABELS
    return not _shortfall(y, family, least)


def note_separation(everyone: Everyone, predictors: Sequence[str]) -> None:
    """Name the predictors that alone tell every case in the target from every control."""
    rows = everyone.rows(everyone.target)
    y, values = everyone.y[rows], everyone.features[rows][:, : len(predictors)]
    if set(y) == {0, 1}:
        cases, controls = values[y == 1], values[y == 0]
        apart = (cases.min(0) > controls.max(0)) | (cases.max(0) < controls.min(0))
        if apart.any():
            note(
                f"{listing(np.array(predictors)[apart])} separates the target's cases from its "
                "controls perfectly. Check that it is not derived from the outcome."
            )


def _shortfall(y: Floats, family: str, needed: int) -> str | None:
    if family == "binomial":
        cases, controls = int(y.sum()), int(len(y) - y.sum())
        if min(cases, controls) < needed:
            return (
                f"has {len(y):,} labels (cases: {cases:,}, controls: {controls:,}), "
                f"but at least {needed} cases and {needed} controls are needed"
            )
    elif len(y) < needed or not np.ptp(y):
        return f"has {len(y):,} labels, but at least {needed} are needed, not all equal"
    return None
