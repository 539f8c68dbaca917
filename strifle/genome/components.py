"""Principal components of standardised genotypes, and how projection shrinks them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Mask, Singles, Texts, blocks_of
from strifle.errors import InputError
from strifle.genome.kinship import unrelated
from strifle.preprocessing.linkage import linkage_sample
from strifle.readers.genotypes.calls import Calls, Chosen

Each = Callable[..., Iterable[Any]]

MOST_FITTED = 10_000  # people; everyone else is projected
_PEOPLE_FOR_EACH = 5
_PASSES, _TOLERANCE = 10, 0.002
_WORK, _WIDEST = 2e9, 100  # a small study can afford a wider block, which settles sooner
_REFITS, _FEWEST_BEHIND, _OUTLYING = 4, 5, 4
_MOSTLY_NOISE = 0.5  # a component's shrinkage is at least its squared correlation with the truth
_MEAN_DECIMALS = 3  # more would give each variant's number of calls


@dataclass(frozen=True)
class Components:
    """A new person's components are Σ loading × (count − mean).

    Attributes
    ----------
    variants : each marker, with its `mean` and a column of loadings for each component.
    fitted : the samples to which they were fitted, among whom each component has variance 1.
    correction : what the loadings were multiplied by, because projection shrinks a component.
        The `fitted` people's components are their projections divided by it.
    noise : the variance that each component would have in a population with no structure.
    """

    variants: pl.DataFrame
    fitted: Indices
    correction: Floats
    noise: Floats


def component_names(count: int) -> list[str]:
    return [f"PC{number}" for number in range(1, count + 1)]


def people_to_fit(population: Texts) -> Indices:
    """As nearly as can be the same number from each population, so that the smallest counts too."""
    groups = sorted((np.flatnonzero(population == name) for name in np.unique(population)), key=len)
    chosen: list[Indices] = []
    for done, rows in enumerate(groups):
        share = (MOST_FITTED - sum(map(len, chosen))) // (len(groups) - done)
        chosen.append(linkage_sample(rows, share))
    return np.sort(np.concatenate(chosen))


def fit_components(markers: Calls, count: int, min_count: int = 0, each: Each = map) -> Components:
    """To the unrelated samples, less those who stand so far apart as to have a component of their
    own. Its loadings would spell out their genotypes."""
    fitted = unrelated(markers)
    for refits_left in range(_REFITS, -1, -1):
        if len(fitted) < _PEOPLE_FOR_EACH * count:
            raise InputError(
                f"The study has too few unrelated people for {count} principal components, which "
                f"need {_PEOPLE_FOR_EACH} each. Lower genotypes.pcs."
            )
        matrix = _Standardised(markers.hard_calls(fitted), each)
        values, vectors = _leading(matrix, count)
        most = max(1 / max(min_count, _FEWEST_BEHIND), _OUTLYING**2 / len(fitted))
        apart = (vectors**2 > most).any(axis=1)
        if not apart.any() or not refits_left:
            break
        fitted = fitted[~apart]

    people = len(fitted)
    vectors *= np.where((vectors**3).sum(axis=0) < 0, -1, 1)  # whichever allele a file counts
    loadings = matrix.times(vectors) * matrix.scales[:, None] * (people**0.5 / values)
    # The variance of the noise in one variant, from what the components leave.
    noise = (matrix.total - values.sum()) / (people - 1 - count) / len(markers)
    shrinkage = projection_shrinkage(values / people / noise, len(markers) / people)
    correction = np.where(shrinkage < _MOSTLY_NOISE, 1, 1 / shrinkage)
    columns = dict(zip(component_names(count), (loadings * correction).T, strict=True))
    variants = markers.variants.with_columns(mean=matrix.means.round(_MEAN_DECIMALS), **columns)
    variants = variants.cast(dict.fromkeys(columns, pl.Float32))
    return Components(variants, fitted, correction, noise * people / values / shrinkage**2)


def projection_shrinkage(eigenvalues: Floats, ratio: float) -> Floats:
    """By Lee, Zou and Wright (2010), from eigenvalues in units of the noise's variance, and the
    number of variants for each person. Those that noise could give are taken at its limit."""
    middle = np.maximum(eigenvalues, (1 + ratio**0.5) ** 2) + 1 - ratio
    true = (middle + np.sqrt((middle**2 - 4 * (middle - 1 + ratio)).clip(min=0))) / 2
    return np.asarray((true - 1) / (true + ratio - 1))


def shows_structure(components: Components, scores: Floats) -> Mask:
    """Whether each component varies at least twice as much as noise would, among these people."""
    return np.asarray(scores.var(axis=0) > 2 * components.noise)


class _Standardised:
    """A row for each variant, with mean 0 and the variance that Hardy and Weinberg give as 1."""

    def __init__(self, calls: Calls, each: Each) -> None:
        tally = calls.tally(Chosen(calls.samples, np.arange(calls.samples)))
        self.people, self.means, self._each = calls.samples, tally.means, each
        variance = self.means * (1 - self.means / 2)
        self.scales = np.where(variance > 0, variance, np.inf) ** -0.5
        self.total = float((tally.squares - tally.copies * self.means) @ self.scales**2)
        runs = blocks_of(len(calls), 1, 2048)
        self._parts = [(run, replace(calls, values=calls.values[run])) for run in runs]

    def times(self, columns: Floats) -> Floats:
        def of(part: tuple[slice, Calls]) -> Singles:
            return part[1].times(self.means[part[0]], columns.astype(np.float32))

        return np.asarray(np.vstack([*self._each(of, self._parts)]) * self.scales[:, None])

    def gram_times(self, columns: Floats) -> Floats:
        """Of the people's matrix of inner products, which is never formed."""
        weights = (self.times(columns) * self.scales[:, None]).astype(np.float32)

        def of(part: tuple[slice, Calls]) -> Singles:
            return part[1].transposed_times(self.means[part[0]], weights[part[0]])

        return np.asarray(sum(self._each(of, self._parts), np.zeros(columns.shape)))


def _leading(matrix: _Standardised, count: int) -> tuple[Floats, Floats]:
    """The largest eigenvalues and their vectors, by block Lanczos iteration."""
    people = matrix.people
    width = min(people, max(2 * count, 16, min(_WIDEST, int(_WORK / people / len(matrix.means)))))
    block = np.random.default_rng(0).normal(size=(people, width))
    basis, images = np.empty((2, people, 0))
    for _ in range(_PASSES):
        new = np.linalg.qr(np.hstack([basis, block]))[0][:, basis.shape[1] :]
        block = matrix.gram_times(new)
        basis, images = np.hstack([basis, new]), np.hstack([images, block])
        values, rotation = (
            part[..., ::-1][..., :count] for part in np.linalg.eigh(basis.T @ images)
        )
        vectors = basis @ rotation
        errors = np.linalg.norm(images @ rotation - vectors * values, axis=0)
        if (errors <= _TOLERANCE * values).all():
            break
    return values, vectors
