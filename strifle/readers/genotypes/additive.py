"""A listing's rows, and which of them give the effect of each further copy of an allele."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import polars as pl

from strifle.arrays import Indices
from strifle.errors import InputError, listing
from strifle.readers.columns import Cells
from strifle.readers.genotypes.layout import Layout
from strifle.readers.genotypes.listings import VARIANT
from strifle.readers.genotypes.variants import SPELLED

# regenie adds how the test was made. PLINK's --model gives the last two for every variant.
_ADDITIVE = (
    r"^((LOG.?)?ADD(ITIVE)?|MULTIPLICATIVE|PER.ALLELE)(-(WGR|FIRTH|SPA|LR|LOG|CONDTL))*$",
    "^TREND$",
    "^ALLELIC$",
)
_OTHER = r"^(ADD[-X]|(CO|OVER)?.?DOM|REC|GENO|HET|HOM|USER_|INTERACTION|HAPLOTYP|\dDF)"
_YES = r"(?i)^\s*(true|t|yes|y|1|1\.0)\s*$"


@dataclass(frozen=True)
class Rows:
    """Each part is worked out when it is asked for, since there are millions."""

    layout: Layout
    cells: Cells

    @classmethod
    def read(cls, layout: Layout, more: Sequence[str] = ()) -> Self:
        """With the columns that say which variant and test a row is, and these too."""
        table = layout.table
        tests = table.named("test") + table.named("not_additive") + table.named("by_genotype")
        return cls(layout, table.read([*tests, *more, *layout.identity]))

    def take(self, rows: Indices | pl.Series) -> Self:
        return replace(self, cells=Cells(self.cells.frame[rows], self.cells.origin))

    @cached_property
    def additive(self) -> pl.Series:
        """By the name of each row's test, and the PGS Catalog's flags and weights by genotype."""
        additive = ~self._flagged(self.layout.table.named("not_additive"))
        for name in self.layout.table.named("test"):
            additive &= self._is_own_test(name)
        if self._by_genotype:
            none, one, two = self._by_genotype
            bend = (two - one) - (one - none)
            additive &= (bend.abs() <= 0.02 * (two - none).abs()).fill_null(True)
        return additive

    def require_additive(self) -> None:
        """Stop if the tests that it names give no variant's own additive effect."""
        for name in self.layout.table.named("test"):
            tests = self.cells.frame[name].cast(pl.String).drop_nulls().unique(maintain_order=True)
            if not self.additive.any():
                raise InputError(
                    f"{self.cells.origin}: the tests in its column {name!r} ({listing(tests, 4)}) "
                    "are not additive, and strifle's models are. Give the results of the additive "
                    "test, ADD."
                )
            crossed = tests.filter(tests.str.contains("^ADDx"))
            if len(crossed):
                raise InputError(
                    f"{self.cells.origin}: its column {name!r} has interactions, such as "
                    f"{crossed[0]!r}, so ADD is not the additive effect in everyone, but that "
                    "where the covariates are 0. Give the results of a test with no interaction, "
                    "or keep only the rows of ADD if the covariates were centred."
                )

    @cached_property
    def _by_genotype(self) -> list[pl.Series]:
        """The weights for none, one and two copies, if it has all three."""
        names = self.layout.table.named("by_genotype")
        return [self.cells.numbers(name) for name in names] if len(names) == 3 else []

    def _flagged(self, names: Sequence[str]) -> pl.Series:
        """The rows in which any of these columns says yes."""
        flags = pl.repeat(False, len(self.cells.frame), eager=True)
        for name in names:
            flags |= self.cells.frame[name].cast(pl.String).str.contains(_YES).fill_null(False)
        return flags

    def _is_own_test(self, column: str) -> pl.Series:
        """Beside the tests of a variant, any other name is a covariate's."""
        written = self.cells.frame[column].cast(pl.String)
        distinct = written.unique()
        names = Cells(distinct.to_frame(), self.cells.origin).text(column).str.to_uppercase()
        unnamed = written.is_in(distinct.filter(names.is_null()).implode(), nulls_equal=True)
        for pattern in _ADDITIVE:
            found = distinct.filter(names.str.contains(pattern))
            if len(found):
                return written.is_in(found.implode()) | unnamed
        # rvtests calls the variant's own row by its name. A covariate may be another variant.
        if distinct.str.contains(VARIANT).any():
            own = [written == self.cells.text(name) for name in self.layout.ids if name != column]
            position = written.str.extract(SPELLED, 2)
            own += [position == self.cells.text(name) for name in self.layout.place[1:]]
            is_own = pl.select(pl.any_horizontal(*own, False)).to_series().fill_null(False)
            return is_own if is_own.any() else written.str.contains(VARIANT).fill_null(False)
        # A column of this name may say something else, such as Wald or logistic.
        return unnamed | (not names.str.contains(_OTHER).any())
