"""Telling other units, other codes and codes for unknown from people who are only older or sicker.

Illness seldom doubles or halves the typical value of a measurement, while the mildest changes of
unit, to pounds and to inches, do more than that. So a value is judged by its ratio to the fit's.
"""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from strifle.arrays import Floats, Mask
from strifle.chance import too_many
from strifle.errors import InputError, cell_values, note, people
from strifle.preprocessing.encoding import Coding, encode, feature_places, read_new
from strifle.preprocessing.spread import ZERO, Spread
from strifle.readers.columns import Cells

QUARTERS_APART = 2.54  # the SDs between the means of a normal distribution's outer quarters
# What surveys and registries write for unknown.
_HIGH_CODES = [99, 99.9, 777, 888, 997, 998, 999, 999.9, 7777, 8888, 9997, 9998, 9999, 99999]
_HIGH_CODES += [999999, 9999999, 99999999]
_NEGATIVE_CODES = [-1, -3, -7, -8, -9, -77, -88, -99, -999, -9999]
_AGE = re.compile(r"(?i)(?<![a-z])age(?![a-z])")
_BODY_SIZE = re.compile(r"(?i)weight|height|waist|(?<![a-z])(wt|ht|hip|kg|lbs?|cm)(?![a-z])")
_OLDEST = 122
_LEAST_FACTOR = 1.8  # between two units
_LARGEST_COUNT = 30  # whole numbers up to this are taken for counts, which have no units


@dataclass(frozen=True)
class FittedNumber:
    """What a model holds of a numeric column.

    `effect` is its coefficient on a log or logit scale, or 0. It serves when there is no spread.
    """

    coding: Coding
    mean: float
    effect: float = 0

    def unknown_codes(self, values: Floats) -> Mask:
        """Whose value is such as 999 or -9, where that can be no measurement."""
        return self._look_unknown(values) & ~self._are_real(values)

    def out_of_range(self, values: Floats) -> Mask:
        """Whose value nobody could have in the fit's units. It does not depend on the others."""
        return self._lie_outside(values) & ~self._are_real(values) & ~self._look_unknown(values)

    def known(self, values: Floats) -> Floats:
        """The values that the batch is judged by."""
        return values[~np.isnan(values) & ~self._look_unknown(values) & ~self._are_real(values)]

    def is_in_other_units(self, known: Floats) -> bool:
        """For what `known` gives."""
        if self.coding.log1p or not len(known):
            return False
        spread = self.coding.spread
        count = int(self.out_of_range(known).sum())
        if too_many(count, len(known), 0.05):
            return True
        if spread and self._is_body_size(spread):
            # Only some pounds are too many for kilograms, so a few tell of more.
            typical, log_sd = _log_scale(*spread.usual)
            factor = max(2, math.exp(3 * log_sd))
            odd = (known > typical * factor) | (known < typical / factor)
            if too_many(int(odd.sum()), len(known), 0.03):
                return True
        if spread and count == len(known) and self.mean > 0:  # even of one person
            ratios = known / self.mean
            if ((ratios > 0) & (ratios < 0.1)).all() or (ratios > 10).all():
                return True
        if spread and spread.codes:
            twos = int((known == 2).sum()) if spread.codes == (0, 1) else 0
            return too_many(twos, len(known), 0.2) or _is_shifted(known, spread.codes)
        if spread is None and 0 < self.mean < 1 and known.max() <= _LARGEST_COUNT:  # a share?
            return len(known) >= 10 and _is_shifted(known, (0, 1))
        return self._is_scaled(known)

    def heaped_code(self, known: Floats) -> float | None:
        """A code such as 99 that could be a measurement, but that far too many people have."""
        spread = self.coding.spread
        if spread is None or spread.codes or self.coding.log1p:
            return None
        for code in np.intersect1d(known[known > spread.usual[1]], _HIGH_CODES):
            count = int((known == code).sum())
            near = int((np.abs(known / code - 1) < 0.15).sum())
            if too_many(count, near, 0.3):
                return float(code)
        return None

    def described(self) -> str:
        spread = self.coding.spread
        if spread is None:
            return f"its mean was {self.mean:.3g}"
        if spread.codes:
            return f"its values were {', '.join(f'{code:g}' for code in spread.codes)}"
        return f"most values were from {spread.usual[0]:g} to {spread.usual[1]:g}"

    def _are_real(self, values: Floats) -> Mask:
        """Whose value the fit's config has vouched for."""
        real = pl.Series(self.coding.rules.real if self.coding.rules else (), dtype=pl.String)
        return np.isin(values, real.cast(pl.Float64, strict=False))

    def _look_unknown(self, values: Floats) -> Mask:
        spread = self.coding.spread
        if self.coding.log1p:
            return np.asarray((values < 0) | np.isin(values, [999, 9999, 99999]))
        if spread is None:
            far = max(8 * abs(self.mean), 500)
            signed = self.mean < 5
        else:
            low, high = spread.usual
            far = high + 3 * (high - low)
            signed = spread.signed
        found = np.isin(values, _HIGH_CODES) & (values > far)
        if not signed:
            found |= np.isin(values, _NEGATIVE_CODES)
        if spread and spread.codes and spread.codes[0] == 1:  # answers, and not a count
            found |= np.isin(values, [7, 8, 9]) & (values > spread.codes[-1] + 1)
        return found

    def _lie_outside(self, values: Floats) -> Mask:
        spread = self.coding.spread
        if self.coding.log1p:
            return np.zeros(len(values), dtype=bool)
        if spread is None:
            shift = np.abs(self.effect * (values - self.mean))
            tiny = (values > 0) & (values < self.mean / 6)
            return np.asarray((shift > 20) | (tiny & (shift > 3)))
        least, most = self._limits(spread)
        # A zero may be a true one in a column that is otherwise far from it.
        true_zero = (np.abs(values) < ZERO) & (spread.zeros or spread.plausible[0] <= 0 <= most)
        true_zero &= not spread.codes or spread.codes[0] <= 0
        outside = ((values < least) | (values > most)) & ~true_zero
        # A rare allele's count may have had nobody with two copies, and so pass for a coded column.
        may_count_alleles = not spread.codes or abs(self.mean - 1) > 0.7
        if spread.usual[1] in (1, 2) and spread.usual[0] % 1 == 0 and may_count_alleles:
            outside &= (values < 0) | (values > 2)
        return np.asarray(outside)

    def _limits(self, spread: Spread) -> tuple[float, float]:
        low, high = spread.usual
        least, most = spread.plausible
        if spread.codes:
            margin = 1e-6 * (high - low)  # single precision
            if len(spread.codes) == 2 and high <= 2:
                return low - margin, high + margin
            return (low - margin if low == 1 else least), most
        if low <= 0 or spread.signed:
            return least, most
        typical, log_sd = _log_scale(low, high)
        if self._is_age(high):
            return min(least, typical / 5), _OLDEST
        if self._is_body_size(spread):
            factor = max(2.1, math.exp(3.5 * log_sd))
            four_sds_down = max(low - 2.2 * (self.mean - low), least)
            return min(typical / factor, four_sds_down), typical * factor
        is_narrow = low > 0.6 * self.mean
        is_skewed = high - self.mean > 1.25 * (self.mean - low)
        # The sickest lie many SDs out, so only a factor that a unit could give counts.
        factor = min(max(2, math.exp(12 * log_sd)), 7)
        if is_narrow or is_skewed:  # otherwise it may run right down to 0
            least = typical / max(factor, math.exp(7 * log_sd))
        return least, max(most, typical * factor)

    def _is_scaled(self, known: Floats) -> bool:
        """Whether most people lie to one side of the fit's, by a factor that a unit could give."""
        spread = self.coding.spread
        factor = _LEAST_FACTOR
        if spread:
            low, high = spread.usual
        elif len(known) >= 4 and self.mean > 0 and known.min() >= 0 and known.any():
            # A change of units leaves the shape as it was, so the batch can stand in for the fit.
            ordered = np.sort(known) * self.mean / known.mean()
            low = float(ordered[: len(known) // 4].mean())
            high = float(ordered[-(len(known) // 4) :].mean())
            factor *= math.exp(8 / len(known))
            if high > 5 * low:  # the mean of so skewed a column says little
                factor *= 10
        else:
            return False
        if low <= 0:
            return False
        typical, log_sd = _log_scale(low, high)
        factor = max(factor, math.exp(1.7 * log_sd), 3.5 * self._is_age(high))
        if high <= _LARGEST_COUNT and (known == known.round()).all():
            count = int((known > typical * max(factor, 7)).sum())
        else:
            count = int(max((known > typical * factor).sum(), (known < typical / factor).sum()))
        return count > len(known) / 2 and too_many(count, len(known), 0.1)

    def _is_age(self, high: float) -> bool:
        """In years. One clinic's people may well be twice as old as another's."""
        return bool(_AGE.search(self.coding.column)) and 15 < high < 100

    def _is_body_size(self, spread: Spread) -> bool:
        is_narrow = spread.usual[0] > 0.55 * self.mean > 0 and not spread.codes
        return is_narrow and bool(_BODY_SIZE.search(self.coding.column))


def _log_scale(low: float, high: float) -> tuple[float, float]:
    """The typical value and the SD of the logarithm, from the means of the outer quarters."""
    return math.sqrt(low * high), math.log(high / low) / QUARTERS_APART


def _is_shifted(known: Floats, codes: tuple[float, ...]) -> bool:
    """As when answers of 0 to 4 are written as 1 to 5."""
    is_enough = len(codes) == 2 or len(known) >= 20
    return is_enough and set(known.tolist()) == {code + 1 for code in codes}


def encode_new(
    cells: Cells, codings: Sequence[Coding], means: Floats, same_units: Collection[str] = ()
) -> Floats:
    """The features, with the training mean for a value that is missing or cannot be used.

    They are for an estimator, which must give a number for each row and so can leave none blank.
    """
    frame = read_new(cells, codings)
    values = encode(frame, codings)
    for coding, places in feature_places(codings):
        name = coding.column
        first = places.start
        if coding.levels and coding.features:
            unseen = frame[name].filter(np.isnan(values[:, first])).drop_nulls().unique().sort()
            if len(unseen):
                note(
                    f"Column {name!r} has levels that the model never saw: {cell_values(unseen)}. "
                    "They were treated as missing."
                )
        elif getattr(coding, "spread", None):  # a pickled estimator's may lack it
            number = FittedNumber(coding, float(means[first]))
            _blank_unusable(values[:, first], number, name in same_units)
    return np.where(np.isnan(values), means, values)


def _blank_unusable(values: Floats, number: FittedNumber, has_same_units: bool) -> None:
    name = number.coding.column
    unusable = number.unknown_codes(values)
    if not has_same_units:
        if number.is_in_other_units(number.known(values)):
            raise InputError(
                f"Column {name!r} seems to have other units or codes than in the fit, where "
                f"{number.described()}. Convert it. If it is right as it is, set "
                f"same_units=[{name!r}], which needs no new fit."
            )
        unusable |= number.out_of_range(values)
    if unusable.any():
        values[unusable] = np.nan
        note(
            f"Column {name!r} has a code for unknown, or lies far outside the fit, for "
            f"{people(int(unusable.sum()))}. Those values were treated as missing."
        )
