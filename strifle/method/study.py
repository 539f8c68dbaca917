"""The data that every method draws on, and the least of it that they can work with."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from strifle.arrays import Floats, Mask
from strifle.errors import InputError
from strifle.method.catalog import MethodName, steps_for

_LEAST_PER_CLASS = 2  # one to train on and one to hold out
_LEAST_NUMERIC_LABELS = 4


@dataclass(frozen=True)
class Labelled:
    """People with labels. `weights` is the paper's ŵ(z) for the source, and 1 for the target."""

    features: Floats
    y: Floats
    weights: Floats

    def __len__(self) -> int:
        return len(self.y)

    def rows(self, keep: Mask) -> "Labelled":
        return Labelled(self.features[keep], self.y[keep], self.weights[keep])

    def first_columns(self, count: int) -> "Labelled":
        return replace(self, features=np.ascontiguousarray(self.features[:, :count]))

    def unweighted(self) -> "Labelled":
        return replace(self, weights=np.ones(len(self)))


@dataclass(frozen=True)
class Study:
    """Standardised features, the paper's Z: the predictors X, then the surrogates S.

    The source's unlabelled people are absent, because only the density ratio uses them.
    """

    target: Labelled
    source: Labelled
    unlabelled: Floats
    n_predictors: int
    penalised: Mask  # one for each feature

    @classmethod
    def from_rows(
        cls,
        features: Floats,
        y: Floats,
        is_target: Mask,
        source_weights: Floats | None,
        n_predictors: int,
        unpenalised: Sequence[int] = (),
    ) -> Self:
        """Split everyone's rows. y is NaN where unlabelled. Only the labelled have weights."""
        known = ~np.isnan(y)
        target, source = known & is_target, known & ~is_target
        if source_weights is None:
            source_weights = np.ones(source.sum())
        return cls(
            Labelled(features[target], y[target], np.ones(target.sum())),
            Labelled(features[source], y[source], source_weights),
            features[is_target & ~known],
            n_predictors,
            ~np.isin(np.arange(features.shape[1]), unpenalised),
        )

    def without(self, held_out: Mask) -> Self:
        """Remove these labelled target people altogether.

        They must not join the unlabelled, since their surrogates nearly reveal their labels.
        """
        return replace(self, target=self.target.rows(~held_out))

    def predictors_only(self) -> Self:
        p = self.n_predictors
        return replace(
            self,
            target=self.target.first_columns(p),
            source=self.source.first_columns(p),
            unlabelled=self.unlabelled[:, :p],
            penalised=self.penalised[:p],
        )


def require_labels(
    target_y: Floats,
    source_y: Floats,
    family: str,
    methods: Sequence[MethodName],
    evaluation_folds: int | None = None,
) -> None:
    """Refuse labels too few for these methods, or to evaluate them with this many folds."""
    steps = steps_for(methods)
    least = _LEAST_PER_CLASS if family == "binomial" else _LEAST_NUMERIC_LABELS
    if "source" in steps:
        advice = "Add labels, or use only the methods that need no source: sas and sup."
        _require(source_y, family, least, "source", advice)
    needed = 2 * least if "halves" in steps else least
    if evaluation_folds is not None:
        needed = math.ceil(needed * evaluation_folds / (evaluation_folds - 1))
    _require(target_y, family, needed, "target", "Add labels, or check how the outcome is coded.")


def describe_labels(y: Floats, family: str) -> str:
    if family != "binomial":
        return f"{len(y):,} labels"
    cases = int(y.sum())
    return f"{len(y):,} labels (cases: {cases:,}, controls: {len(y) - cases:,})"


def _require(y: Floats, family: str, needed: int, population: str, advice: str) -> None:
    if family == "binomial":
        enough = min(y.sum(), len(y) - y.sum()) >= needed
        wanted = f"{needed} cases and {needed} controls"
    else:
        enough = len(y) >= needed and np.ptp(y) > 0
        wanted = f"{needed} labels, not all equal,"
    if not enough:
        raise InputError(
            f"The {population} population has {describe_labels(y, family)}, "
            f"but at least {wanted} are needed. {advice}"
        )
