"""Who is who. Cohorts, reviews, withdrawals, events and genotypes all spell and match IDs here."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import count, islice
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Indices, Mask
from strifle.errors import InputError, listing
from strifle.readers.digits import SCIENTIFIC, is_exact, rounded_among

# What is left of scientific notation after `tidy_ids`. A bare 1E5 may be a plate and a well.
ROUNDED = r"^-?\d([.,]\d+[eE]\+?|[eE]\+)\d+$"
_FEW_SHAPES = 10
_NOTATION = "Some IDs are in scientific notation, which may have lost digits. Export them as text."
LOST_DIGITS = (
    "The IDs seem to have lost digits, as long numbers do in a float or a spreadsheet. "
    "Export them again, as text."
)


def tidy_ids(column: pl.Series) -> pl.Series:
    """As text, without what a number's format adds. No cell's spelling depends on another's."""
    if column.dtype.is_float():
        whole = column.fill_nan(None).cast(pl.Int64, strict=False)
        text = column.fill_nan(None).cast(pl.String)
        return whole.cast(pl.String).zip_with((whole == column).fill_null(False), text)
    if column.dtype.is_integer():
        return column.cast(pl.String)
    text = column.cast(pl.String).str.strip_chars().replace("", None)
    if not text.str.contains_any([".", ",0", "e", "E"]).any():
        return text
    # As text, 1.000 may be a thousand.
    zeros = r"\.0+" if column.dtype.is_decimal() else r"\.0{0,2}|\.0{4,}|,00?"
    text = text.str.replace(rf"^(-?\d+)(?:{zeros})$|^(-?\d{{4,}})\.000$", "${1}${2}")
    exact = [*filter(is_exact, text.filter(text.str.contains(SCIENTIFIC)).unique())]
    return text.replace(exact, [*map(_written_out, exact)]) if exact else text


def tidy_names(column: pl.Series) -> pl.Series:
    """For populations and the like, among which 1e3 is likelier a name than a number."""
    text = column.cast(pl.String).str.strip_chars()
    return text.zip_with(text.str.contains(r"^\de\d+$").fill_null(False), tidy_ids(column))


class IdIndex:
    """Finds IDs in batch after batch. A join would hash all the known ones again for each."""

    def __init__(self, ids: pl.Series) -> None:
        self.ids = ids.rechunk()
        for self._seed in count():
            hashes = ids.hash(self._seed).to_numpy()
            order = np.argsort(hashes)
            ties = np.flatnonzero(np.diff(hashes[order]) == 0)
            if ids.gather(order[ties]).equals(ids.gather(order[ties + 1])):
                break
        self._rows = np.delete(order, ties + 1)
        distinct = hashes[self._rows]
        # A hash's first bits tell where it is, to within a place or two.
        bits = len(distinct).bit_length() + 1
        self._shift = 64 - bits
        sizes = np.bincount((distinct >> self._shift).astype(np.intp), minlength=2**bits)
        self._starts = sizes.cumsum() - sizes
        self._hashes = np.append(distinct, np.uint64(2**64 - 1))

    def places(self, ids: pl.Series) -> Indices:
        """Each one's place among the known IDs, or -1."""
        hashes = ids.hash(self._seed).to_numpy()
        place = self._starts.take((hashes >> self._shift).astype(np.intp))
        early = np.flatnonzero(self._hashes.take(place) < hashes)
        while len(early):
            place[early] += 1
            early = early[self._hashes[place[early]] < hashes[early]]
        nearest = self._rows.take(place, mode="clip")
        return np.where(self.ids.gather(nearest).eq_missing(ids), nearest, -1)


@dataclass(frozen=True)
class NearMiss:
    advice: str
    ids: pl.Series  # those of a file that seem to be known IDs in another spelling
    loses_people: bool  # whether the file has one of those people under no other spelling
    is_sure: bool = True  # if not, they could be other people's IDs


class Roster(IdIndex):
    """The known IDs, against which a file's are judged."""

    def __init__(self, ids: pl.Series) -> None:
        super().__init__(ids)
        self._respelled: dict[object, IdIndex] = {}

    def near_miss(self, strangers: pl.Series, seen: Mask, origin: Path | None) -> NearMiss | None:
        """Whether a file that has the people `seen`, and these other IDs, misspells anyone."""
        found = [*self._misspelt(strangers, seen, origin)] if len(strangers) else []
        if not seen.all():
            found += self._shortened(strangers, seen)
        return max(found, key=lambda miss: (miss.loses_people, miss.is_sure), default=None)

    def unlike(self, strangers: pl.Series) -> pl.Series:
        """Those that are of another form than any known ID, if those have a form."""
        if not len(strangers) or not self._shapes:
            return strangers.clear()
        if self._shapes == ["0"]:
            return strangers.filter(~_is_digits(strangers))
        return strangers.filter(~_shape(strangers).is_in(self._shapes))

    def _misspelt(self, strangers: pl.Series, seen: Mask, origin: Path | None) -> list[NearMiss]:
        shown = origin is not None and origin.suffix.lower().startswith(".xls")
        hidden = " A cell format can show zeros that the cell lacks: store IDs as text." * shown
        found = []
        rounded = strangers.filter(strangers.str.contains(ROUNDED))
        if len(rounded) or self._has_rounded:
            found.append(NearMiss(_NOTATION, rounded, not seen.all()))
        # Among plain numbers, zeros are all that can differ.
        is_plain = self._shapes == ["0"] and _is_digits(strangers).all()
        for cause, spelling in islice(_CAUSES.items(), 1 if is_plain else None):
            person = self._alike(strangers, spelling)
            if spelling is _number:
                # A5001 and B5001 may be of two sites, unless the file has none of the first kind.
                bare = _is_digits(strangers) | _is_digits(self.ids.gather(person.clip(0)))
                person[(~bare.to_numpy() & seen.any()) | (not self._shapes)] = -1
            if (alike := person >= 0).any():
                advice = f"Some IDs would match but for {cause}. Write them alike."
                advice += hidden * (spelling is _unpadded)
                is_sure = spelling is not _number or not seen.any()
                lost = not seen[person[alike]].all()
                found.append(NearMiss(advice, strangers.filter(alike), lost, is_sure))
        return found

    def _shortened(self, strangers: pl.Series, seen: Mask) -> list[NearMiss]:
        """A rounded ID may be a neighbour's, so this looks at the IDs that matched as well."""
        if not self._has_long:
            return []
        ids = pl.concat([self.ids.filter(seen), strangers])
        longest = strangers.filter(strangers.str.len_bytes() > 15)
        if rounded := rounded_among(ids, self.ids) or rounded_among(longest, self.ids):
            own = strangers.filter(strangers.is_in(rounded))
            return [NearMiss(LOST_DIGITS, own, True, is_sure=bool(len(own)))]
        if len(strangers) and rounded_among(self.ids, ids, only=~seen):
            return [NearMiss(LOST_DIGITS, strangers.clear(), True)]
        return []

    def _alike(self, ids: pl.Series, spelling: Callable[[pl.Series], pl.Series]) -> Indices:
        if spelling not in self._respelled:
            self._respelled[spelling] = IdIndex(spelling(self.ids).fill_null("\0"))
        return self._respelled[spelling].places(spelling(ids).fill_null("\1"))

    @cached_property
    def _shapes(self) -> list[str]:
        """Hashes and the like have too many to tell anything."""
        if _is_digits(self.ids).all():
            return ["0"]
        shapes = _shape(self.ids).unique()
        return shapes.to_list() if len(shapes) <= _FEW_SHAPES else []

    @cached_property
    def _has_rounded(self) -> bool:
        return bool(self.ids.str.contains(ROUNDED).any())

    @cached_property
    def _has_long(self) -> bool:
        return bool(self.ids.str.contains(r"^[0-9]{8,}$").any())


def compare_ids(ids: pl.Series, known: pl.Series, origin: Path | None = None) -> NearMiss | None:
    """Whether some of `ids` are not among the `known` only for how they are written."""
    if not len(ids) or not len(known):
        return None
    strangers = ids.filter(~ids.is_in(known.implode()))
    return Roster(known).near_miss(strangers, known.is_in(ids.implode()).to_numpy(), origin)


def near_miss(ids: pl.Series, known: pl.Series, origin: Path | None = None) -> str | None:
    """The advice, if someone who is known is missed for how an ID is written."""
    miss = compare_ids(ids, known, origin)
    return miss.advice if miss and miss.loses_people else None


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


def _written_out(number: str) -> str:
    return f"{Decimal(number.replace(',', '.')):.0f}"


def _is_digits(ids: pl.Series) -> pl.Series:
    return ids.str.contains(r"^[0-9]+$")


def _shape(ids: pl.Series) -> pl.Series:
    return ids.str.replace_all(r"[0-9]+", "0")


def _unpadded(ids: pl.Series) -> pl.Series:
    return ids.str.strip_chars_start("0").str.to_lowercase()


def _loose(ids: pl.Series) -> pl.Series:
    if not _is_digits(ids).all():
        ids = undoubled(ids).str.replace_all(r"[\s.,'’\"=+_\u200b\ufeff-]", "")
        ids = ids.str.replace(r"^([A-Za-z]+)0+", "${1}")
    return _unpadded(ids)


def _expanded(ids: pl.Series) -> pl.Series:
    powers = ids.filter(ids.str.contains(r"^[1-9][0-9]*[eE]1?[0-9]$")).unique()
    return ids.replace(powers, [*map(_written_out, powers)]) if len(powers) else ids


def _number(ids: pl.Series) -> pl.Series:
    """5001, for MRN5001, site2-5001 or 5001_v2."""
    return _unpadded(ids.str.extract(r"([0-9]{3,})").fill_null(ids.str.extract(r"([0-9]+)")))


_CAUSES = {
    "leading zeros or letter case": _unpadded,
    "separators, quotes or a repeat": _loose,
    "scientific notation": _expanded,
    "the letters around them, or another prefix or suffix": _number,
}
