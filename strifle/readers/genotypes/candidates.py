"""The variants to look for: a list of candidates, or a GWAS's results ranked by evidence."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Indices, Mask
from strifle.errors import InputError, note
from strifle.limits import MOST_VARIANTS_READ
from strifle.readers.genotypes.associations import Associations
from strifle.readers.genotypes.column_names import STATED
from strifle.readers.genotypes.estimates import columns_of_evidence
from strifle.readers.genotypes.identity import EFFECT, OTHER, STATUS, compared, names, spelled
from strifle.readers.genotypes.layout import Layout
from strifle.readers.genotypes.listings import Listing, lines_of
from strifle.readers.genotypes.variants import SCHEMA, from_names, is_findable

SETTING = "genotypes.columns"
_DIFFERS = spelled(EFFECT, OTHER) & STATUS.is_in(["other_alleles", "multi_allelic"])
# A shorter table, or one with few null results, is a list of candidates that has p-values too.
LEAST_ROWS = 500
_NULL_SHARE = 0.25
_NULL = -np.log10(0.05)
_MOST_ALIKE = 100_000
SPREAD = 5000  # variants that stand for a whole file
# Without genotypes.screen:
UNASKED_LEADS = 1000
UNASKED_P = 0.01


@dataclass(frozen=True)
class Candidates:
    """A variant is a candidate if it has a listed ID, or a listed place and any alleles listed."""

    variants: pl.DataFrame

    def near(self, variants: pl.DataFrame) -> pl.Series:
        """Those that could be candidates. Unlike `among`, it can be asked of a file's parts."""
        named = names(variants, "row").filter(pl.col("name").is_in(self._names))["row"]
        # Other probes share a named record's position, and some may lie in the next part.
        positions = variants["position"]
        shared = pl.concat([positions.gather(named), positions.head(1), positions.tail(1)])
        places = pl.concat([self._positions, shared.filter(shared > 0)])
        return _flags(len(variants), named) | positions.is_in(places.implode())

    def among(self, variants: pl.DataFrame) -> pl.Series:
        """Which of these variants are candidates."""
        return _flags(len(variants), self._pairs(variants)["theirs"])

    def first_rows(self, variants: pl.DataFrame) -> Indices:
        """For each of these, the first candidate that it is, or -1. Other alleles do not count."""
        pairs = self._pairs(variants).filter(~_DIFFERS).group_by("theirs").agg(pl.min("ours"))
        rows = np.full(len(variants), -1)
        rows[pairs["theirs"].to_numpy()] = pairs["ours"].to_numpy()
        return rows

    def found_in(self, variants: pl.DataFrame) -> Mask:
        """Which candidates are among these. Other alleles do not count."""
        pairs = self._pairs(variants).filter(~_DIFFERS)
        return _flags(len(self.variants), pairs["ours"]).to_numpy()

    def absent_from(self, variants: pl.DataFrame) -> pl.DataFrame:
        return self.variants.filter(~_flags(len(self.variants), self._pairs(variants)["ours"]))

    def note_other_build(self, variants: pl.DataFrame) -> None:
        if moved := self._pairs(variants).filter(pl.col("moved").all().over("ours")).height:
            note(
                f"The candidates seem to be in another build than the genotypes: {moved:,} lie "
                "elsewhere there, and were found by their IDs."
            )

    @cached_property
    def _names(self) -> pl.Series:
        return names(self.variants, "row")["name"].implode()

    @cached_property
    def _positions(self) -> pl.Series:
        return self.variants.filter(pl.col("position") > 0)["position"].unique()

    def _pairs(self, variants: pl.DataFrame) -> pl.DataFrame:
        placed = (STATUS != "other_build") & ~_DIFFERS
        return compared(self.variants, variants).filter(pl.col("by_id") | placed)


def read_candidates(path: Path, build: str | None, columns: Mapping[str, str] = {}) -> Candidates:
    table = Listing.open(path, SETTING, list(columns.values()))
    if not table and not columns:
        lines = lines_of(path)["line"]
        variants = from_names(lines.str.replace_all(r"[\s,]+|;\s*\b([^r])", " ${1}"))
        unread = variants.filter(pl.col("position") == 0, pl.col("id").str.contains(" "))["id"]
        if not len(unread):
            return Candidates(variants.unique(maintain_order=True))
        # A score or a .bim has no header either, but has several fields in every line.
        if len(unread) < len(variants) or unread[0].count(" ") < 2:
            raise InputError(
                f"{path}: found {unread[0]!r}. Give one ID or position (1:12345) a line, "
                "or a table with a header that names id, or chromosome and position."
            )
    layout = Layout.of(table or Listing.unnamed(path, SETTING), build, columns)
    variants = Associations.read(layout).in_build().select(*SCHEMA)
    return Candidates(variants.unique(maintain_order=True))


def _flags(length: int, places: pl.Series) -> pl.Series:
    return pl.repeat(False, length, eager=True).scatter(places.unique(), True)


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
    if not required and (len(tested) < LEAST_ROWS or null_share < _NULL_SHARE):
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
