"""Exponential families with their canonical links."""

from abc import ABC, abstractmethod

import numpy as np

from strifle.arrays import Floats
from strifle.errors import InputError, suggestion

# Keeps exp(), and sums of its squares, finite.
LARGEST_EXPONENT = 300.0
_TINY = 1e-12


class Family(ABC):
    """A loss G(η) − yη, where η is the linear predictor and G′ the inverse link."""

    name: str
    lowest = -np.inf
    highest = np.inf

    @abstractmethod
    def loss_and_mean(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        """Each row's loss and fitted mean. They come together because they share an exp()."""

    @abstractmethod
    def variance(self, mean: Floats) -> Floats:
        """The loss's second derivative in η."""

    @abstractmethod
    def link(self, mean: Floats) -> Floats:
        """The η that gives this mean, kept finite at the ends of the range."""

    def loss(self, y: Floats, eta: Floats) -> Floats:
        return self.loss_and_mean(y, eta)[0]

    def mean(self, eta: Floats) -> Floats:
        return self.loss_and_mean(np.zeros_like(eta), eta)[1]

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        return 2 * (self.loss(y, eta) - self.loss(y, self.link(y)))

    def coefficient_unit(self, y: Floats, weights: Floats) -> float:
        """The unit that coefficients inherit from y: none, under a logit or log link."""
        return 1.0


class Binomial(Family):
    name = "binomial"
    lowest = 0.0
    highest = 1.0

    def loss_and_mean(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        odds = np.exp(np.minimum(eta, LARGEST_EXPONENT))
        total = 1 + odds
        return np.maximum(np.log(total), eta) - y * eta, odds / total

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def link(self, mean: Floats) -> Floats:
        inside = np.clip(mean, _TINY, 1 - _TINY)
        return np.log(inside / (1 - inside))


class Gaussian(Family):
    name = "gaussian"

    def loss_and_mean(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        return 0.5 * (y - eta) ** 2, eta

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def link(self, mean: Floats) -> Floats:
        return mean

    def coefficient_unit(self, y: Floats, weights: Floats) -> float:
        return float(np.sqrt(weights @ (y - weights @ y) ** 2)) or 1.0


class Poisson(Family):
    name = "poisson"
    lowest = 0.0

    def loss_and_mean(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        mean = np.exp(np.minimum(eta, LARGEST_EXPONENT))
        return mean - y * eta, mean

    def variance(self, mean: Floats) -> Floats:
        return mean

    def link(self, mean: Floats) -> Floats:
        return np.log(np.maximum(mean, _TINY))


FAMILIES: dict[str, Family] = {
    family.name: family for family in (Binomial(), Gaussian(), Poisson())
}


def get_family(name: str) -> Family:
    if name not in FAMILIES:
        raise InputError(f"There is no family {name!r}. {suggestion(str(name), FAMILIES)}")
    return FAMILIES[name]
