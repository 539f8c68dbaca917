"""How a column's numbers were spread in the fit, so that new people unlike them are noticed."""

import math
from statistics import NormalDist

import numpy as np
from pydantic import BaseModel

from strifle.arrays import Floats

_GROUP = 10  # people behind each figure, or half of them all in a tiny study
_LEAST_GROUP = 5
_MOST_CODES = 7
ZERO = 1e-30  # some readers give SAS's 0 as 5e-79


class Spread(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """A numeric column in the target. Every figure rests on a group of people, and is rounded.

    Attributes
    ----------
    usual : the means of its lowest and its highest quarter, or the first and last of `codes`.
    plausible : limits far beyond its tails, which nobody like these people should pass.
    codes : its values, if it is 0/1 or has a few that are all common. Otherwise empty.
    signed : whether it had negative values.
    zeros : whether several people had 0, which is then no code for unknown.
    """

    usual: tuple[float, float]
    plausible: tuple[float, float]
    codes: tuple[float, ...] = ()
    signed: bool = False
    zeros: bool = False


def learn_spread(values: Floats, min_count: int = 0) -> Spread | None:
    """None if too few people have a value, or all have the same."""
    known = np.sort(values[~np.isnan(values)])
    group = max(min(_GROUP, len(known) // 2), _LEAST_GROUP, min_count)
    if len(known) < 2 * group or known[0] == known[-1]:
        return None
    signed = bool(known[0] < 0)
    starts = np.flatnonzero(np.diff(known, prepend=-np.inf))
    if len(starts) <= _MOST_CODES:
        codes, counts = known[starts].tolist(), np.diff(starts, append=len(known))
        if codes == [0, 1] or counts.min() >= max(group, _GROUP):
            first, last = codes[0], codes[-1]
            margin = 3 * (last - first) / (len(codes) - 1)  # it may be a count, and go higher
            plausible = (first - margin if first else 0, last + margin)
            return Spread(usual=(first, last), plausible=plausible, codes=codes, signed=signed)

    quarter = max(len(known) // 4, group)
    low, high = float(known[:quarter].mean()), float(known[-quarter:].mean())
    whole = bool((known == known.round()).all())
    if (width := high - low) <= 0:
        return None
    low, high = -_rounded_up(-low, width, whole), _rounded_up(high, width, whole)
    least, most, floor = _limits(known, quarter, max(len(known) // 20, group))
    # The tails are small groups, so their figures are rounded far more.
    least = max(low - _coarse(max(low - least, width)), min(floor, low))
    most = high + _coarse(max(most - high, width))
    plausible = (round(least, 12), round(most, 12))
    zeros = bool((np.abs(known) < ZERO).sum() > 1)
    return Spread(usual=(low + 0.0, high), plausible=plausible, signed=signed, zeros=zeros)


def _limits(known: Floats, quarter: int, tail: int) -> tuple[float, float, float]:
    """Where each tail of these sorted values would end, judged by how fast it falls away.

    The third figure is a floor at or above 0, for a column that has one.
    """
    mean, normal = float(known.mean()), NormalDist()
    # How many SDs from the mean such a tail's own mean lies, in a normal distribution.
    z = normal.pdf(normal.inv_cdf(tail / len(known))) * len(known) / tail

    def reach(ordered: Floats) -> tuple[float, float]:
        far, near = (abs(float(ordered[:size].mean()) - mean) for size in (tail, quarter))
        return far, far * max(8 / z, (far / (near or 1)) ** 3)

    (below, down), (above, up) = reach(known), reach(known[::-1])
    least, most = mean - down, mean + up
    if known[0] < 0:
        return least, most, -math.inf
    most = max(most, mean * (1 + above / mean) ** (6 / z))  # as if it were log-normal
    if (floor := min(mean / 5, mean - 4 * below / z)) > 0:  # it stays well clear of 0
        return least, most, _coarse(floor / 2.5)
    # Or it is heaped up against 0, and so cannot be negative.
    return least, most, 0 if known[tail - 1] == 0 or above > 1.5 * below else -math.inf


def _rounded_up(value: float, width: float, whole: bool) -> float:
    """To two digits of the value or of the spread's width, whichever is smaller."""
    decimals = 1 - math.floor(math.log10(min(abs(value) or width, width)))
    step = 10.0 ** -(min(decimals, 0) if whole else decimals)
    return round(math.ceil(value / step - 1e-9) * step, max(decimals, 0))


def _coarse(size: float) -> float:
    """The next of 1, 2, 5, 10, 20 and so on."""
    power = 10.0 ** math.floor(math.log10(size))
    return next(power * digit for digit in (1, 2, 5, 10) if power * digit >= size)
