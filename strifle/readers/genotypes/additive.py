"""Which rows of a GWAS or a score give the effect of each further copy of an allele."""

from collections.abc import Sequence

import polars as pl

from strifle.errors import InputError, listing
from strifle.readers.columns import Cells
from strifle.readers.genotypes.layout import Layout
from strifle.readers.genotypes.listings import VARIANT, Listing
from strifle.readers.genotypes.variants import SPELLED

# regenie adds how the test was made. PLINK's --model gives the last two for every variant.
_ADDITIVE = (
    r"^((LOG.?)?ADD(ITIVE)?|MULTIPLICATIVE|PER.ALLELE)(-(WGR|FIRTH|SPA|LR|LOG|CONDTL))*$",
    "^TREND$",
    "^ALLELIC$",
)
_OTHER = r"^(ADD[-X]|(CO|OVER)?.?DOM|REC|GENO|HET|HOM|USER_|INTERACTION|HAPLOTYP|\dDF)"


def columns_of_tests(table: Listing) -> list[str]:
    """Those that `additive_rows` reads."""
    return table.named("test") + table.named("not_additive") + table.named("by_genotype")


def additive_rows(layout: Layout, cells: Cells) -> pl.Series:
    """By the name of each row's test, and by the PGS Catalog's flags and weights by genotype."""
    table = layout.table
    additive = ~flagged(cells, table.named("not_additive"))
    for name in table.named("test"):
        additive &= _is_own_test(layout, cells, name)
    names = table.named("by_genotype")
    if len(names) == 3:
        none, one, two = map(cells.numbers, names)
        bend = (two - one) - (one - none)
        additive &= (bend.abs() <= 0.02 * (two - none).abs()).fill_null(True)
    return additive


def flagged(cells: Cells, names: Sequence[str]) -> pl.Series:
    """The rows in which any of these columns says yes."""
    flags = pl.repeat(False, len(cells.frame), eager=True)
    for name in names:
        yes = cells.frame[name].cast(pl.String).str.contains(r"(?i)^\s*(true|t|yes|y|1|1\.0)\s*$")
        flags |= yes.fill_null(False)
    return flags


def step_by_genotype(table: Listing, cells: Cells) -> pl.Series | None:
    """Half the difference between the homozygotes, if there is a weight for each genotype."""
    names = table.named("by_genotype")
    if len(names) < 3:
        return None
    return (cells.numbers(names[2]) - cells.numbers(names[0])) / 2


def require_additive(table: Listing, cells: Cells, additive: pl.Series) -> None:
    """Stop if the tests that it names give no variant's own additive effect."""
    for name in table.named("test"):
        tests = cells.frame[name].cast(pl.String).drop_nulls().unique(maintain_order=True)
        if not additive.any():
            raise InputError(
                f"{table.path}: the tests in its column {name!r} ({listing(tests, 4)}) are not "
                "additive, and strifle's models are. Give the results of the additive test, ADD."
            )
        crossed = tests.filter(tests.str.contains("^ADDx"))
        if len(crossed):
            raise InputError(
                f"{table.path}: its column {name!r} has interactions, such as {crossed[0]!r}, so "
                "ADD is not the additive effect in everyone, but that where the covariates are 0. "
                "Give the results of a test with no interaction, or keep only the rows of ADD if "
                "the covariates were centred."
            )


def _is_own_test(layout: Layout, cells: Cells, column: str) -> pl.Series:
    """Beside the tests of a variant, any other name is a covariate's."""
    written = cells.frame[column].cast(pl.String)
    distinct = written.unique()
    names = Cells(distinct.to_frame(), cells.origin).text(column).str.to_uppercase()
    unnamed = written.is_in(distinct.filter(names.is_null()).implode(), nulls_equal=True)
    for pattern in _ADDITIVE:
        found = distinct.filter(names.str.contains(pattern))
        if len(found):
            return written.is_in(found.implode()) | unnamed
    # rvtests calls the variant's own row by its name. A covariate may be another variant.
    if distinct.str.contains(VARIANT).any():
        own = [written == cells.text(name) for name in layout.ids if name != column]
        own += [written.str.extract(SPELLED, 2) == cells.text(name) for name in layout.place[1:]]
        is_own = pl.select(pl.any_horizontal(*own, False)).to_series().fill_null(False)
        return is_own if is_own.any() else written.str.contains(VARIANT).fill_null(False)
    # A column of this name may say something else, such as Wald or logistic.
    return unnamed | (not names.str.contains(_OTHER).any())
