"""The bounded terms that a density ratio is built from: the paper's f(z)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from strifle.arrays import Floats, Indices, Mask, Matrix, Singles, blocks_of
from strifle.errors import InputError

Basis = Callable[[Floats], ArrayLike]
_BLOCK = 1024  # columns at a time, so that no matrix of all pairs is ever held
# With this many terms, a sample of each population first rules out all but a shortlist.
_MANY_TERMS, _SAMPLE, _SHORTLIST = 1000, 6000, 40
_STANDARD_ERRORS = 5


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


def most_different_pairs(terms: Singles, is_target: Mask, count: int) -> tuple[Indices, Indices]:
    """The pairs of terms whose product's mean differs most between the populations."""
    populations = [np.flatnonzero(is_target), np.flatnonzero(~is_target)]
    sampled = sum(min(len(rows), _SAMPLE) for rows in populations)
    if terms.shape[1] > _MANY_TERMS and 3 * sampled < len(terms):
        rows, error = _sample(terms, populations)
        bounds, first, second = _largest(terms[rows], is_target[rows], _SHORTLIST * count, error)
        gaps = _gaps(terms, is_target, first, second)
        top = np.argsort(-gaps, kind="stable")[:count]
        if gaps[top[-1]] >= bounds[-1]:  # no pair that was left out could have come this high
            return first[top], second[top]
    return _largest(terms, is_target, count, np.zeros(terms.shape[1], dtype=np.float32))[1:]


def _sample(terms: Singles, populations: list[Indices]) -> tuple[Indices, Singles]:
    """Rows, and a number for each term. A pair's two multiply to a bound on its sampling error.

    By Cauchy and Schwarz, a product's variance is at most √(E a⁴ · E b⁴).
    """
    rng, chosen = np.random.default_rng(0), []
    variance = np.zeros(terms.shape[1])
    for rows in populations:
        chosen.append(np.sort(rng.choice(rows, min(len(rows), _SAMPLE), replace=False)))
        squares = np.square(terms[chosen[-1]])
        fourth = np.einsum("ij,ij->j", squares, squares) / len(squares)
        variance += fourth * (1 / len(squares) - 1 / len(rows))
    return np.concatenate(chosen), np.sqrt(_STANDARD_ERRORS * np.sqrt(variance), dtype=np.float32)


def _contrast(is_target: Mask) -> Singles:
    shares = np.where(is_target, 1 / is_target.sum(), -1 / (~is_target).sum())
    return np.asarray(shares, dtype=np.float32)


def _largest(
    terms: Singles, is_target: Mask, count: int, error: Singles
) -> tuple[Floats, Indices, Indices]:
    """The largest gaps, each with the bound on its error added, and their pairs."""
    contrast, candidates = _contrast(is_target), []
    for start in range(0, terms.shape[1], _BLOCK):
        block = slice(start, start + _BLOCK)
        gap = np.abs((terms[:, block].T * contrast) @ terms[:, start:])
        gap += np.outer(error[block], error[start:])
        gaps = np.triu(gap + 1, 1).ravel()  # 0 marks what is not a pair
        top = np.argpartition(-gaps, min(count, len(gaps) - 1))[:count]
        rows, columns = np.unravel_index(top[gaps[top] > 0], gap.shape)
        candidates.append((gap[rows, columns], start + rows, start + columns))
    gaps, first, second = (np.concatenate(part) for part in zip(*candidates, strict=True))
    top = np.argsort(-gaps, kind="stable")[:count]
    return gaps[top], first[top], second[top]


def _gaps(terms: Singles, is_target: Mask, first: Indices, second: Indices) -> Floats:
    contrast, gaps = _contrast(is_target), np.zeros(len(first))
    for rows in blocks_of(*terms.shape):
        gaps += contrast[rows] @ (terms[rows].take(first, 1) * terms[rows].take(second, 1))
    return np.abs(gaps)
