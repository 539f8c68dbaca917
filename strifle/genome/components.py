"""Principal components of standardised genotypes, and how projection shrinks them.

Those of ancestry are told from those of noise, and of linkage.
"""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Mask, Singles, Texts, blocks_of
from strifle.errors import InputError
from strifle.genome.kinship import Each, unrelated
from strifle.genome.linkage import linkage_sample
from strifle.readers.genotypes.calls import Calls

MOST_FITTED = 10_000  # people; everyone else is projected
LEAST_MARKERS = 100  # a component of fewer may be no more than the effect of a few
_USUAL = 10
_BULK = 20  # an eigenvalue so far down is taken for noise
_PEOPLE_FOR_EACH = 5
_PASSES, _TOLERANCE = 10, 0.002
_WORK, _WIDEST = 2e9, 100  # a small study can afford a wider block, which settles sooner
_REFITS, _FEWEST_BEHIND, _OUTLYING = 4, 5, 4
_MOSTLY_NOISE = 0.5  # a component's shrinkage is at least its squared correlation with the truth
_MEAN_DECIMALS = 3  # more would give each variant's number of calls
_REGION = 10_000_000  # base pairs
_IN_A_REGION = 60  # markers at most, once they are pruned
_SHARED = 1.25  # a component's variance, over the sum of those of its chromosomes' parts
_LOCAL = 0.65  # of a component's squared loadings


class TooLittleError(InputError):
    """The genotypes do not allow components. That is a stop only if they were asked for."""

    def __init__(self, why: str, advice: str) -> None:
        super().__init__(f"{why[0].upper()}{why[1:]}. {advice}")
        self.why = why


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


def fit_components(
    markers: Calls, count: int | None, min_count: int = 0, each: Each = map
) -> Components:
    """To the unrelated samples, less those who stand so far apart as to have a component of their
    own. Its loadings would spell out their genotypes.

    With no `count`, it gives those of the first ten that show ancestry, which may be none.
    """
    if len(markers) < LEAST_MARKERS:
        raise TooLittleError(
            f"the genotypes have {len(markers):,} common, unlinked SNPs, and principal components "
            f"need {LEAST_MARKERS}",
            "Give the whole genome's files, or set genotypes.pcs to the cohort columns that hold "
            "your own components.",
        )
    fitted = unrelated(markers, each)
    for refits_left in range(_REFITS, -1, -1):
        needed = _PEOPLE_FOR_EACH * count if count else _BULK + _USUAL
        if len(fitted) < needed:
            raise TooLittleError(
                f"the study has too few unrelated people, and the principal components need "
                f"{needed}",
                "Lower genotypes.pcs.",
            )
        calls = markers.hard_calls(fitted)
        matrix = _Standardised(calls, each)
        values, vectors = _leading(matrix, count or _USUAL)
        kept = np.arange(count) if count else _of_ancestry(values, vectors, matrix, calls)
        values = values[kept]
        vectors = vectors[:, kept]
        most = max(1 / max(min_count, _FEWEST_BEHIND), _OUTLYING**2 / len(fitted))
        apart = (vectors**2 > most).any(axis=1)
        if not apart.any() or not refits_left:
            break
        fitted = fitted[~apart]

    count = len(values)
    people = len(fitted)
    vectors *= np.where((vectors**3).sum(axis=0) < 0, -1, 1)  # whichever allele a file counts
    loadings = matrix.times(vectors) * matrix.scales[:, None] * (people**0.5 / values)
    # The variance of the noise in one variant, from what the components leave.
    noise = (matrix.total - values.sum()) / (people - 1 - count) / len(markers)
    shrinkage = _projection_shrinkage(values / people / noise, len(markers) / people)
    correction = np.where(shrinkage < _MOSTLY_NOISE, 1, 1 / shrinkage)
    columns = dict(zip(component_names(count), (loadings * correction).T, strict=True))
    variants = markers.variants.with_columns(mean=matrix.means.round(_MEAN_DECIMALS), **columns)
    variants = variants.cast(dict.fromkeys(columns, pl.Float32))
    return Components(variants, fitted, correction, noise * people / values / shrinkage**2)


def shows_structure(components: Components, scores: Floats) -> Mask:
    """Whether each component varies at least twice as much as noise would, among these people."""
    known = scores[~np.isnan(scores).any(axis=1)]
    spread = known.var(axis=0) if len(known) else 0
    return np.asarray(spread > 2 * components.noise)


class _Standardised:
    """A row for each variant, with mean 0 and the variance that Hardy and Weinberg give as 1."""

    def __init__(self, calls: Calls, each: Each) -> None:
        tally = calls.tally()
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


def _of_ancestry(values: Floats, vectors: Floats, matrix: _Standardised, markers: Calls) -> Indices:
    """The places of the components that stand out from noise, and are not those of one region."""
    edge = _noise_edge(values, matrix.total, matrix.people, len(markers))
    # The linkage that pruning leaves widens the noise's spectrum, by an amount that is not known.
    bar = np.clip(1.25 * values[_BULK - 1], 1.15 * edge, 2 * edge)
    high = np.flatnonzero(values[:_USUAL] > bar)[: matrix.people // _PEOPLE_FOR_EACH]
    loadings = matrix.times(vectors[:, high])
    is_local = _is_local(loadings, markers.variants) | _is_unshared(loadings, matrix, markers)
    return high[~is_local]


def _leading(matrix: _Standardised, count: int) -> tuple[Floats, Floats]:
    """The largest eigenvalues and their vectors, by block Lanczos iteration.

    More values follow those that were asked for, and are rougher.
    """
    people = matrix.people
    width = min(people, max(2 * count, 16, min(_WIDEST, int(_WORK / people / len(matrix.means)))))
    block = np.random.default_rng(0).normal(size=(people, width))
    basis, images = np.empty((2, people, 0))
    for _ in range(_PASSES):
        new = np.linalg.qr(np.hstack([basis, block]))[0][:, basis.shape[1] :]
        block = matrix.gram_times(new)
        basis, images = np.hstack([basis, new]), np.hstack([images, block])
        spectrum, rotation = (part[..., ::-1] for part in np.linalg.eigh(basis.T @ images))
        values = spectrum[:count]
        rotation = rotation[:, :count]
        vectors = basis @ rotation
        errors = np.linalg.norm(images @ rotation - vectors * values, axis=0)
        if (errors <= _TOLERANCE * values).all():
            break
    return spectrum, vectors


def _noise_edge(leading: Floats, total: float, people: int, markers: int) -> float:
    """The largest eigenvalue that unlinked markers give with no structure (Marchenko and Pastur).

    `total` is the sum of all the eigenvalues, of which these are the `leading` ones.
    """
    share = (people**-0.5 + markers**-0.5) ** 2
    structure = (leading - total * share).clip(min=0).sum()
    return float((total - structure) * share)


def _is_local(loadings: Floats, markers: pl.DataFrame) -> Mask:
    """Whether each column lies mostly in one region. The markers are in genome order.

    Ancestry shows all over the genome. To adjust for a region would take away its real effects.
    """
    places = np.arange(len(loadings))
    axis = markers["chromosome"].rle_id().cast(pl.Int64) * 2**40 + markers["position"]
    ends = np.searchsorted(axis.to_numpy(), axis.to_numpy() + _REGION, side="right")
    ends = ends.clip(places, places + min(_IN_A_REGION, len(places) // 3))
    sums = np.vstack([np.zeros(loadings.shape[1]), (loadings**2).cumsum(axis=0)])
    return np.asarray((sums[ends] - sums[places]).max(axis=0) > _LOCAL * sums[-1])


def _is_unshared(loadings: Floats, matrix: _Standardised, markers: Calls) -> Mask:
    """Whether the chromosomes' parts of each column fail to go together, as those of ancestry do.

    In an admixed population, some only say which chromosomes came from which ancestors.
    """
    chromosomes = markers.variants["chromosome"].rle_id().to_numpy()
    shares = np.bincount(chromosomes) / len(chromosomes)
    if shares @ shares > 0.5:  # too much is on one
        return np.zeros(loadings.shape[1], dtype=bool)
    weights = (loadings * matrix.scales[:, None]).astype(np.float32)
    whole = np.zeros((matrix.people, loadings.shape[1]))
    apart = np.zeros(loadings.shape[1])
    for own in np.split(np.arange(len(markers)), np.flatnonzero(np.diff(chromosomes)) + 1):
        part = markers.take(own).transposed_times(matrix.means[own], weights[own])
        whole += part
        apart += part.var(axis=0)
    return np.asarray(whole.var(axis=0) < _SHARED * apart)


def _projection_shrinkage(eigenvalues: Floats, ratio: float) -> Floats:
    """By Lee, Zou and Wright (2010), from eigenvalues in units of the noise's variance, and the
    number of variants for each person. Those that noise could give are taken at its limit."""
    middle = np.maximum(eigenvalues, (1 + ratio**0.5) ** 2) + 1 - ratio
    true = (middle + np.sqrt((middle**2 - 4 * (middle - 1 + ratio)).clip(min=0))) / 2
    return np.asarray((true - 1) / (true + ratio - 1))
