"""Penalties, each a concave function of a coefficient's size plus an optional ridge term.

The solver replaces the concave part by its tangent at every step, so one weighted elastic-net
kernel serves them all. `level` is λ times the coefficient's penalty factor.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from strifle.errors import InputError, suggestion

# The slope at zero over the level, the multiple of the level from which that slope falls, and its
# fall for each unit of size.
Shape = tuple[float, float, float]


def concave_slope(shape: Shape, size: Any, level: Any) -> Any:
    """Of arrays, or of single numbers in the compiled solver."""
    share, knee, fall = shape
    return share * level - np.minimum(fall * np.maximum(size - knee * level, 0.0), level)


def concave_value(shape: Shape, size: Any, level: Any) -> Any:
    share, knee, fall = shape
    if fall:
        size = np.minimum(size, (knee + 1 / fall) * level)
    return share * level * size - fall / 2 * np.maximum(size - knee * level, 0.0) ** 2


class Penalty(ABC):
    @property
    @abstractmethod
    def shape(self) -> Shape: ...

    @property
    def lasso_share(self) -> float:
        """The slope at zero, over the level. The rest of the level goes to the ridge term."""
        return self.shape[0]


@dataclass(frozen=True)
class ElasticNet(Penalty):
    """The elastic net, λ·(l1_ratio·|β| + (1 − l1_ratio)·β²/2).

    Parameters
    ----------
    l1_ratio : the lasso's share, from 0 (ridge) to 1 (the lasso). glmnet calls it alpha.
    """

    l1_ratio: float = 0.5

    def __post_init__(self) -> None:
        if not 0 <= self.l1_ratio <= 1:
            raise InputError(f"l1_ratio must be between 0 and 1, not {self.l1_ratio}.")

    @property
    def shape(self) -> Shape:
        return float(self.l1_ratio), 0.0, 0.0


@dataclass(frozen=True)
class SCAD(Penalty):
    """Fan and Li's smoothly clipped absolute deviation: the lasso up to |β| = λ, then easing off.

    Parameters
    ----------
    gamma : above 2. A coefficient beyond gamma·λ is not shrunk, so a large gamma gives the lasso.
    """

    gamma: float = 3.7

    def __post_init__(self) -> None:
        if not self.gamma > 2:
            raise InputError(f"SCAD's gamma must be above 2, not {self.gamma}.")

    @property
    def shape(self) -> Shape:
        return 1.0, 1.0, 1 / (self.gamma - 1)


@dataclass(frozen=True)
class MCP(Penalty):
    """Zhang's minimax concave penalty: the lasso's slope at zero, easing off from there.

    Parameters
    ----------
    gamma : above 1. A coefficient beyond gamma·λ is not shrunk, so a large gamma gives the lasso.
    """

    gamma: float = 3.0

    def __post_init__(self) -> None:
        if not self.gamma > 1:
            raise InputError(f"MCP's gamma must be above 1, not {self.gamma}.")

    @property
    def shape(self) -> Shape:
        return 1.0, 0.0, 1 / self.gamma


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
