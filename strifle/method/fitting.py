"""The cross-validated fit that every step is made of."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from strifle.arrays import Floats, Indices, Mask, Matrix, blocks_of
from strifle.errors import note
from strifle.glm import MCP, SCAD, ElasticNet, cv_fit
from strifle.glm.folds import stratified_folds
from strifle.glm.penalties import Penalty, get_penalty
from strifle.method.options import FitSettings, PenaltyOptions
from strifle.method.study import Labelled

_CACHED_VALUES = 1 << 16


@dataclass(frozen=True)
class Linear:
    """A linear predictor, on the standardised scale."""

    intercept: float
    coef: Floats

    def __call__(self, features: Matrix) -> Floats:
        """Columns beyond the model's own are ignored, so a model of X can be given Z."""
        used, eta = np.flatnonzero(self.coef), np.full(len(features), self.intercept, dtype=float)
        for rows in blocks_of(len(features), len(used), _CACHED_VALUES):
            eta[rows] += features[rows].take(used, axis=1) @ self.coef[used]
        return eta

    def __add__(self, other: "Linear") -> "Linear":
        return Linear(self.intercept + other.intercept, self.coef + other.coef)


@dataclass(frozen=True)
class Tuned(Linear):
    out_of_fold: Floats  # each row's linear predictor, offset included, when it was held out


def tuned_fit(
    people: Labelled,
    settings: FitSettings,
    penalty: PenaltyOptions,
    penalty_factor: Mask | Floats | None = None,
    offset: Floats | None = None,
    groups: Indices | None = None,
) -> Tuned:
    folds = stratified_folds(people.y, settings.tuning.folds, settings.seed, groups)
    if folds.max() + 1 < settings.tuning.folds:
        note(
            f"Some fits had too few labels of one kind for {settings.tuning.folds} folds, "
            "and were tuned with fewer."
        )
    fit = cv_fit(
        people.features,
        people.y,
        settings.family,
        _as_penalty(penalty),
        weights=people.weights,
        offset=offset,
        penalty_factor=penalty_factor,
        folds=folds,
    )
    return Tuned(fit.intercept, fit.coef, fit.out_of_fold)


def pooled_fit(
    populations: Sequence[Labelled],
    settings: FitSettings,
    penalty: PenaltyOptions,
    penalty_factor: Mask | Floats,
    offset: Floats | None = None,
) -> Tuned:
    """One fit to several populations' labels, with folds balanced in population too."""
    together = Labelled(
        np.vstack([people.features for people in populations]),
        np.concatenate([people.y for people in populations]),
        np.concatenate([people.weights for people in populations]),
    )
    groups = np.repeat(np.arange(len(populations)), [len(people) for people in populations])
    return tuned_fit(together, settings, penalty, penalty_factor, offset, groups)


def _as_penalty(options: PenaltyOptions) -> Penalty:
    if options.name == "elastic_net":
        return ElasticNet(options.l1_ratio)
    if options.gamma is not None:
        return SCAD(options.gamma) if options.name == "scad" else MCP(options.gamma)
    return get_penalty(options.name)
