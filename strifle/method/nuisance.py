"""Terms that are in a model only to be allowed for, such as principal components.

Left unpenalised, each adds its own noise to the linear predictor. With few labels that noise is
larger than all the signal, so each fit frees only those that it can afford or clearly needs.
"""

from collections.abc import Sequence

import numpy as np

from strifle.arrays import Floats, Indices, Mask
from strifle.glm.families import get_family
from strifle.glm.folds import of_rarer_class
from strifle.method.people import Labelled, family_sums

_MOST_NOISE = 0.01  # the variance that they may add to the log odds, all together
_FALSE_ALARMS = 0.05  # the chance that a fit takes any useless one for needed
_FEW = 4
_LABELS_PER_TERM = 5


def nuisance_columns(
    unpenalised: Sequence[int], components: Sequence[int], y: Floats
) -> tuple[int, ...]:
    """The components, and the user's unpenalised columns if they are many for these labels."""
    own = set(unpenalised) - set(components)
    labels = of_rarer_class(y) if np.isin(y, (0, 1)).all() else len(y)
    too_many = len(own) > max(_FEW, labels / _LABELS_PER_TERM)
    return tuple(sorted({*components, *unpenalised} if too_many else {*components}))


def affordable_factors(people: Labelled, factor: Floats | Mask, family_name: str) -> Floats:
    """The penalty factors, with 1 for each nuisance term that would do more harm than good."""
    factors = np.array(factor, dtype=float)
    free = np.intersect1d(np.flatnonzero(factors == 0), people.nuisance).astype(np.intp)
    if len(free) and factors.any():
        factors[_not_worth_it(people, free, family_name)] = 1
    return factors


def _not_worth_it(people: Labelled, columns: Indices, family_name: str) -> Indices:
    """By each one's score test, with sandwich errors, which hold for imputed labels too."""
    from scipy.special import ndtri

    family = get_family(family_name)
    shares = people.weights / people.weights.sum()
    mean = np.array([shares @ people.y])
    values = people.features[:, columns].astype(float)
    values -= shares @ values
    spread = np.sqrt(shares @ values**2)
    values /= np.where(spread > 0, spread, np.inf)
    scores = values * (shares * (people.y - mean))[:, None]
    variances = np.array([np.sum(family_sums(one, people.families) ** 2) for one in scores.T])

    information = family.variance(mean)[0] * family.coefficient_unit(people.y, shares)
    if variances.sum() <= _MOST_NOISE * information**2:
        return columns[:0]
    least = -ndtri(_FALSE_ALARMS / 2 / len(columns))
    doubtful: Mask = scores.sum(axis=0) ** 2 <= least**2 * variances
    return columns[doubtful]
