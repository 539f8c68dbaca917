"""Compiled loops for the products of variants with one another, 512 people at a time.

A variant's *planes* are a row of words. Each run of 16 has 8 with a bit for each homozygous
person, and then 8 with a bit for each who has no copy. A count less 1 is then 1, 0 or -1, and a
sum of their products is a difference between two counts of bits.
"""

from typing import Any

import numpy as np

from strifle.glm.compiled import compiled, inlined
from strifle.glm.lanes import total
from strifle.glm.octets import bits_in, eight
from strifle.readers.genotypes.kernels import Array

ONE = 32767  # a correlation of 1, in two bytes
RUN = 16  # words, which hold 512 people
_LOW_BITS = np.uint64(0x5555555555555555)
_HETEROZYGOUS = 0xAA
_TILE = 4  # variants that stay in the nearer caches while the others pass


@compiled
def fill_gaps(calls: Array, means: Array, draws: Array) -> None:
    """Give each missing call the whole number above or below the mean, so as to keep the mean.

    `calls` are whole words here, and `draws` are uniform.
    """
    turn = 0
    for v in range(len(calls)):
        row = calls[v]
        for j in range(len(row)):
            gaps = row[j] & ~(row[j] >> np.uint64(1)) & _LOW_BITS
            while gaps:
                gap = gaps & ~(gaps - np.uint64(1))
                gaps ^= gap
                turn = turn + 1 if turn + 1 < len(draws) else 0
                count = means[v] + draws[turn]
                row[j] ^= gap * np.uint64(2 if count < 1 else 3 if count < 2 else 1)


def whole_words(calls: Array, people: int) -> Array:
    """Packed calls, made up to whole runs with heterozygous people, who add to no product."""
    padded = np.full((len(calls), -(-people // (32 * RUN)) * 8 * RUN), _HETEROZYGOUS, np.uint8)
    padded[:, : calls.shape[1]] = calls
    if people % 4:
        used = (1 << 2 * (people % 4)) - 1
        padded[:, people // 4] = padded[:, people // 4] & used | _HETEROZYGOUS & ~used
    return padded.view(np.uint64)


@compiled
def to_planes(calls: Array) -> None:
    """In place, from `whole_words` with no gaps."""
    one = np.uint64(1)
    for v in range(len(calls)):
        row = calls[v]
        for start in range(0, len(row), RUN):
            for j in range(start, start + 8):
                low = row[j] & _LOW_BITS | (row[j + 8] & _LOW_BITS) << one
                high = row[j] >> one & _LOW_BITS | row[j + 8] & ~_LOW_BITS
                row[j] = ~(low ^ high)
                row[j + 8] = low


@inlined
def _signs(planes: Array, i: int, j: int, start: int) -> tuple[Any, Any]:
    """In one run, the people whose product is not 0, and those in whom it is -1."""
    both = eight(planes, i, start) & eight(planes, j, start)
    return both, both & (eight(planes, i, start + 8) ^ eight(planes, j, start + 8))


@inlined
def _added(a: Any, b: Any, c: Any) -> tuple[Any, Any]:
    """The ones and the twos of each bit's sum."""
    either = a ^ b
    return either ^ c, a & b | either & c


@inlined
def _product(planes: Array, i: int, j: int, words: int) -> int:
    """Bits are first added as a circuit would, after Harley and Seal, so that few are counted."""
    ones, minus_ones = _signs(planes, i, j, 0)
    twos = minus_twos = fours = ones ^ ones
    start = RUN
    while start + 4 * RUN <= words:
        a, minus_a = _signs(planes, i, j, start)
        b, minus_b = _signs(planes, i, j, start + RUN)
        ones, first = _added(ones, a, b)
        minus_ones, minus_first = _added(minus_ones, minus_a, minus_b)
        a, minus_a = _signs(planes, i, j, start + 2 * RUN)
        b, minus_b = _signs(planes, i, j, start + 3 * RUN)
        ones, second = _added(ones, a, b)
        minus_ones, minus_second = _added(minus_ones, minus_a, minus_b)
        twos, a = _added(twos, first, second)
        minus_twos, minus_a = _added(minus_twos, minus_first, minus_second)
        fours = fours + _net(a, minus_a)
        start += 4 * RUN
    net = fours * 4 + _net(twos, minus_twos) * 2 + _net(ones, minus_ones)
    while start < words:
        a, minus_a = _signs(planes, i, j, start)
        net = net + _net(a, minus_a)
        start += RUN
    return int(np.int64(total(net)))


@inlined
def _net(both: Any, unlike: Any) -> Any:
    return bits_in(both) - bits_in(unlike) * 2


@compiled
def correlations(planes: Array, explained: Array, scales: Array, out: Array) -> None:
    """Of every pair, in units of 1 / `ONE`.

    `explained` has each variant's products with the orthonormal columns that it is adjusted for,
    and `scales` the inverse of the length of what they leave.
    """
    for tile in range(0, len(planes), _TILE):
        for j in range(tile, len(planes)):
            for i in range(tile, min(tile + _TILE, j + 1)):
                left = 0.0
                if scales[i] and scales[j]:
                    left += _product(planes, i, j, planes.shape[1])
                for k in range(explained.shape[1]):
                    left -= explained[i, k] * explained[j, k]
                r = max(-1.0, min(1.0, left * scales[i] * scales[j]))
                out[i, j] = out[j, i] = np.int16(np.rint(ONE * r))


@compiled
def near_r2(planes: Array, people: int, out: Array) -> None:
    """In the first `people`. `out` has a column for each variant, and a row for each step back."""
    words = -(-people // (32 * RUN)) * RUN
    means = np.zeros(len(planes), dtype=np.float32)
    scales = np.zeros(len(planes), dtype=np.float32)
    for j in range(len(planes)):
        squares = _product(planes, j, j, words)
        none = 0
        for start in range(8, words, RUN):
            none += int(np.int64(total(bits_in(eight(planes, j, start)))))
        means[j] = (squares - 2 * none) / people
        variance = squares / people - means[j] ** 2
        scales[j] = 1 / variance if variance > 1e-4 else 0
        for i in range(max(j - len(out), 0), j):
            covariance = _product(planes, i, j, words) / people - means[i] * means[j]
            out[j - i - 1, j] = covariance**2 * scales[i] * scales[j]
