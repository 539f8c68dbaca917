"""Who is who. Cohorts, reviews, withdrawals, events and genotypes all spell and match IDs here."""

from decimal import Decimal
from functools import cached_property
from itertools import count
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Indices
from strifle.errors import InputError, listing

# R writes 100000 as 1e+05 only when nothing is lost. A spreadsheet's 1.23457E+11 has lost digits.
_EXACT = r"^-?\d(\.\d{1,2})?e\+\d\d$"
ROUNDED = r"^-?\d([.,]\d+)?[eE]\+\d+$"


def tidy_ids(column: pl.Series) -> pl.Series:
    """As text, without what a number's format adds. No cell's spelling depends on another's."""
    if column.dtype.is_float():
        whole = column.fill_nan(None).cast(pl.Int64, strict=False)
        text = column.fill_nan(None).cast(pl.String)
        return whole.cast(pl.String).zip_with((whole == column).fill_null(False), text)
    if column.dtype.is_integer():
        return column.cast(pl.String)
    text = column.cast(pl.String).str.strip_chars().replace("", None)
    if not text.str.contains_any([".0", ",0", "e+", "E+"]).any():
        return text
    # As text, 1.000 may be a thousand.
    zeros = r"\.0+" if column.dtype.is_decimal() else r"\.00?|\.0{4,}|,00?"
    text = text.str.replace(rf"^(-?\d+)(?:{zeros})$|^(-?\d{{4,}})\.000$", "${1}${2}")
    written = text.filter(text.str.contains(r"^-?\d(\.\d+)?[eE]\+\d\d$")).unique()
    decimals = written.str.extract(r"\.(\d+)").str.len_bytes().fill_null(0)
    exact = written.filter(
        written.str.contains(_EXACT) | (decimals >= written.str.tail(2).cast(int))
    )
    return text.replace(exact, [f"{Decimal(one):.0f}" for one in exact]) if len(exact) else text


class IdIndex:
    """Finds IDs in batch after batch. A join would hash all the known ones again for each."""

    def __init__(self, ids: pl.Series) -> None:
        self._ids = ids.rechunk()
        for self._seed in count():
            hashes = ids.hash(self._seed).to_numpy()
            self._order = np.argsort(hashes)
            self._hashes = hashes[self._order]
            ties = np.flatnonzero(self._hashes[1:] == self._hashes[:-1])
            if ids.gather(self._order[ties]).equals(ids.gather(self._order[ties + 1])):
                break

    def places(self, ids: pl.Series) -> Indices:
        """Each one's place among the known IDs, or -1."""
        hashes = ids.hash(self._seed).to_numpy()
        ascending, nearest = np.argsort(hashes), np.empty(len(ids), dtype=np.intp)
        nearest[ascending] = self._order.take(
            self._hashes.searchsorted(hashes[ascending]), mode="clip"
        )
        return np.where(self._ids.gather(nearest).eq_missing(ids), nearest, -1)

    def suspects(self, strangers: pl.Series) -> pl.Series:
        """Those of these unknown IDs that `near_miss` could speak of."""
        alike = self._loosely.places(_loose(strangers)) >= 0
        return strangers.filter(pl.Series(alike) | strangers.str.contains("+", literal=True))

    @cached_property
    def _loosely(self) -> "IdIndex":
        return IdIndex(_loose(self._ids))


def near_miss(ids: pl.Series, known: pl.Series, origin: Path | None = None) -> str | None:
    """Say so if some of `ids` are not among the `known` only for how they are written."""
    if not len(ids) or not len(known):
        return None
    strangers = ids.filter(~ids.is_in(known.implode()))
    missed = known.filter(~known.is_in(ids.implode()))
    if not len(strangers) or not len(missed):
        return None
    if any(side.str.contains(ROUNDED).any() for side in (strangers, missed)):
        return (
            "Some IDs are in scientific notation, which may have lost digits. Export them as text."
        )
    causes = {"leading zeros or letter case": _unpadded, "separators, quotes or a repeat": _loose}
    for cause, spelling in causes.items():
        if spelling(strangers).is_in(spelling(missed).implode()).any():
            shown = origin is not None and origin.suffix.lower().startswith(".xls")
            hidden = " A cell format can show zeros that the cell lacks: store IDs as text." * shown
            return f"Some IDs would match but for {cause}. Write them alike.{hidden}"
    return None


def no_overlap(ids: pl.Series, origin: str, other_ids: pl.Series, other_origin: str) -> InputError:
    advice = near_miss(ids, other_ids, Path(origin)) or "Check that both use the same kind of ID."
    return InputError(
        f"No ID in {origin} ({listing(ids.head(3))}, …) is in "
        f"{other_origin} ({listing(other_ids.head(3))}, …). {advice}"
    )


def undoubled(ids: pl.Series) -> pl.Series:
    """PLINK joins a family's ID to the person's, as 31_31."""
    half = pl.col("id").str.head(pl.col("id").str.len_chars() // 2)
    single = pl.when(half + "_" + half == pl.col("id")).then(half).otherwise("id")
    return ids.to_frame("id").select(single).to_series()


def _unpadded(ids: pl.Series) -> pl.Series:
    return ids.str.strip_chars_start("0").str.to_lowercase()


def _loose(ids: pl.Series) -> pl.Series:
    if ids.str.contains(r"[^0-9]").any():
        ids = undoubled(ids).str.replace_all(r"[\s,'\"=_\u200b\ufeff-]", "")
        ids = ids.str.replace(r"^([A-Za-z]+)0+", "${1}")
    return _unpadded(ids)
