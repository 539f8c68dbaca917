"""The five data-generating designs of the paper's simulation section."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import expit, ndtr

from strifle.arrays import Floats, Singles
from strifle.glm import cv_fit
from strifle.simulation.options import DesignName, Reading

SURROGATES = 30
_ACTIVE = 10  # the outcome and membership depend on only the first ten of X and of S
_DRAW = 2_000
_LARGE_SAMPLE = 1_000_000

# From X and S, with a row for each variable, to each person's log odds.
Formula = Callable[[Floats, Floats], Floats]

_M_CORRECT: Formula = lambda x, s: 0.2 - x[0] + x[1] - x[2] + 2 * s[0] - 2 * s[1] + 2 * s[2]
_M_WRONG: Formula = lambda x, s: (
    -x[0] + x[1] + x[2] ** 2 - s[1] + 2 * s[2] + 2 * s[0] * expit(x[0] * s[0] ** 2)
)
_M_VERY_WRONG: Formula = lambda x, s: (
    (-1 - 2 * x[0] + 2 * x[1] ** 2 + 2 * x[2] * x[3])
    + (4 * s[0] ** 2 - 4 * s[1] ** 2 + expit(x[2] * (s[2] ** 2 + s[3])))
)
_W_CORRECT: Formula = lambda x, s: x[0] - x[1] - x[2] + s[0]
_W_WRONG: Formula = lambda x, s: (
    1.8 * s[1] - 2 * s[2] + s[0] * (1 + (x[0] + x[1]) * expit(x[2:10].sum(axis=0)))
)
_W_VERY_WRONG: Formula = lambda x, s: (
    (4 * x[0] - 4 * x[1] - 6 * s[0] ** 2 + 6 * s[1] ** 2)
    - 2 * s[2] * (x[0] + x[1]) * expit(s[2:10].sum(axis=0))
)
_FORMULAS: dict[DesignName, tuple[Formula, Formula]] = {
    "C1": (_M_CORRECT, _W_CORRECT),
    "C2": (_M_WRONG, _W_CORRECT),
    "C3": (_M_CORRECT, _W_WRONG),
    "C4": (_M_WRONG, _W_WRONG),
    "C5": (_M_VERY_WRONG, _W_VERY_WRONG),
}


@dataclass(frozen=True)
class People:
    features: Singles  # X, then S
    risk: Floats
    y: Floats


@dataclass(frozen=True)
class Design:
    """As printed, C1 and C5 cannot reach the paper's own AUCs. The "tables" reading departs from
    the text twice: in C1 to C4 the membership formula gives the odds of being in the source, and
    in C5 the first three surrogates are built from standardised X.
    """

    name: DesignName
    nu: float
    reading: Reading = "tables"

    def sample(
        self, rng: np.random.Generator, p: int, target: int, source: int
    ) -> tuple[People, People]:
        """Draw until both populations are full. Asking for more only adds people at the end."""
        outcome, membership = _FORMULAS[self.name]
        from_standardised = self.reading == "tables" and self.name == "C5"
        sign = -1 if self.reading == "tables" and self.name != "C5" else 1
        mean, sd = _moments(p, self.nu, from_standardised)
        groups = [
            People(np.empty((n, p + SURROGATES), np.float32), np.empty(n), np.empty(n))
            for n in (target, source)
        ]
        filled = [0, 0]
        while filled != [target, source]:
            z = (_raw_features(rng, _DRAW, p, self.nu, from_standardised) - mean) / sd
            x, s = (part[:_ACTIVE].astype(np.float64) for part in (z[:p], z[p:]))
            risk = expit(outcome(x, s))
            y = rng.random(_DRAW) < risk
            in_target = rng.random(_DRAW) < expit(sign * membership(x, s))
            for k, (group, members) in enumerate(zip(groups, (in_target, ~in_target), strict=True)):
                chosen = np.flatnonzero(members)[: len(group.y) - filled[k]]
                rows = slice(filled[k], filled[k] + len(chosen))
                group.features[rows], group.risk[rows] = z.T[chosen], risk[chosen]
                group.y[rows], filled[k] = y[chosen], rows.stop
        return groups[0], groups[1]

    def truth(self, p: int, people: int = _LARGE_SAMPLE) -> Floats:
        """The paper's β₀, intercept first: the logistic fit to the whole target population.

        Only the active predictors matter, and with ν > 0 their neighbours and the last few, which
        neighbour the surrogates. So a narrow, very large sample gives it.
        """
        reach = int(np.ceil(np.log(1e-3) / np.log(self.nu))) if self.nu else 0
        narrow = min(p, _ACTIVE + 2 * reach)
        target, _ = self.sample(np.random.default_rng(0), narrow, people, 0)
        fit = cv_fit(target.features[:, :narrow], target.risk, lambdas=[0])
        head = min(narrow, _ACTIVE + reach)
        return np.hstack([fit.intercept, fit.coef[:head], np.zeros(p - narrow), fit.coef[head:]])


def _raw_features(
    rng: np.random.Generator, n: int, p: int, nu: float, from_standardised: bool
) -> Singles:
    """Zero-inflated counts from a Gaussian chain, with a row for each variable."""
    latent = rng.standard_normal((p + SURROGATES, n), dtype=np.float32)
    for j in range(1, len(latent) if nu else 0):
        latent[j] = nu * latent[j - 1] + np.sqrt(1 - nu**2) * latent[j]
    x = _count(latent[:_ACTIVE])
    if from_standardised:
        mean, sd = _count_moments()
        x = (x - mean) / sd
    latent[p : p + 3] += [x[0:5].sum(axis=0), x[2:7].sum(axis=0), x[5:10].sum(axis=0)]
    return _count(latent)


def _count(latent: Singles) -> Singles:
    return np.floor(np.log1p(np.exp(latent)))


def _count_moments() -> tuple[float, float]:
    """The mean and SD of the count of a standard normal, from its tail probabilities."""
    k = np.arange(1, 12)
    at_least = ndtr(-np.log(np.expm1(k)))
    mean = float(at_least.sum())
    return mean, float(np.sqrt((2 * k - 1) @ at_least - mean**2))


@cache
def _moments(p: int, nu: float, from_standardised: bool) -> tuple[Singles, Singles]:
    """Each feature's mean and SD over both populations together, as columns."""
    mean, sd = (np.full((p + SURROGATES, 1), value, np.float32) for value in _count_moments())
    # The first three surrogates have no closed form.
    rng, narrow = np.random.default_rng(0), min(p, 2 * _ACTIVE)
    draws = (_raw_features(rng, 20_000, narrow, nu, from_standardised) for _ in range(25))
    linked = np.hstack([draw[narrow : narrow + 3].copy() for draw in draws])
    mean[p : p + 3, 0], sd[p : p + 3, 0] = linked.mean(axis=1), linked.std(axis=1)
    return mean, sd
