"""The variants to look for."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Indices, Mask
from strifle.errors import InputError, note
from strifle.readers.genotypes.associations import Associations
from strifle.readers.genotypes.identity import EFFECT, OTHER, STATUS, compared, names, spelled
from strifle.readers.genotypes.layout import Layout
from strifle.readers.genotypes.listings import Listing, lines_of
from strifle.readers.genotypes.variants import SCHEMA, from_names

SETTING = "genotypes.columns"
_DIFFERS = spelled(EFFECT, OTHER) & STATUS.is_in(["other_alleles", "multi_allelic"])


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
