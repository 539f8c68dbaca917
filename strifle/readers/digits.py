"""Whether an ID that was kept as a number still has all its digits."""

import re
from bisect import bisect_left

import polars as pl

from strifle.arrays import Mask

SCIENTIFIC = r"^-?[0-9](?:[.,]([0-9]+))?([eE]\+?)([0-9]{1,3})$"
# For each base, the digits that the shortest float keeps.
_LEAST_KEPT = {2: 24, 10: 8}
_GLANCE = 100


def is_exact(number: str) -> bool:
    """Whether scientific notation is a whole number, and was written with nothing lost."""
    parts = re.fullmatch(SCIENTIFIC, number)
    assert parts is not None
    decimals, mark, power = parts[1] or "", parts[2], int(parts[3])
    if len(decimals) >= power:
        return bool(decimals) and not decimals[power:].strip("0")
    if mark == "e+":  # R's 1.2e+06 is exact. Stata's 2.00e+07 and awk's 1.23457e+06 are not.
        return len(decimals) <= 2 and not decimals.endswith("0") and power < 100
    # Java's 1.0E7 and readr's 1e5 are exact. SAS rounds from 1.2345679E12, and Excel writes E+.
    return (mark == "e" or (mark == "E" and bool(decimals))) and power < 12


def rounded_among(ids: pl.Series, known: pl.Series, only: Mask | None = None) -> list[str]:
    """Those of `ids` that seem to be `known` IDs without their last digits.

    Whatever did the rounding, it leaves every long ID with few significant digits, in base 2 or
    10. That is evidence if few known IDs are so round, and yet these lie beside known ones.
    With `only`, just those of `ids` count as evidence.
    """
    glance = _long(ids.gather_every(len(ids) // _GLANCE + 1))
    for base in _LEAST_KEPT:
        if glance and max(glance) < base ** _kept(glance, base):
            continue
        if not (numbers := _long(ids)):
            break
        kept = _kept(numbers, base)
        numbers = numbers if only is None else _long(ids.filter(only))
        if not (numbers := [number for number in numbers if number >= base**kept]):
            continue
        others = sorted(number for number in _long(known) if number >= base**kept)
        beside = [n for n in numbers if _has_near(others, n, base ** (_length(n, base) - kept))]
        as_round = sum(_significant(number, base) <= kept for number in others)
        by_chance = ((as_round + 1) / (len(others) + 2)) ** len(beside)
        # Past 15 digits a loss is to be expected, and many IDs may have become one.
        if by_chance < (0.05 if max(numbers) >= 10**15 else 1e-3):
            return [str(number) for number in beside]
    return []


def _long(ids: pl.Series) -> list[int]:
    return [int(one) for one in ids.filter(ids.str.contains(r"^[1-9][0-9]{7,40}$"))]


def _kept(numbers: list[int], base: int) -> int:
    return max(_LEAST_KEPT[base], *(_significant(number, base) for number in numbers))


def _length(number: int, base: int) -> int:
    return number.bit_length() if base == 2 else len(str(number))


def _significant(number: int, base: int) -> int:
    return len(format(number, "b" if base == 2 else "d").rstrip("0"))


def _has_near(ascending: list[int], number: int, step: int) -> bool:
    return bisect_left(ascending, number - step + 1) < bisect_left(ascending, number + step)
