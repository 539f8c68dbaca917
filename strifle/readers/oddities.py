"""Values that are read as numbers, but are no measurements or are not in the unit of the rest.

Each rule must pass thousands of real columns for every one that it doubts. So it asks for a value
that surveys and registries use, or a shape that nature seldom makes, and for an effect on the fit.
"""

import re
from dataclasses import dataclass

import numpy as np

from strifle.arrays import Floats, Indices, Mask

_NINES = re.compile(r"9{2,}(\.9+)?")
_SENTINEL = re.compile(r"(9+[6-9]|99+5|77+|88+|666+|555+)(\.9+)?|9(\.9+)?")
_SHORT_SCALE_CODES = {7, 8, 9}
_FEW_CODES = 5
_LEAST_PEOPLE = 10
_MANY_LEVELS = 20
_LEAST_HARM = 0.02  # the share by which the doubted values swell a column's variance
_ASSAY_SHARES = (0.002, 0.02, 0.25, 0.5, 0.75, 0.98)
_FAR = 5  # times the range of all the rest
LEAST_RATIO = 1.8  # between two units. That of pounds and kilograms is 2.2


@dataclass(frozen=True)
class _Tally:
    """A column's distinct values, ascending, and how many people have each."""

    levels: Floats
    counts: Indices

    @classmethod
    def of(cls, values: Floats) -> "_Tally":
        return cls(*np.unique(values[~np.isnan(values)], return_counts=True))

    def __len__(self) -> int:
        return len(self.levels)

    def __getitem__(self, part: slice | Mask) -> "_Tally":
        return _Tally(self.levels[part], self.counts[part])

    @property
    def mirrored(self) -> "_Tally":
        return _Tally(-self.levels[::-1], self.counts[::-1])

    @property
    def people(self) -> int:
        return int(self.counts.sum())

    @property
    def span(self) -> float:
        return float(self.levels[-1] - self.levels[0])

    @property
    def is_whole(self) -> bool:
        return not (self.levels % 1).any()

    @property
    def variance(self) -> float:
        mean = self.counts @ self.levels / self.people
        return float(self.counts @ (self.levels - mean) ** 2 / self.people)

    def without(self, values: list[float]) -> "_Tally":
        return self[~np.isin(self.levels, values)] if values else self

    def quantile(self, share: float) -> float:
        return float(self.levels[np.searchsorted(self.counts.cumsum(), share * self.people)])


def unknown_codes(values: Floats, is_count: bool = False, is_assay: bool = False) -> list[float]:
    """The values that seem to mean unknown. The long tail and the zeros of a count do not.

    An assay's results are no dose, score or habit, so its zeros are judged more strictly.
    """
    whole = _Tally.of(values)
    if len(whole) < 3 or whole.people < _LEAST_PEOPLE:
        return []
    codes = _apart(whole, is_count)
    codes += [-code for code in _apart(whole.without(codes).mirrored, is_count)]
    for rule in (_negative, _heaped, _beyond_short_scale, _no_result if is_assay else _zero):
        rest = whole.without(codes)
        if len(rest) >= 3:
            codes += rule(rest, is_count)
    rest = whole.without(codes)
    # Codes for most people may leave the variance as it is.
    if rest.people > whole.people / 2 and whole.variance < (1 + _LEAST_HARM) * rest.variance:
        # An assay's long tail hides the harm, which is that the code displaces a result.
        codes = [code for code in codes if is_assay and code <= 0]
    return sorted(codes)


def far_values(values: Floats) -> list[float]:
    """Those of a few people that lie so far out that they would swamp the rest."""
    whole = _Tally.of(values)
    if len(whole) < _MANY_LEVELS:
        return []
    found = []
    for sign, side in ((-1, whole.mirrored), (1, whole)):
        excess = side.levels - side.levels[0]
        is_few = side.counts[::-1].cumsum()[::-1] <= max(side.people // 20, 1)
        is_far = excess[1:] > (1 + _FAR) * excess[:-1]
        for start in np.flatnonzero(is_far & is_few[1:]) + 1:
            if start > _MANY_LEVELS / 2 and _ends_before(side[:start], side.levels[start]):
                found += (sign * side.levels[start:]).tolist()
                break
    return found


def two_units(values: Floats) -> tuple[float, float] | None:
    """The medians of two groups of values that are copies of each other but for a factor."""
    known = np.sort(values[values > 0])
    least = max(len(known) // 100, 5)
    if len(known) < 4 * least or len(known) < 0.98 * np.count_nonzero(~np.isnan(values)):
        return None
    logs = np.log(known)
    # Otsu's cut, which leaves the least variance within the two groups.
    below = np.arange(1, len(logs))
    between = (logs - logs.mean()).cumsum()[:-1] ** 2 / (below * (len(logs) - below))
    cut = int(between.argmax()) + 1
    if min(cut, len(logs) - cut) < least:
        return None
    return _scaled_copies(known[:cut], known[cut:], apart=7)


def other_unit(values: Floats, others: Floats) -> tuple[float, float] | None:
    """The medians of two populations, if one's values seem to be in another unit."""
    known = [np.sort(one[~np.isnan(one)]) for one in (values, others)]
    if min(map(len, known)) < _MANY_LEVELS or min(one[len(one) // 50] for one in known) <= 0:
        return None
    if max(one[-1] for one in known) <= 1:  # shares of ancestry
        return None
    return _scaled_copies(known[0][known[0] > 0], known[1][known[1] > 0], apart=3)


def _scaled_copies(first: Floats, second: Floats, apart: float) -> tuple[float, float] | None:
    """A change of unit moves the logarithms, and keeps their spread. `apart` is in SDs."""
    if min(len(np.unique(first)), len(np.unique(second))) < 5:
        return None
    if any(np.median(one) < 10 and (one == one.round()).all() for one in (first, second)):
        return None  # small counts
    low, middle, high = np.log([np.quantile(one, [0.1, 0.5, 0.9]) for one in (first, second)]).T
    spreads = (high - low) / 2.563  # as SDs
    shift = abs(middle[0] - middle[1])
    is_alike = spreads.max() < 3 * spreads.min()
    if is_alike and shift > max(np.log(LEAST_RATIO), apart * spreads.mean()):
        return float(np.exp(middle[0])), float(np.exp(middle[1]))
    return None


def spelt(value: float) -> str:
    return f"{value:.7g}" if value % 1 else f"{value:.0f}"  # a 4-byte float's 999.9 too


def _ends_before(rest: _Tally, value: float) -> bool:
    """Whether the tail of `rest` falls away too fast to reach `value`, even as a power law."""
    size = min(max(rest.people // 4, 2), 20)
    tail = np.repeat(rest.levels[-size - 1 :], rest.counts[-size - 1 :].clip(max=size + 1))
    start = rest.quantile(0.02)
    excess = np.append(tail[-size - 1 :], value) - start
    if excess[0] <= 0:
        return False
    logs = np.log(excess)
    index = (logs[1:-1] - logs[0]).mean()  # Hill's estimate
    return bool(logs[-1] - logs[-2] > 10 * index)


def _apart(tally: _Tally, is_count: bool) -> list[float]:
    """Such as 999 among heights. A long tail may end on such a value once, but not twice."""
    first = len(tally)
    while first > max(2, len(tally) - _FEW_CODES) and _SENTINEL.fullmatch(
        spelt(tally.levels[first - 1])
    ):
        first -= 1
    for start in range(first, len(tally)):
        rest = tally[:start]
        codes = tally[start:]
        lowest = codes.levels[0]
        if lowest == 9 and rest.is_whole:
            continue  # a short scale's, or a count
        if lowest < 100 and len(codes) > 1 and codes.people > rest.people:
            continue  # oxygen saturations
        gap = (lowest - rest.levels[-1]) / rest.span
        is_repeated = codes.counts.max() >= (3 if lowest < 100 else 2)
        is_lone = lowest >= 99 and (not is_count or lowest > 9000)
        if (is_repeated and gap > 0.5) or (is_lone and gap > (1 if lowest > 100 else 3)):
            return list(codes.levels.tolist())
    return []


def _heaped(tally: _Tally, is_count: bool) -> list[float]:
    """Such as 99 among ages: in the column's upper tail, and far commoner than its neighbours."""
    found = []
    for i in np.flatnonzero((tally.counts >= 4) & (tally.levels >= 77)):
        value = float(tally.levels[i])
        if not _SENTINEL.fullmatch(spelt(value)):
            continue
        rest = tally[(tally.levels != value)]
        step = np.median(np.diff(rest.levels[-10:]))
        is_apart = value > rest.levels[-1] + max(2, 3 * step, 0.05 * rest.span)
        is_plain = value > 100 or _NINES.fullmatch(spelt(value))
        if not is_apart and not (is_plain and value > rest.quantile(0.95)):
            continue
        # Whole numbers, and the round ones most, are commoner than those between them.
        near = rest.counts[np.abs(rest.levels - value) <= 0.05 * value]
        beside = rest.counts[max(i - 3, 0) : i + 3]
        usual = 1 if is_apart and not is_count else max(near.max(initial=0), beside.max())
        if tally.counts[i] >= 3 * usual + 3 * np.sqrt(usual):
            found.append(value)
    return found if len(tally) - len(found) >= 2 else []


def _beyond_short_scale(tally: _Tally, is_count: bool) -> list[float]:
    """Such as 7 and 9 among answers of 1 and 2. A count thins out, where a scale just ends."""
    steps = np.flatnonzero(np.diff(tally.levels) != 1)
    if not len(steps) or not steps[0] or tally.levels[0] not in (0, 1):
        return []
    scale = tally[: steps[0] + 1]
    codes = tally[steps[0] + 1 :]
    if not set(codes.levels) <= _SHORT_SCALE_CODES:
        return []
    skipped = codes.levels[0] - scale.levels[-1] - 1
    if skipped == 1 and codes.levels[-1] == 7:  # few say 6 days a week
        return []
    # Minus the log of the chance that a count's tail would skip those values.
    decay = min(scale.counts[-1] / scale.counts[-2], 1)
    surprise = scale.counts[-1] * decay / 3 + codes.people * skipped / 2
    return list(codes.levels.tolist()) if surprise > (14 if is_count else 9) else []


def _negative(tally: _Tally, is_count: bool) -> list[float]:
    """A few negative whole numbers in a column that is not signed, as UK Biobank's -1 and -3."""
    codes = tally[tally.levels < 0]
    rest = tally[tally.levels >= 0]
    if not 0 < len(codes) <= _FEW_CODES or len(rest) < 2 or not codes.is_whole:
        return []
    gap = rest.levels[0] - codes.levels[-1]
    step = np.diff(rest.levels[:11]).mean()
    if gap > 10 * step:
        is_code = codes.people > 1 or gap > 0.25 * rest.span
    elif not rest.is_whole:
        is_code = codes.counts.max() >= 4 and (rest[:11].levels % 1).any()
    else:
        is_code = _is_no_tail(codes, rest)
    return list(codes.levels.tolist()) if is_code else []


def _is_no_tail(codes: _Tally, rest: _Tally) -> bool:
    """Whether negative whole numbers cannot be where a signed score thins out."""
    skipped = rest.levels[0] - codes.levels - np.arange(len(codes), 0, -1)
    ends_abruptly = rest.counts[0] >= 0.75 * rest.counts.max()
    beyond = codes[skipped > 0]
    # Points, as those of a comorbidity index, skip values on both sides of 0.
    is_scale = rest.levels[0] > 0 or (np.diff(rest.levels[:5]) == 1).all()
    if len(beyond) and is_scale:
        if ends_abruptly and rest.levels[-1] <= 10 and -2 not in codes.levels and beyond.people > 1:
            return True
        if beyond.counts.max() >= 5 and beyond.people > codes.people / 3:
            return True
    if codes.levels[-1] != -1 or -2 in codes.levels or rest.counts[0] < 20:
        return False
    if list(rest.levels) == [0, 1]:
        return bool(4 * codes.people + 20 < rest.counts.min())
    # A tail that has come to -1 with so many would go on to -2.
    goes_on = codes.counts[-1] ** 2 / rest.counts[0] > 25
    return bool(is_scale and rest.levels[-1] >= 4 and (ends_abruptly or goes_on))


def _zero(tally: _Tally, is_count: bool) -> list[float]:
    """Such as 0 among body mass indexes, which otherwise stay well clear of it."""
    rest = tally[1:]
    zeros = tally.counts[0]
    if tally.levels[0] != 0 or len(rest) < _MANY_LEVELS or zeros < 2:
        return []
    if zeros > (0.2 if is_count else 0.5) * tally.people:  # a count or a dose
        return []
    median = rest.quantile(0.5)
    is_clear = rest.quantile(0.02) > median / 2.5 and rest.quantile(0.002) > median / 5
    return [0.0] if is_clear and median > 20 * np.median(np.diff(rest.levels)) else []


def _no_result(tally: _Tally, is_count: bool) -> list[float]:
    """0 where the other results thin out well above it. True zeros continue their lower end."""
    rest = tally[1:]
    if tally.levels[0] != 0 or len(rest) < 5 or rest.people < _LEAST_PEOPLE:
        return []
    least, low, quarter, median, upper, high = map(rest.quantile, _ASSAY_SHARES)
    step = np.median(np.diff(rest.levels[: len(rest) // 2 + 1]))
    # The smaller the results and the commoner the zeros, the likelier it is that they are true.
    reach = 1.5 if median < 0.5 else 2 if tally.counts[0] > tally.people / 4 else 3.5
    is_clear = low > median / reach and least > median / (2 * reach) and low > 3.5 * step
    # Below its limit, an assay of troponin gives 0. Above it, results start at their commonest.
    is_cut_off = high > 4 * low and np.log(quarter / low) < 1.2 * np.log(upper / median)
    return [0.0] if is_clear and not is_cut_off else []
