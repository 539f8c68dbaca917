"""Penalties, each a concave function of a coefficient's size plus an optional ridge term.

The solver replaces the concave part by its tangent at every step, so one weighted elastic-net
kernel serves them all. `level` is λ times the coefficient's penalty factor.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from strifle.arrays import Floats
from strifle.errors import InputError, suggestion


class Penalty(ABC):
    @property
    def lasso_share(self) -> float:
        """The slope at zero, over the level. The rest of the level goes to the ridge term."""
        return 1.0

    @abstractmethod
    def value(self, size: Floats, level: Floats) -> Floats:
        """The concave part, at coefficients of this absolute size."""

    @abstractmethod
    def slope(self, size: Floats, level: Floats) -> Floats:
        """The derivative of `value` in `size`."""


@dataclass(frozen=True)
class ElasticNet(Penalty):
    """λ·(l1_ratio·|β| + (1 − l1_ratio)·β²/2): the lasso at 1, ridge at 0."""

    l1_ratio: float = 0.5

    def __post_init__(self) -> None:
        if not 0 <= self.l1_ratio <= 1:
            raise InputError(f"l1_ratio must be between 0 and 1, not {self.l1_ratio}.")

    @property
    def lasso_share(self) -> float:
        return self.l1_ratio

    def value(self, size: Floats, level: Floats) -> Floats:
        return self.l1_ratio * level * size

    def slope(self, size: Floats, level: Floats) -> Floats:
        return np.full(size.shape, self.l1_ratio * level)


@dataclass(frozen=True)
class SCAD(Penalty):
    """The lasso up to |β| = λ, easing off until it is flat from |β| = gamma·λ."""

    gamma: float = 3.7

    def __post_init__(self) -> None:
        if not self.gamma > 2:
            raise InputError(f"SCAD's gamma must be above 2, not {self.gamma}.")

    def value(self, size: Floats, level: Floats) -> Floats:
        size = np.minimum(size, self.gamma * level)
        eased: Floats = np.maximum(size - level, 0)
        return level * size - eased**2 / (2 * (self.gamma - 1))

    def slope(self, size: Floats, level: Floats) -> Floats:
        return np.clip((self.gamma * level - size) / (self.gamma - 1), 0, level)


@dataclass(frozen=True)
class MCP(Penalty):
    """The lasso's slope at zero, easing off until it is flat from |β| = gamma·λ."""

    gamma: float = 3.0

    def __post_init__(self) -> None:
        if not self.gamma > 1:
            raise InputError(f"MCP's gamma must be above 1, not {self.gamma}.")

    def value(self, size: Floats, level: Floats) -> Floats:
        size = np.minimum(size, self.gamma * level)
        return level * size - size**2 / (2 * self.gamma)

    def slope(self, size: Floats, level: Floats) -> Floats:
        return np.maximum(level - size / self.gamma, 0)


PENALTIES: dict[str, Penalty] = {
    "lasso": ElasticNet(1.0),
    "ridge": ElasticNet(0.0),
    "elastic_net": ElasticNet(),
    "scad": SCAD(),
    "mcp": MCP(),
}


def get_penalty(penalty: str | Penalty) -> Penalty:
    if isinstance(penalty, Penalty):
        return penalty
    if penalty not in PENALTIES:
        raise InputError(f"There is no penalty {penalty!r}. {suggestion(str(penalty), PENALTIES)}")
    return PENALTIES[penalty]
