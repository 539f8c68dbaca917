"""Which codes go with the anchors, among people with similar healthcare utilisation."""

from typing import Any

import numpy as np

from strifle.arrays import Floats, Indices, Mask
from strifle.glm import cv_fit

LEAST_PEOPLE = 10
_STRATA = 20
_FALSE_DISCOVERIES = 0.05
_LEAST_ODDS_RATIO = 1.5
_MOST_SCREENED = 400
_MOST_OF_A_CLASS = 10_000


def associations(
    has: Any, anchored: Mask, utilisation: Floats, population: Indices
) -> tuple[Floats, Floats]:
    """Mantel and Haenszel's log odds ratios and z-scores, for a sparse matrix of who has what."""
    from scipy import sparse

    quantiles = np.linspace(0, 1, _STRATA + 1)[1:-1]
    # The anchored are mostly among the few who use most, so their own quantiles count too.
    cuts = np.union1d(*(np.quantile(of, quantiles) for of in (utilisation, utilisation[anchored])))
    cell = population * (len(cuts) + 1) + cuts.searchsorted(utilisation)
    _, stratum = np.unique(cell, return_inverse=True)
    members = sparse.csr_array((np.ones(len(utilisation)), (stratum, np.arange(len(utilisation)))))
    n, cases = members.sum(axis=1)[:, None], (members @ anchored)[:, None]
    carriers, both = ((m @ has).toarray() for m in (members, members.multiply(anchored).tocsr()))
    concordant = (both * (n - cases - carriers + both) / n).sum(axis=0)
    discordant = ((cases - both) * (carriers - both) / n).sum(axis=0)
    variance = cases * (n - cases) * carriers * (n - carriers) / (n**2 * np.maximum(n - 1, 1))
    excess = (both - cases * carriers / n).sum(axis=0)
    z = (excess - 0.5) / np.sqrt(variance.sum(axis=0) + 0.25)
    return np.log((concordant + 0.5) / (discordant + 0.5)), z


def select(
    counts: Any, anchored: Mask, population: Indices, seed: int, min_count: int
) -> tuple[Indices, Floats]:
    """The chosen columns, the surest first, and every column's log odds ratio.

    A screen keeps those that go with the anchors. A lasso drops those that only follow others.
    """
    from scipy.special import ndtr

    has = (counts > 0).astype(np.float32)
    utilisation = np.log1p(has.sum(axis=1))
    strength, z = associations(has, anchored, utilisation, population)
    tested = np.flatnonzero(has.sum(axis=0) >= max(LEAST_PEOPLE, min_count))
    order = tested[np.argsort(-z[tested], kind="stable")]
    limits = _FALSE_DISCOVERIES * np.arange(1, len(order) + 1) / max(len(order), 1)
    passing = np.flatnonzero(ndtr(-z[order]) <= limits)
    order = order[: passing.max(initial=-1) + 1]
    screened = order[strength[order] > np.log(_LEAST_ODDS_RATIO)][:_MOST_SCREENED]
    if len(screened) < 2:
        return screened, strength
    rng = np.random.default_rng(seed)
    classes = [np.flatnonzero(anchored), np.flatnonzero(~anchored)]
    rows = np.concatenate([rng.permutation(own)[:_MOST_OF_A_CLASS] for own in classes])
    populations = np.eye(population.max() + 1)[population, 1:]
    levels = np.column_stack([utilisation, utilisation**2, utilisation > 0, populations])
    X = np.hstack([np.log1p(counts[rows][:, screened].toarray()), levels[rows]]).astype(np.float32)
    factor = np.append(X[:, : len(screened)].std(axis=0) + 1e-3, np.zeros(levels.shape[1]))
    fit = cv_fit(X, anchored[rows], penalty_factor=factor, random_state=seed, tol=1e-4)
    return screened[fit.coef[: len(screened)] > 0], strength
