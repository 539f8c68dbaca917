"""The scan: a linear regression of the phenotype on each variant, adjusted for covariates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Matrix, Singles
from strifle.errors import InputError
from strifle.limits import require_short_listing
from strifle.preprocessing.rare import few_carriers
from strifle.readers.genotypes.base import GenotypeFile
from strifle.readers.genotypes.calls import Calls, Chosen
from strifle.readers.genotypes.quality import imputation_r2
from strifle.readers.genotypes.variants import SCHEMA, chromosomes_in_use

LEAST_MAF, LEAST_CALL_RATE = 0.01, 0.9
_LEAST_CARRIERS = 10  # with fewer, a skewed phenotype gives small p-values by chance
_SPARE_PEOPLE = 30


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
    block: int,
    blocks: int,
    include_x: bool,
    min_count: int = 0,
    min_r2: float = 0,
) -> Iterator[pl.DataFrame]:
    """The tested variants with their `z`, from one of this many equal parts of the file.

    `scan` is for the file's samples.
    """
    records, in_use = None, pl.col("chromosome").is_in(chromosomes_in_use(include_x))
    if (count := file.count(None)) is not None:
        require_short_listing(count, file.path)
        start, end = (count * edge // blocks for edge in (block, block + 1))
        records = file.listed(None)[start:end].filter(in_use)
    people, waiting = Chosen(len(scan.columns), scan.rows), []
    for calls in file.stream(records):
        z, _ = scan.test(calls, people, min_count, min_r2)
        waiting.append(calls.variants.select(*SCHEMA).with_columns(z=z))
        if sum(map(len, waiting)) >= 100_000:
            yield pl.concat(waiting).filter(in_use, pl.col("z").is_not_nan())
            waiting = []
    none = pl.DataFrame(schema={**SCHEMA, "z": pl.Float64})
    yield pl.concat([none, *waiting]).filter(in_use, pl.col("z").is_not_nan())
