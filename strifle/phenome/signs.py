"""Each disease's other signs, among all the diseases and codes, for many diseases at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from strifle.arrays import Floats, Indices

MOST_SIGNS = 15
_LEAST_TOGETHER = 5  # people who have both the disease's code and the sign
_LEAST_ODDS_RATIO = 3.0  # weaker ones are mostly diseases that go with it
_FALSE_SIGNS = 0.01  # the chance of any, for one disease
_LEVELS_OF_USE = 10


def strata_of(use: Floats, groups: Sequence[Floats]) -> Indices:
    """People of like utilisation who are alike in each of these, such as sex and age."""
    # Most of those with a code are among the few who use most.
    cuts = np.quantile(use, 1 - np.linspace(0, 1, _LEVELS_OF_USE + 1)[1:-1] ** 1.5)
    columns = np.column_stack([np.sort(cuts).searchsorted(use), *groups])
    return np.asarray(np.unique(columns, axis=0, return_inverse=True)[1].ravel())


def choose_signs(
    counts: Any, diseases: Indices, related: Any, strata: Indices, least_people: int
) -> list[Indices]:
    """For each of these columns of the sparse `counts`, the others that go with it, surest first.

    `related` is sparse too, with a row for each disease, and marks those that repeat its codes.
    """
    from scipy import sparse

    has = (counts > 0).astype(np.float32)
    members = sparse.csr_array((np.ones(len(strata), np.float32), (strata, np.arange(len(strata)))))
    sizes = members.sum(axis=1)[:, None]
    carriers = (members @ has).toarray().astype(float)
    coded = carriers[:, diseases]
    together = (has[:, diseases].T @ has).toarray().astype(float)
    expected = (coded / sizes).T @ carriers + 1e-9

    totals = (coded.sum(axis=0)[:, None], carriers.sum(axis=0), len(strata))
    strength = _log_odds_ratio(together, *totals) - _log_odds_ratio(expected, *totals)
    # Poisson's deviance, which holds for small counts too.
    surprise = together * np.log(np.maximum(together, 1) / expected) - together + expected
    is_sign = (strength > np.log(_LEAST_ODDS_RATIO)) & (together >= _LEAST_TOGETHER)
    is_sign &= surprise > np.log(counts.shape[1] / _FALSE_SIGNS)
    is_sign &= (totals[1] >= least_people) & (related.toarray() == 0)
    order = np.argsort(-np.where(is_sign, surprise, 0), axis=1, kind="stable")[:, :MOST_SIGNS]
    return [best[own[best]] for best, own in zip(order, is_sign, strict=True)]


def _log_odds_ratio(both: Floats, first: Floats, second: Floats, people: int) -> Floats:
    cells = np.array([both, people - first - second + both, first - both, second - both])
    logs = np.log(cells.clip(min=0) + 0.5)
    return np.asarray(logs[0] + logs[1] - logs[2] - logs[3])
