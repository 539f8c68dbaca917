"""The cross-validated fit that every step is made of."""

from dataclasses import dataclass

import numpy as np

from strifle.arrays import Floats, Indices, Mask
from strifle.errors import note
from strifle.glm import MCP, SCAD, ElasticNet, cv_fit
from strifle.glm.folds import stratified_folds
from strifle.glm.penalties import Penalty, get_penalty
from strifle.method.options import FitSettings, PenaltyOptions
from strifle.method.study import Labelled


@dataclass(frozen=True)
class Linear:
    """A linear predictor, on the standardised scale."""

    intercept: float
    coef: Floats

    def __call__(self, features: Floats) -> Floats:
        """Columns beyond the model's own are ignored, so a model of X can be given Z."""
        return self.intercept + features[:, : len(self.coef)] @ self.coef

    def __add__(self, other: "Linear") -> "Linear":
        return Linear(self.intercept + other.intercept, self.coef + other.coef)


def tuned_fit(
    people: Labelled,
    settings: FitSettings,
    penalty: PenaltyOptions,
    penalised: Mask | None = None,
    offset: Floats | None = None,
    groups: Indices | None = None,
) -> Linear:
    folds = stratified_folds(people.y, settings.folds, settings.seed, groups)
    if folds.max() + 1 < settings.folds:
        note(
            f"Some fits had too few labels of one kind for {settings.folds} folds, "
            "and were tuned with fewer."
        )
    fit = cv_fit(
        people.features,
        people.y,
        settings.family,
        _as_penalty(penalty),
        weights=people.weights,
        offset=offset,
        penalty_factor=penalised,
        folds=folds,
    )
    return Linear(fit.intercept, fit.coef)


def pooled_fit(
    target: Labelled,
    source: Labelled,
    settings: FitSettings,
    penalty: PenaltyOptions,
    penalised: Mask,
    source_offset: Floats | None = None,
) -> Linear:
    """One fit to both populations' labels, with folds balanced in population too."""
    both = Labelled(
        np.vstack([target.features, source.features]),
        np.concatenate([target.y, source.y]),
        np.concatenate([target.weights, source.weights]),
    )
    offset = None if source_offset is None else np.pad(source_offset, (len(target), 0))
    groups = np.repeat([0, 1], [len(target), len(source)])
    return tuned_fit(both, settings, penalty, penalised, offset, groups)


def _as_penalty(options: PenaltyOptions) -> Penalty:
    if options.name == "elastic_net":
        return ElasticNet(options.l1_ratio)
    if options.gamma is not None:
        return SCAD(options.gamma) if options.name == "scad" else MCP(options.gamma)
    return get_penalty(options.name)
