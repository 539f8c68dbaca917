"""A GWAS's results, as variants ranked by their evidence."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Indices
from strifle.errors import InputError
from strifle.limits import MOST_VARIANTS_READ
from strifle.readers.genotypes.associations import Associations
from strifle.readers.genotypes.candidates import SETTING
from strifle.readers.genotypes.column_names import STATED
from strifle.readers.genotypes.estimates import columns_of_evidence
from strifle.readers.genotypes.layout import Layout
from strifle.readers.genotypes.listings import Listing
from strifle.readers.genotypes.variants import SCHEMA, is_findable

# A shorter table, or one with few null results, is a list of candidates that has p-values too.
_LEAST_ROWS = 500
_NULL_SHARE = 0.25
_NULL = -np.log10(0.05)
_MOST_ALIKE = 100_000
SPREAD = 5000  # variants that stand for a whole file
# Without genotypes.screen:
UNASKED_LEADS = 1000
UNASKED_P = 0.01


@dataclass(frozen=True)
class Ranked:
    best: pl.DataFrame  # the variants with their `log10_p`, the strongest first
    spread: pl.DataFrame  # some from all over the file, whatever their evidence
    tested: int
    has_nulls: bool  # as a whole GWAS has, and a table of its hits has not


def read_ranked(
    path: Path, build: str | None, required: bool, columns: Mapping[str, str] = {}
) -> Ranked | None:
    """None for a list of candidates. If a ranking is `required`, any evidence will serve."""
    table = Listing.open(path, SETTING, list(columns.values()))
    if columns and not table:
        table = Listing.unnamed(path, SETTING)
    layout = table and Layout.of(table, build, columns)
    names = columns_of_evidence(layout) if layout else []
    if not layout or not names or not (required or any(map(layout.statistic, STATED))):
        if required:
            raise _unranked(path)
        return None
    every = Associations.read(layout, names)
    is_mixed = every.additive.any() and not every.additive.all()
    rows = every.take(every.additive.arg_true()) if is_mixed else every
    strength = rows.log10_p
    tested = np.flatnonzero(~np.isnan(strength))
    null_share = np.count_nonzero(strength < _NULL) / max(len(tested), 1)
    if not required and (len(tested) < _LEAST_ROWS or null_share < _NULL_SHARE):
        return None
    layout.require_one_analysis()
    every.require_additive()
    rows.require_numbers()
    if not len(tested):
        raise _unranked(path)
    if null_share >= _NULL_SHARE / 10:
        _refuse_repeats(rows, tested)
    best = np.flatnonzero(strength >= (0 if required else -np.log10(UNASKED_P)))
    best = best[np.argsort(-strength[best], kind="stable")][:MOST_VARIANTS_READ]
    spread = tested[spread_over(len(tested))]
    variants = rows.take(np.concatenate([best, spread])).in_build().select(*SCHEMA)
    return Ranked(
        best=variants[: len(best)].with_columns(log10_p=strength[best]),
        spread=variants[len(best) :],
        tested=len(tested),
        has_nulls=bool(null_share >= _NULL_SHARE),
    )


def spread_over(count: int) -> Indices:
    return np.arange(0, count, max(1, -(-count // SPREAD)))


def _unranked(path: Path) -> InputError:
    return InputError(
        f"genotypes.screen chooses by p-values, and {path} has no column of them, such as P, "
        f"LOG10P or Z, nor BETA and SE. Name it in {SETTING}, as in `columns: {{p: NAME}}`. "
        "Or remove screen to use every variant listed, or variants to scan."
    )


def _refuse_repeats(rows: Associations, tested: Indices) -> None:
    """A variant's best result of several would be that of a covariate, or of another trait."""
    names = rows.cells.frame[(rows.layout.place or rows.layout.ids)[-1]].gather(tested)
    some = names[spread_over(len(names))]
    alike = rows.take(tested[names.is_in(some.implode()).fill_null(False).to_numpy()][:_MOST_ALIKE])
    variants = alike.variants().filter(is_findable())
    repeats = variants.group_by(*SCHEMA).len()["len"]
    if (repeats > 1).sum() > len(repeats) / 2:
        raise InputError(
            f"{rows.layout.table.path} has several results for most of its variants, as if each "
            "covariate, trait or study had a row. Keep only the rows of the variants' own test, "
            "for one trait."
        )
