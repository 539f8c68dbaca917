"""The bounded terms that a density ratio is built from: the paper's f(z)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from strifle.arrays import Floats, Mask, Matrix, Singles
from strifle.errors import InputError
from strifle.method.density_ratio.pairs import most_different_pairs

Basis = Callable[[Floats], ArrayLike]


def bounded(terms: Matrix, clip: float) -> Singles:
    """Standardise over both populations together, and cut outliers off at `clip` SDs.

    Single-precision terms are changed in place.
    """
    varies = np.ptp(terms, axis=0) > 0
    terms -= terms.mean(axis=0, dtype=np.float64).astype(terms.dtype)
    sd = np.sqrt(np.einsum("ij,ij->j", terms, terms) / len(terms))
    terms *= np.divide(1, sd, out=np.zeros_like(sd), where=varies)
    return terms.clip(-clip, clip, out=terms).astype(np.float32, copy=False)


def apply_basis(basis: Basis, features: Matrix) -> Floats:
    terms = np.array(basis(features.astype(np.float64)), dtype=np.float64)
    if terms.ndim != 2 or len(terms) != len(features) or not terms.shape[1]:
        raise InputError(
            f"The basis function returned shape {terms.shape}. "
            f"It must return a matrix with one row for each of the {len(features):,} people."
        )
    if not np.isfinite(terms).all():
        raise InputError("The basis function returned missing or infinite values.")
    return terms


def with_products(terms: Singles, is_target: Mask, count: int, clip: float) -> Singles:
    """Add the pairwise products whose means differ most between the populations."""
    if count == 0 or terms.shape[1] < 2:
        return terms
    first, second = most_different_pairs(terms, is_target, count)
    return np.hstack([terms, bounded(terms[:, first] * terms[:, second], clip)])


def normal_scores(terms: Singles, is_target: Mask, seed: int) -> Singles:
    """Give every column the same normal distribution in both populations, ties broken at random.

    Standardising within populations puts a 0/1/2 genotype on different points in each, and a
    flexible classifier would tell them apart by that alone. Only the dependence is left here.
    """
    from scipy.special import ndtri

    rng = np.random.default_rng(seed)
    scores = np.empty_like(terms)
    for members in (np.flatnonzero(is_target), np.flatnonzero(~is_target)):
        quantiles = ndtri((np.arange(len(members)) + 0.5) / len(members))
        for column in range(terms.shape[1]):
            shuffled = rng.permutation(members)
            scores[shuffled[np.argsort(terms[shuffled, column], kind="stable")], column] = quantiles
    return scores
