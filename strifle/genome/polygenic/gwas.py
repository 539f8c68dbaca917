"""Finding an outside GWAS's results among the genotypes' variants, and accounting for each."""

from pathlib import Path

import numpy as np
import polars as pl

from strifle.errors import InputError, share
from strifle.limits import LEAST_IN_A_GWAS
from strifle.readers.genotypes.associations import read_associations
from strifle.readers.genotypes.candidates import Candidates
from strifle.readers.genotypes.records import best_records
from strifle.readers.genotypes.variants import SCHEMA
from strifle.settings.genotypes import GwasFile

USED = "used"
_LEAST_SHARED = 0.2  # of the smaller of the two sets of variants
_LEAST_NULLS = 0.25  # the share of a whole GWAS's z-scores that are below 2
_LEAST_SIZE = 0.5  # as a share of the usual variant's number of people
_FARTHEST = 0.25  # between two frequencies of one allele
_UNLIKE_SD = 2.0  # a ratio
_FEW = 0.1  # If more variants than this fail a check, the column or the population is the cause.


class NoSizeError(InputError):
    """A whole GWAS that does not say how many people it has."""


def read_gwas(listed: GwasFile, build: str | None) -> tuple[pl.DataFrame, float]:
    """Its results, with each one's share of the people as `size`, and the number of people."""
    results = read_associations(listed.path, build, listed.columns.given, "gwas.columns")
    z = results["z"].drop_nulls()
    if not len(z):
        raise InputError(
            f"{listed.path} does not give both the strength and the direction of its effects. Name "
            "its columns under gwas.columns."
        )
    if (z.abs() < 2).sum() < _LEAST_NULLS * len(z):
        raise InputError(
            f"{listed.path} holds only a GWAS's best results, whose effects are too large by "
            "chance. Give the whole GWAS, or list this file as genotypes.variants."
        )
    stated = results["n_effective" if results["n_effective"].count() else "n"]
    usual = stated.filter(stated > 0).quantile(0.9)
    people = listed.n or usual
    if not people or people < LEAST_IN_A_GWAS:  # as when 60.026 has a point for its thousands
        raise NoSizeError(
            f"{listed.path} does not say how many people it has. Give that as n, beside its path "
            "under gwas."
        )
    size = (stated / (usual or people)).fill_null(1).clip(upper_bound=1)
    return results.with_columns(size=size), float(people)


def matched(results: pl.DataFrame, variants: pl.DataFrame, path: Path) -> pl.DataFrame:
    """The results that some of the `variants` could be, with their `status` and that `variant`.

    Their effects and frequencies are those of the variants' effect alleles.
    """
    near = results.filter(Candidates(variants.select(*SCHEMA)).near(results))
    pairs = best_records(near, variants.select(*SCHEMA, file=0)).unique("ours", keep="first")
    pairs = pairs.sort("ours")
    flipped = pl.lit(pairs["flipped"])
    status = pl.when(pairs["used"]).then(pl.lit(USED)).otherwise(pairs["status"].cast(pl.String))
    found = near[pairs["ours"]].with_columns(
        variant=pairs["theirs"],
        status=status,
        z=pl.when(flipped).then(-pl.col("z")).otherwise("z"),
        frequency=pl.when(flipped).then(1 - pl.col("frequency")).otherwise("frequency"),
    )
    found = _failing(found, "no_result", ~pl.col("z").is_finite().fill_null(False))
    is_repeated = (pl.col("status") == USED).sum().over("variant") > 1
    found = _failing(found, "repeated", is_repeated)
    used = int((found["status"] == USED).sum())
    if used < _LEAST_SHARED * min(len(results), len(variants)):
        raise InputError(
            f"Only {used:,} of the {len(results):,} results in {path} fit the genotypes' "
            f"{len(variants):,} variants. The two seem to be in different builds, or to use "
            "different IDs. Give a file with rsIDs, or one in the genotypes' build."
        )
    return found


def checked(found: pl.DataFrame, means: pl.Series, sds: pl.Series, path: Path) -> pl.DataFrame:
    """Against the variants' means and SDs in the population that is most like the GWAS's."""
    found = found.with_columns(ours=means.gather(found["variant"]) / 2)
    found = found.with_columns(sd=sds.gather(found["variant"]))
    found = _failing(found, "rare_here", pl.col("sd") == 0)
    found = _failing(found, "few_people", pl.col("size") < _LEAST_SIZE)
    is_used = pl.col("status") == USED
    minor = pl.min_horizontal("ours", 1 - pl.col("ours"))
    is_unlike = (pl.col("minor_frequency") - minor).abs() > _FARTHEST / 2
    unlike = found.filter(is_used).select(is_unlike.mean()).item() or 0
    if unlike > 3 * _FEW:
        raise InputError(
            f"The allele frequencies in {path} are unlike those of its population here, for "
            f"{share(unlike, 1)} of the variants. Under gwas, name the population that is most "
            "like its people."
        )
    # An error is inversely proportional to the SD of the genotypes, times the root of the people.
    ratio = (pl.col("standard_error") * pl.col("sd") * pl.col("size").sqrt()).log()
    checks = {
        "other_frequency": (pl.col("frequency") - pl.col("ours")).abs() > _FARTHEST,
        "other_standard_error": (ratio - ratio.filter(is_used).median()).abs() > np.log(_UNLIKE_SD),
    }
    for status, fails in checks.items():
        if (found.filter(is_used).select(fails.mean()).item() or 0) <= _FEW:
            found = _failing(found, status, fails)
    return found


def _failing(found: pl.DataFrame, status: str, fails: pl.Expr) -> pl.DataFrame:
    is_new = (pl.col("status") == USED) & fails.fill_null(False)
    return found.with_columns(status=pl.when(is_new).then(pl.lit(status)).otherwise("status"))
