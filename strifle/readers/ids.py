"""Matching people across files."""

from itertools import count
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Indices
from strifle.errors import InputError, listing, note, people
from strifle.readers.table import ROW


class IdIndex:
    """Finds IDs in batch after batch. A join would hash all the known ones again for each."""

    def __init__(self, ids: pl.Series) -> None:
        self._ids = ids.rechunk()
        self._seed = next(s for s in count() if ids.hash(s).n_unique() == ids.n_unique())
        hashes = ids.hash(self._seed).to_numpy()
        self._order = np.argsort(hashes)
        self._hashes = hashes[self._order]

    def places(self, ids: pl.Series) -> Indices:
        """Each one's place among the known IDs, or -1."""
        hashes = ids.hash(self._seed).to_numpy()
        ascending, nearest = np.argsort(hashes), np.empty(len(ids), dtype=np.intp)
        nearest[ascending] = self._order.take(
            self._hashes.searchsorted(hashes[ascending]), mode="clip"
        )
        return np.where(self._ids.gather(nearest).eq_missing(ids), nearest, -1)


def one_row_each(frame: pl.DataFrame, key: str, origin: Path) -> pl.DataFrame:
    """Collapse rows that repeat exactly, and refuse an ID whose rows disagree."""
    if not frame[key].is_duplicated().any():
        return frame
    distinct = frame.unique(frame.drop(ROW).columns, keep="first", maintain_order=True)
    conflicts = distinct.filter(distinct[key].is_duplicated())
    if len(conflicts):
        first = conflicts.filter(conflicts[key] == conflicts[key][0])
        differing = [column.name for column in first.drop(ROW) if column.n_unique() > 1]
        raise InputError(
            f"{origin}: ID {first[key][0]!r} has rows that differ in {listing(differing)} "
            f"({conflicts[key].n_unique():,} IDs have such rows). Keep one row for each person."
        )
    repeated = frame[key].filter(frame[key].is_duplicated()).n_unique()
    note(f"{origin.name} repeats the row of {people(repeated)} exactly. The copies were dropped.")
    return distinct


def no_overlap(ids: pl.Series, origin: str, other_ids: pl.Series, other_origin: str) -> InputError:
    advice = padding_advice(ids, other_ids) or "Check that both use the same kind of ID."
    return InputError(
        f"No ID in {origin} ({listing(ids.head(3))}, …) is in "
        f"{other_origin} ({listing(other_ids.head(3))}, …). {advice}"
    )


def padding_advice(ids: pl.Series, other_ids: pl.Series) -> str | None:
    """Say so if IDs that do not match would, but for leading zeros or letter case."""

    def loose(these: pl.Series, those: pl.Series) -> pl.Series:
        unmatched = these.filter(~these.is_in(those.implode()))
        return unmatched.str.strip_chars_start("0").str.to_lowercase()

    if loose(ids, other_ids).is_in(loose(other_ids, ids).implode()).any():
        return "Some IDs would match but for leading zeros or letter case. Write them alike."
    return None
