"""The scan: a linear regression of the phenotype on each variant, adjusted for covariates.

Its z statistics taken together show their inflation, and how much of each is chance.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Self

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Matrix, Singles
from strifle.errors import InputError
from strifle.genome.blocks import block_records
from strifle.preprocessing.rare import few_carriers
from strifle.readers.genotypes.base import GenotypeFile
from strifle.readers.genotypes.calls import Calls, Chosen
from strifle.readers.genotypes.estimates import log10_p
from strifle.readers.genotypes.quality import imputation_r2
from strifle.readers.genotypes.variants import SCHEMA, chromosomes_in_use

LEAST_MAF, LEAST_CALL_RATE = 0.01, 0.9
_LEAST_CARRIERS = 10  # with fewer, a skewed phenotype gives small p-values by chance
_SPARE_PEOPLE = 30
_STEP, _BINS = 0.01, 4000
_SIZES = (np.arange(_BINS) + 0.5) * _STEP
_PRIOR_SDS = np.append(0, 2 ** np.arange(-1.5, 5.1, 0.5))  # of a variant's true z
_ROUNDS = 40
_BASES = 2_000_000  # in one point of a Manhattan plot


@dataclass(frozen=True)
class Scan:
    """`columns` are orthonormal, with a row for each person and 0 for those who are not scanned.

    The first is the phenotype's residual, and the others span the covariates about their means.
    """

    columns: Singles
    rows: Indices  # of those who are scanned
    inflation: float = 1.0  # of a null z's variance, by relatives

    @classmethod
    def of(cls, phenotype: Floats, covariates: Matrix) -> Self:
        """`phenotype` is NaN for those who are not to be scanned."""
        from scipy.linalg import orth

        rows = np.flatnonzero(~np.isnan(phenotype))
        if len(rows) < covariates.shape[1] + _SPARE_PEOPLE or not np.ptp(phenotype[rows]):
            raise InputError(
                "genotypes.screen has too little to scan: the sources need labels, or an anchor, "
                "in many people. Give a GWAS's summary statistics as genotypes.variants instead."
            )
        own = covariates[rows].astype(float)
        basis = orth(own - own.mean(axis=0), 1e-6)
        residual = phenotype[rows] - phenotype[rows].mean()
        residual -= basis @ (basis.T @ residual)
        columns = np.zeros((len(phenotype), 1 + basis.shape[1]), dtype=np.float32)
        columns[rows] = np.column_stack([residual / np.linalg.norm(residual), basis])
        return cls(columns, rows)

    def in_file(self, places: Indices, samples: int) -> Self:
        """For a file's samples, among which each person is at this place."""
        columns = np.zeros((samples, self.columns.shape[1]), dtype=np.float32)
        columns[places[self.rows]] = self.columns[self.rows]
        return replace(self, columns=columns, rows=places[self.rows])

    def with_relatives(self, first: Indices, second: Indices, likeness: Floats) -> Self:
        """For these pairs, whose genotypes correlate by `likeness`.

        A null variant's product with the residual r has the variance r'Kr, where K holds those.
        """
        residual = self.columns[:, 0].astype(float)
        shared = 2 * float(likeness @ (residual[first] * residual[second]))
        return replace(self, inflation=1 + max(shared, 0))

    def test(
        self, calls: Calls, people: Chosen, min_count: int = 0, min_r2: float = 0
    ) -> tuple[Floats, Floats]:
        """Each variant's z, which is NaN if it is not tested, and its product with the residual.

        A missing call is taken at the mean. `people` are the `rows`.
        """
        tally = calls.tally(people)
        products = calls.times(tally.means, self.columns).astype(float)
        total = tally.squares - tally.copies * tally.means
        left = total - (products[:, 1:] ** 2).sum(axis=1)
        tested = (tally.maf >= LEAST_MAF) & (tally.called >= LEAST_CALL_RATE * len(self.rows))
        tested &= ~few_carriers(tally.means / 2, tally.called, max(min_count, _LEAST_CARRIERS))
        tested &= imputation_r2(calls.variants, tally) >= min_r2
        r = products[:, 0] / np.sqrt(np.where(tested & (left > 1e-3 * total), left, np.nan))
        # The normal deviate with the p-value of Student's t, by Wallace's approximation.
        freedom = len(self.rows) - self.columns.shape[1] - 1
        z = np.sqrt(-(freedom - 0.5) * np.log1p(-np.minimum(r**2, 1 - 1e-9)))
        return np.copysign(z, r) / self.inflation**0.5, products[:, 0]


def scan_block(
    file: GenotypeFile,
    scan: Scan,
    block: str,
    include_x: bool,
    min_count: int = 0,
    min_r2: float = 0,
) -> Iterator[pl.DataFrame]:
    """The tested variants with their `z`, from one block of the file.

    `scan` is for the file's samples.
    """
    in_use = pl.col("chromosome").is_in(chromosomes_in_use(include_x))
    records = block_records(file, block, include_x)
    people, waiting = Chosen(len(scan.columns), scan.rows), []
    for calls in file.stream(records):
        z, _ = scan.test(calls, people, min_count, min_r2)
        waiting.append(calls.variants.select(*SCHEMA).with_columns(z=z))
        if sum(map(len, waiting)) >= 100_000:
            yield pl.concat(waiting).filter(in_use, pl.col("z").is_not_nan())
            waiting = []
    none = pl.DataFrame(schema={**SCHEMA, "z": pl.Float64})
    yield pl.concat([none, *waiting]).filter(in_use, pl.col("z").is_not_nan())


def histogram(z: Floats) -> Floats:
    """Counts of |z| in narrow bins. Those of a scan's blocks add up."""
    bins = np.minimum(np.abs(z) / _STEP, _BINS - 1).astype(int)
    return np.bincount(bins, minlength=_BINS).astype(float)


def inflation(counts: Floats) -> float:
    """The median χ², over what chance alone would give."""
    edges = np.arange(_BINS + 1) * _STEP
    median = np.interp(counts.sum() / 2, np.append(0, counts.cumsum()), edges)
    return float(median / NormalDist().inv_cdf(0.75)) ** 2


def share_of_chance(z: Floats, counts: Floats) -> Floats:
    """The share of each z that is expected to be noise, given the whole scan's `histogram`.

    It is Stephens's adaptive shrinkage (2017). The prior is a mixture of normals that is fitted to
    every variant, so the result holds for those chosen for their size too.
    """
    shares = _mixture(_likelihoods(_SIZES[counts > 0]), counts[counts > 0] / counts.sum())
    posterior = _likelihoods(np.minimum(np.abs(z), _SIZES[-1])) * shares
    return np.asarray(posterior @ (1 / (1 + _PRIOR_SDS**2)) / posterior.sum(axis=1))


def manhattan_points(results: pl.DataFrame) -> pl.DataFrame:
    """Only as many as a plot can tell apart."""
    height = pl.Series("log10_p", log10_p(results["z"].to_numpy())).round(1)
    return results.select("chromosome", pl.col("position") // _BASES * _BASES, height).unique()


def _mixture(likelihoods: Floats, weights: Floats) -> Floats:
    """The likeliest shares, by half steps of Wang's constrained Newton method. EM is far slower."""
    from scipy.optimize import nnls

    shares, roots = np.full(len(_PRIOR_SDS), 1 / len(_PRIOR_SDS)), np.sqrt(weights)
    for _ in range(_ROUNDS):
        ratios = likelihoods / (likelihoods @ shares)[:, None]
        system = np.vstack([(ratios - 2) * roots[:, None], np.ones(len(shares))])
        best = nnls(system, np.append(np.zeros(len(roots)), 1))[0]
        shares = (shares + best / best.sum()) / 2
    return shares


def _likelihoods(sizes: Floats) -> Floats:
    variances = 1 + _PRIOR_SDS**2
    return np.asarray(np.exp(-0.5 * sizes[:, None] ** 2 / variances) / variances**0.5)
