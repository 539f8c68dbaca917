"""The rows of one fit. Every split of them is made here, so that none can part a family."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strifle.arrays import Floats, Indices, Mask, Matrix
from strifle.glm.folds import stratified_folds


def effective_size(weights: Floats) -> float:
    """Kish's effective sample size."""
    return float(weights.sum() ** 2 / (weights @ weights))


def thinned(count: int, most: int) -> slice:
    """Evenly spaced places among so many, at most `most` of them."""
    return slice(None, None, math.ceil(count / most))


def family_sums(values: Floats, families: Indices | None) -> Floats:
    """A total for each family that is present. Without `families`, each person is one."""
    if families is None:
        return values
    return np.asarray(np.bincount(np.unique(families, return_inverse=True)[1], values), dtype=float)


@dataclass(frozen=True)
class Labelled:
    """People with labels. `weights` is the paper's ŵ(z), or 1 in the target, times `design`."""

    features: Matrix
    y: Floats
    weights: Floats
    design: Floats | None = None  # the inverse inclusion probabilities, with mean 1
    censoring: Floats | None = None  # the censoring weights, which are a factor of `design`
    families: Indices | None = None
    nuisance: tuple[int, ...] = ()  # columns that are unpenalised only where a fit can afford it

    def __len__(self) -> int:
        return len(self.y)

    def rows(self, keep: Mask | slice) -> "Labelled":
        def kept(values: NDArray[Any] | None) -> Any:
            return None if values is None else values[keep]

        return Labelled(
            self.features[keep],
            self.y[keep],
            self.weights[keep],
            kept(self.design),
            kept(self.censoring),
            kept(self.families),
            self.nuisance,
        )

    @staticmethod
    def joined(parts: Sequence["Labelled"]) -> "Labelled":
        families = [part.families for part in parts if part.families is not None]
        return Labelled(
            np.vstack([part.features for part in parts]),
            np.concatenate([part.y for part in parts]),
            np.concatenate([part.weights for part in parts]),
            families=np.concatenate(families) if families else None,
            nuisance=parts[0].nuisance,
        )

    def folds(self, count: int, seed: int, groups: Indices | None = None) -> Indices:
        return stratified_folds(self.y, count, seed, groups, self.families)

    @property
    def censoring_weights(self) -> Floats:
        return np.ones(len(self)) if self.censoring is None else self.censoring

    def mean_and_error(self, values: Floats) -> tuple[float, float]:
        mean = np.average(values, weights=self.weights)
        influence = family_sums(self.weights / self.weights.sum() * (values - mean), self.families)
        units = len(influence)
        return float(mean), float(np.linalg.norm(influence) * np.sqrt(units / (units - 1)))

    @property
    def effective_weights(self) -> Floats:
        """The weights, scaled to add up to their effective sample size."""
        scaled: Floats = self.weights * (effective_size(self.weights) / self.weights.sum())
        return scaled

    def tempered(self, power: float) -> "Labelled":
        """With ŵ(z) raised to this power, and the weights again of mean 1."""
        design = 1 if self.design is None else self.design
        weights = (self.weights / design) ** power * design
        return replace(self, weights=weights / weights.mean())
