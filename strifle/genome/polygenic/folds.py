"""The phenotype in eight folds, its sums over the genotypes, and each person's held-out score.

Each chain of the sampler leaves one fold out. A family is in one fold, whatever its populations.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strifle.arrays import Floats, Indices, Matrix, Singles, Texts
from strifle.readers.genotypes.calls import Calls

FOLDS = 8
_SPARE_PEOPLE = 30


@dataclass(frozen=True)
class Residuals:
    """One population's phenotype, less what the covariates explain.

    Attributes
    ----------
    rows, values : its people among the samples, and their residuals times their weights.
    squares : for each fold, the variance of its sum with a variant of variance 1 and no effect.
    sizes : for each chain, the effective number of people outside its fold.
    to_heritability : what turns a share of the residuals' variance into a share of the trait's.
    """

    rows: Indices
    values: Floats
    squares: Floats
    sizes: Floats
    to_heritability: float


def dealt(families: Indices, groups: Texts, seed: int) -> Indices:
    """Each person's fold. Every group's families are dealt out in turn."""
    _, first, family = np.unique(families, return_index=True, return_inverse=True)
    order = np.lexsort([np.random.default_rng(seed).permutation(len(first)), groups[first]])
    return np.asarray(order.argsort()[family] % FOLDS)


def adjusted(
    rows: Indices,
    phenotype: Floats,
    weights: Floats,
    covariates: Matrix,
    components: Floats,
    folds: Indices,
    relatives: tuple[Indices, Indices, Floats],
    labels: Floats | None,
) -> Residuals | None:
    """None if the people are too few or all alike.

    `components`, `folds` and `relatives` are for all the samples, and the others for the `rows`.
    The `labels` show the variance of an outcome that is not binary.
    """
    if len(rows) < covariates.shape[1] + _SPARE_PEOPLE or not np.ptp(phenotype):
        return None
    residuals = _left(phenotype, covariates, weights)
    fold = folds[rows]
    # Ancestry runs through the whole genome, so a fold's chance link with it must not be another's.
    for own in (fold == k for k in np.unique(fold)):
        residuals[own] = _left(residuals[own], components[rows[own]], weights[own])
    variance = float(np.average(residuals**2, weights=weights))
    if variance < 1e-9 * phenotype.var():
        return None
    values = weights * residuals
    everyone = np.zeros(len(folds))
    everyone[rows] = values
    first, second, likeness = relatives
    shared = 2 * float(likeness @ (everyone[first] * everyone[second]))
    squares = np.bincount(fold, values**2, FOLDS) * (1 + max(shared, 0) / (values @ values))
    people = weights.sum() - np.bincount(fold, weights, FOLDS)
    sizes = people**2 * variance / (squares.sum() - squares)
    factor = _to_heritability(phenotype, weights, variance, labels)
    return Residuals(rows, values, squares, sizes, factor)


def _to_heritability(
    phenotype: Floats, weights: Floats, variance: float, labels: Floats | None
) -> float:
    """A variant moves an imputed outcome by the share of the true one's variance that it has.

    A binary outcome's heritability is that of a liability above a threshold.
    """
    mean = float(np.average(phenotype, weights=weights))
    explained = float(np.average((phenotype - mean) ** 2, weights=weights)) - variance
    whole = mean * (1 - mean) if labels is None else float(labels.var())
    left = max(whole - explained, variance)
    if labels is not None:
        return left / variance
    slope = NormalDist().pdf(NormalDist().inv_cdf(mean))  # of the risk, on the liability
    return left**2 / variance / max(slope**2 - explained, slope**2 / 4)


def _left(y: Floats, covariates: Matrix, weights: Floats) -> Floats:
    design = np.column_stack([np.ones(len(y)), covariates])
    roots = np.sqrt(weights)
    return np.asarray(y - design @ np.linalg.lstsq(design * roots[:, None], y * roots, 1e-6)[0])


def fold_sums(
    stream: Iterable[Calls],
    places: Indices,
    folds: Indices,
    phenotypes: Sequence[Residuals],
    means: Floats,
) -> Singles:
    """For each variant, population and fold, the sum of the residuals times the centred counts.

    `places` has each sample's in the file, and `means` a column for each population.
    """
    cells = np.zeros(len(places), dtype=np.uint16)
    values = np.zeros(len(places), dtype=np.float32)
    for number, own in enumerate(phenotypes):
        cells[own.rows] = number * FOLDS + folds[own.rows]
        values[own.rows] = own.values
    sums = np.empty((len(means), len(phenotypes) * FOLDS), dtype=np.float32)
    for run, calls in _numbered(stream if phenotypes else ()):
        in_file = (_placed(own, places, calls.samples) for own in (values, cells))
        sums[run] = calls.sums_by_cell(means[run].repeat(FOLDS, axis=1), *in_file)
    return sums.reshape(len(means), len(phenotypes), FOLDS)


def held_out_scores(
    stream: Iterable[Calls], places: Indices, folds: Indices, weights: Singles, means: Floats
) -> Floats:
    """Each sample's score about those `means`, by the column of `weights` that left it out."""
    scores = np.zeros(len(places))
    for run, calls in _numbered(stream):
        cells = _placed(folds.astype(np.uint16), places, calls.samples)
        scores += calls.scores_by_cell(means[run], weights[run], cells)[places]
    return scores


def _numbered(stream: Iterable[Calls]) -> Iterator[tuple[slice, Calls]]:
    start = 0
    for calls in stream:
        yield slice(start, start + len(calls)), calls
        start += len(calls)


def _placed(values: NDArray[Any], places: Indices, samples: int) -> NDArray[Any]:
    in_file = np.zeros(samples, dtype=values.dtype)
    in_file[places] = values
    return in_file
