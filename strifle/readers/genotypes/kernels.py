"""Compiled loops over blocks of calls, which have a row for each variant."""

from typing import Any

import numpy as np
from numba import extending
from numpy.typing import NDArray

from strifle.glm.compiled import compiled, inlined

Array = NDArray[Any]

_TILE = 1024  # bytes of a row that are worked on at once, so that they stay in the nearest cache
_LOW_BITS = np.uint64(0x5555555555555555)
_u32 = np.uint32
_instruction: Any = extending.intrinsic


def _population_count(_: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, values: builder.ctpop(values[0])


_bits_set = _instruction(_population_count)


@compiled
def pack(values: Array, codes: Array, out: Array) -> bool:
    """Whether all are whole or missing. `codes` is room for a row, four bytes to each of `out`."""
    words = codes.view(np.uint32)
    for v in range(len(values)):
        row, into, fractions = values[v], out[v], False
        for p in range(len(row)):
            x = row[p]
            codes[p] = 3 if x == 0 else 2 if x == 1 else 0 if x == 2 else 1
            fractions |= (x > 0) & (x != 1) & (x != 2)
        if fractions:
            return False
        for j in range(len(into)):
            into[j] = _u32(words[j] * _u32(0x01041040)) >> 24
    return True


@compiled
def flip_packed(calls: Array, which: Array) -> None:
    for v in which:
        row = calls[v]
        for j in range(len(row)):
            alike = ~(row[j] ^ row[j] >> 1) & 0x55
            row[j] ^= alike | alike << 1


@compiled
def tally_packed(calls: Array, chosen: Array, copies: Array, called: Array, squares: Array) -> None:
    """`chosen` is a packed row with the lower bit set for each person to count."""
    whole = len(chosen) // 8 * 8
    masks = chosen[:whole].view(np.uint64)
    for v in range(len(calls)):
        row = calls[v]
        words = row[:whole].view(np.uint64)
        low = high = both = np.uint64(0)
        for j in range(len(words)):
            first, second = words[j] & masks[j], (words[j] >> np.uint64(1)) & masks[j]
            low += _bits_set(first)
            high += _bits_set(second)
            both += _bits_set(first & second)
        for j in range(whole, len(row)):
            first, second = np.uint64(row[j] & chosen[j]), np.uint64((row[j] >> 1) & chosen[j])
            low += _bits_set(first)
            high += _bits_set(second)
            both += _bits_set(first & second)
        called[v] -= np.int64(low - both)
        copies[v] = 2 * called[v] - np.int64(high + both)
        squares[v] = 2 * copies[v] - np.int64(high - both)


@compiled
def tally_dosages(calls: Array, rows: Array, copies: Array, called: Array, squares: Array) -> None:
    for v in range(len(calls)):
        row, total, count, square = calls[v], 0.0, 0, 0.0
        for p in rows:
            counts = row[p] == row[p]
            value = np.float64(row[p]) if counts else 0.0
            total += value
            square += value * value
            count += counts
        copies[v], called[v], squares[v] = total, count, square


@compiled
def select_packed(calls: Array, rows: Array, out: Array) -> None:
    """`rows` has four places for each byte of `out`."""
    for v in range(len(calls)):
        row, into = calls[v], out[v]
        for j in range(len(into)):
            byte = _u32(0)
            for k in range(4):
                place = rows[4 * j + k]
                byte |= _u32((row[place >> 2] >> 2 * (place & 3)) & 3) << 2 * k
            into[j] = byte


@compiled
def compress_packed(calls: Array, moves: Array, out: Array) -> None:
    """Close the gaps between the chosen calls, 32 at a time, as in Warren's Hacker's Delight.

    `moves` has a column for each word. Its rows are the chosen bits, those that then move down by
    1, 2, 4, 8 and 16 calls, and the number of bits that the word gives.
    """
    words = np.zeros(moves.shape[1], dtype=np.uint64)
    joined = np.zeros(len(words) + 1, dtype=np.uint64)
    one = np.uint64(1)
    for v in range(len(calls)):
        _copy(calls[v], words.view(np.uint8), calls.shape[1])
        for j in range(len(words)):
            word = words[j] & moves[0, j]
            for step in range(1, 6):
                moving = word & moves[step, j]
                word = word ^ moving | moving >> (one << np.uint64(step))
            words[j] = word
        filled = pending = np.uint64(0)
        for j in range(len(words)):
            shift = filled & np.uint64(63)
            pending |= words[j] << shift
            joined[filled >> np.uint64(6)] = pending
            filled += moves[6, j]
            if shift + moves[6, j] >= 64:
                pending = words[j] >> one >> (np.uint64(63) - shift)
        joined[filled >> np.uint64(6)] = pending
        _copy(joined.view(np.uint8), out[v], out.shape[1])


@inlined
def _copy(source: Array, into: Array, count: int) -> None:
    for j in range(count):
        into[j] = source[j]


@compiled
def centre_packed(calls: Array, first: int, means: Array, out: Array) -> None:
    """Each count less its mean, and 0 for no call, from the byte `first` on."""
    pairs = np.empty(32, dtype=np.float32)
    by_half_byte = pairs.view(np.uint64)
    for v in range(len(out)):
        by_code = (2 - means[v], 0.0, 1 - means[v], -means[v])
        for codes in range(16):
            pairs[2 * codes], pairs[2 * codes + 1] = by_code[codes & 3], by_code[codes >> 2]
        row, into = calls[v, first:], out[v].view(np.uint64)
        for j in range(len(into) // 2):
            into[2 * j], into[2 * j + 1] = by_half_byte[row[j] & 15], by_half_byte[row[j] >> 4]


@compiled
def add_packed(calls: Array, weights: Array, fills: Array, sums: Array, missing: Array) -> None:
    """Four variants' calls are brought into one byte for each person, and that is looked up."""
    count, width = calls.shape
    tables = np.empty((len(sums), 4, 256), dtype=np.int64)
    words, gaps = np.empty((4, _TILE), dtype=np.uint32), np.empty(_TILE, dtype=np.uint32)
    codes, gap_counts, blank = words.view(np.uint8), gaps.view(np.uint8), np.zeros(width, np.uint8)
    for first in range(0, count, 16):
        for k in range(len(sums)):
            for t in range(4):
                _fill_table(tables[k, t], weights[k], fills[k], first + 4 * t)
        for start in range(0, width, _TILE):
            end = min(start + _TILE, width)
            _transpose_sixteen(calls, first, start, end, blank, words, gaps)
            absent = missing[4 * start : 4 * end]
            for p in range(len(absent)):
                absent[p] += gap_counts[p]
            for k in range(len(sums)):
                own, table = sums[k, 4 * start : 4 * end], tables[k].reshape(1024)
                a, b, c, d = codes[0], codes[1], codes[2], codes[3]
                for p in range(len(own)):
                    own[p] += (table[a[p]] + table[256 + b[p]]) + (
                        table[512 + c[p]] + table[768 + d[p]]
                    )


@compiled
def add_by_cell(calls: Array, weights: Array, fills: Array, cells: Array, sums: Array) -> None:
    """As `add_packed`, but each person takes only the row of `weights` that is their cell's."""
    count, width = calls.shape
    tables = np.empty((len(weights), 4, 256), dtype=np.float32)
    table = tables.reshape(-1)
    words = np.empty((4, _TILE), dtype=np.uint32)
    gaps = np.empty(_TILE, dtype=np.uint32)
    blank = np.zeros(width, np.uint8)
    codes = words.view(np.uint8)
    for first in range(0, count, 16):
        for k in range(len(weights)):
            for t in range(4):
                _fill_table(tables[k, t], weights[k], fills[k], first + 4 * t)
        for start in range(0, width, _TILE):
            _transpose_sixteen(calls, first, start, min(start + _TILE, width), blank, words, gaps)
            own = sums[4 * start : 4 * (start + _TILE)]
            cell = cells[4 * start :]
            for p in range(len(own)):
                base = np.uintp(cell[p]) * np.uintp(1024)
                some = table[base + codes[0, p]] + table[base + np.uintp(256) + codes[1, p]]
                more = table[base + np.uintp(512) + codes[2, p]]
                own[p] += some + more + table[base + np.uintp(768) + codes[3, p]]


@compiled
def sum_by_cell(calls: Array, values: Array, cells: Array, out: Array) -> None:
    """For each variant, code and cell, the sum of its people's values. `out` starts at 0.

    Four variants' calls are brought into one byte, so that a value is added only once for them.
    """
    count, width = calls.shape
    size = np.uintp(out.shape[2])
    tables = np.empty((4, 256, out.shape[2]), dtype=np.float32)
    flat = tables.reshape(4, -1)
    words = np.empty((4, _TILE), dtype=np.uint32)
    gaps = np.empty(_TILE, dtype=np.uint32)
    blank = np.zeros(width, np.uint8)
    codes = words.view(np.uint8)
    for first in range(0, count, 16):
        flat[:] = 0
        for start in range(0, width, _TILE):
            _transpose_sixteen(calls, first, start, min(start + _TILE, width), blank, words, gaps)
            own = values[4 * start : 4 * (start + _TILE)]
            cell = cells[4 * start :]
            for p in range(len(own)):
                value = own[p]
                place = np.uintp(cell[p])
                for t in range(4):
                    flat[t, size * codes[t, p] + place] += value
        for t in range(4):
            # The last variant's code is a table's quarter, and adding the quarters takes it out.
            for k in range(3, -1, -1):
                _fold_quarters(flat[t], 4**k * out.shape[2], out, first + 4 * t + k)


@inlined
def _fold_quarters(table: Array, length: int, out: Array, variant: int) -> None:
    size = out.shape[2]
    for code in range(4):
        quarter = table[code * length : (code + 1) * length]
        if variant < len(out):
            into = out[variant, code]
            for start in range(0, length, size):
                part = quarter[start : start + size]
                for k in range(size):
                    into[k] += part[k]
        if code:
            for k in range(length):
                table[k] += quarter[k]


@inlined
def _transpose_sixteen(
    calls: Array, first: int, start: int, end: int, blank: Array, words: Array, gaps: Array
) -> None:
    """Each row of `words` takes four variants, at the bytes from `start` to `end`."""
    count = len(calls)
    gaps[:] = 0
    for t in range(4):
        v = first + 4 * t
        _transpose(
            (calls[v] if v < count else blank)[start:end],
            (calls[v + 1] if v + 1 < count else blank)[start:end],
            (calls[v + 2] if v + 2 < count else blank)[start:end],
            (calls[v + 3] if v + 3 < count else blank)[start:end],
            words[t],
            gaps,
        )


@inlined
def _fill_table(table: Array, weights: Array, fills: Array, first: int) -> None:
    """What each byte of four variants' codes adds."""
    table[0], size = 0, 1
    for v in range(first, first + 4):
        weight, fill = (weights[v], fills[v]) if v < len(weights) else (0, 0)
        two, gap, one, none = table, table[size:], table[2 * size :], table[3 * size :]
        for i in range(size):
            before = two[i]
            two[i], gap[i] = before + 2 * weight, before + fill
            one[i], none[i] = before + weight, before
        size *= 4


@inlined
def _transpose(a: Array, b: Array, c: Array, d: Array, out: Array, gaps: Array) -> None:
    """Four people by four variants at a time. Each byte of `gaps` counts a person's missing."""
    for j in range(len(a)):
        x = _u32(_u32(a[j]) | _u32(b[j]) << 8 | _u32(c[j]) << 16 | _u32(d[j]) << 24)
        swap = _u32((x ^ x >> 6) & 0x00CC00CC)
        x = _u32(x ^ swap ^ swap << 6)
        swap = _u32((x ^ x >> 12) & 0x0000F0F0)
        out[j] = x = _u32(x ^ swap ^ swap << 12)
        x = _u32(x & ~(x >> 1) & 0x55555555)
        x = _u32(x + (x >> 2))
        x = _u32(x & 0x33333333)
        gaps[j] += _u32(x + (x >> 4)) & 0x0F0F0F0F


@compiled
def add_dosages(calls: Array, weights: Array, fills: Array, sums: Array, missing: Array) -> None:
    for v in range(len(calls)):
        row = calls[v]
        for p in range(len(row)):
            missing[p] += row[p] != row[p]
        for k in range(len(sums)):
            own, weight, fill = sums[k], np.float64(weights[k, v]), fills[k, v]
            for p in range(len(row)):
                own[p] += np.int64(weight * row[p]) if row[p] == row[p] else fill


@compiled
def fill_packed(calls: Array, fills: Array, sums: Array) -> None:
    """Wherever there is no call, add the variant's row of `fills` to the person's row of `sums`."""
    gaps = np.zeros(-(-calls.shape[1] // 8), dtype=np.uint64)
    words = gaps.copy()
    for v in range(len(calls)):
        if not _load(calls[v], words, gaps):
            continue
        for j in range(len(gaps)):
            left = gaps[j]
            while left:
                below = left - np.uint64(1)
                p = 32 * j + np.int64(_bits_set(below & ~left)) // 2
                left &= below
                for k in range(fills.shape[1] if p < len(sums) else 0):
                    sums[p, k] += fills[v, k]


@compiled
def count_packed(calls: Array, groups: Array, copies: Array, called: Array) -> None:
    """As `tally_packed` without the squares, for several groups, each with both its bits set."""
    gaps = np.zeros(groups.shape[1], dtype=np.uint64)
    words = gaps.copy()
    for v in range(len(calls)):
        has_gaps = _load(calls[v], words, gaps)
        for k in range(len(groups)):
            missing = _shared_bits(gaps, groups[k]) if has_gaps else 0
            called[k, v] -= missing
            # A code has a bit set for each copy of the other allele, and one for no call.
            copies[k, v] = 2 * called[k, v] + missing - _shared_bits(words, groups[k])


@inlined
def _load(row: Array, words: Array, gaps: Array) -> bool:
    """The row as whole words, and a bit for each missing call. Whether there is any."""
    _copy(row, words.view(np.uint8), len(row))
    found = np.uint64(0)
    for j in range(len(words)):
        gap = words[j] & ~(words[j] >> np.uint64(1)) & _LOW_BITS
        gaps[j] = gap
        found |= gap
    return bool(found)


@inlined
def _shared_bits(first: Array, second: Array) -> Any:
    count = np.uint64(0)
    for j in range(len(first)):
        count += _bits_set(first[j] & second[j])
    return np.int64(count)


@compiled
def fill_dosages(calls: Array, fills: Array, sums: Array) -> None:
    for v in range(len(calls)):
        for p in range(len(sums)):
            if np.isnan(calls[v, p]):
                for k in range(fills.shape[1]):
                    sums[p, k] += fills[v, k]
