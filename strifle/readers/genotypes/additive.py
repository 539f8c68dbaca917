"""Which rows of a GWAS or a score give the effect of each further copy of an allele."""

import polars as pl

from strifle.errors import InputError, listing
from strifle.readers.columns import Cells
from strifle.readers.genotypes.listings import Listing

_TEST_COLUMNS = "test model geneticmodel inheritance inheritancemodel modeofinheritance"
# regenie adds how the test was made. PLINK's --model gives the last two for every variant.
_ADDITIVE = (
    r"^((LOG.?)?ADD(ITIVE)?|MULTIPLICATIVE|PER.ALLELE)(-(WGR|FIRTH|SPA|LR|LOG|CONDTL))*$",
    "^TREND$",
    "^ALLELIC$",
)
_OTHER = r"^(ADD[-X]|(CO|OVER)?.?DOM|REC|GENO|HET|HOM|USER_|INTERACTION|HAPLOTYP|\dDF)"
_FLAGS = "isdominant isrecessive ishaplotype isdiplotype isinteraction"
_BY_GENOTYPE = "dosage0weight dosage1weight dosage2weight"


def columns_of_tests(table: Listing) -> list[str]:
    """Those that `additive_rows` reads."""
    return table.called(f"{_TEST_COLUMNS} {_FLAGS} {_BY_GENOTYPE}")


def additive_rows(table: Listing, cells: Cells) -> pl.Series:
    """By the name of each row's test, and by the PGS Catalog's flags and weights by genotype."""
    additive = pl.repeat(True, len(cells.frame), eager=True)
    for name in table.called(_TEST_COLUMNS):
        additive &= _is_additive_test(cells.text(name).str.to_uppercase())
    for name in table.called(_FLAGS):
        flags = cells.text(name).str.to_lowercase()
        additive &= ~flags.is_in(["true", "t", "yes", "y", "1", "1.0"]).fill_null(False)
    if len(names := table.called(_BY_GENOTYPE)) == 3:
        none, one, two = map(cells.numbers, names)
        bend = (two - one) - (one - none)
        additive &= (bend.abs() <= 0.02 * (two - none).abs()).fill_null(True)
    return additive


def step_by_genotype(table: Listing, cells: Cells) -> pl.Series | None:
    """Half the difference between the homozygotes, if there is a weight for each genotype."""
    if len(names := table.called(_BY_GENOTYPE)) < 3:
        return None
    return (cells.numbers(names[2]) - cells.numbers(names[0])) / 2


def require_additive(table: Listing, cells: Cells, additive: pl.Series) -> None:
    """Stop if the tests that it names give no variant's own additive effect."""
    for name in table.called(_TEST_COLUMNS):
        tests = cells.text(name).drop_nulls().unique(maintain_order=True)
        if not additive.any():
            raise InputError(
                f"{table.path}: the tests in its column {name!r} ({listing(tests, 4)}) are not "
                "additive, and strifle's models are. Give the results of the additive test, ADD."
            )
        if len(crossed := tests.filter(tests.str.contains("^ADDx"))):
            raise InputError(
                f"{table.path}: its column {name!r} has interactions, such as {crossed[0]!r}, so "
                "ADD is not the additive effect in everyone, but that where the covariates are 0. "
                "Give the results of a test with no interaction, or keep only the rows of ADD if "
                "the covariates were centred."
            )


def _is_additive_test(tests: pl.Series) -> pl.Series:
    """Beside the tests of a variant, any other name is a covariate's."""
    names = tests.drop_nulls().unique()
    for pattern in _ADDITIVE:
        if len(found := names.filter(names.str.contains(pattern))):
            return tests.is_in(found.implode()).fill_null(True)
    # A column of this name may say something else, such as Wald or logistic.
    return tests.is_null() | (not names.str.contains(_OTHER).any())
