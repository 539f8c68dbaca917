"""The phenotype in eight folds, its sums over the genotypes, and each person's held-out score.

Each chain of the sampler leaves one fold out. A family is in one fold, whatever its populations.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from strifle.arrays import Floats, Indices, Singles, Texts
from strifle.readers.genotypes.calls import Calls, Chosen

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
    covariates: Floats,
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
    # A variant moves an imputed outcome by the share of the true one's variance that it has.
    if labels is not None:
        return Residuals(rows, values, squares, sizes, max(float(labels.var()) / variance, 1))
    prevalence = float(np.average(phenotype, weights=weights))
    density = NormalDist().pdf(NormalDist().inv_cdf(prevalence))
    factor = (prevalence * (1 - prevalence) / density) ** 2 / variance
    return Residuals(rows, values, squares, sizes, factor)


def _left(y: Floats, covariates: Floats, weights: Floats) -> Floats:
    design = np.column_stack([np.ones(len(y)), covariates])
    roots = np.sqrt(weights)
    return np.asarray(y - design @ np.linalg.lstsq(design * roots[:, None], y * roots, 1e-6)[0])


def fold_sums(
    stream: Iterable[Calls], places: Indices, folds: Indices, phenotypes: Sequence[Residuals]
) -> Singles:
    """For each variant, population and fold, the sum of the residuals times the centred counts.

    `places` has each sample's in the file.
    """
    columns = []
    for own in phenotypes:
        order = places[own.rows].argsort()
        spread = own.values[:, None] * np.eye(FOLDS)[folds[own.rows]]
        columns.append(spread[order].astype(np.float32))
    sums = [np.empty((0, len(phenotypes), FOLDS), dtype=np.float32)]
    chosen: list[Chosen] = []
    for calls in stream:
        chosen = chosen or [Chosen(calls.samples, places[own.rows]) for own in phenotypes]
        parts = zip(map(calls.among, chosen), columns, strict=True)
        sums.append(np.stack([own.times(own.tally().means, column) for own, column in parts], 1))
    return np.vstack(sums)


def held_out_scores(
    stream: Iterable[Calls], places: Indices, folds: Indices, weights: Singles, means: Floats
) -> Floats:
    """Each sample's score about those `means`, by the column of `weights` that left it out."""
    scores = np.zeros(len(places))
    start = 0
    for calls in stream:
        run = slice(start, start + len(calls))
        scores += calls.transposed_times(means[run], weights[run])[places, folds]
        start += len(calls)
    return scores
