"""The compiled loop over pairs of people."""

import numpy as np

from strifle.glm.compiled import compiled, inlined
from strifle.glm.lanes import total
from strifle.glm.octets import bits_in, eight
from strifle.readers.genotypes.kernels import Array, _bits_set

WORDS = 8  # of 64 markers each, in a chunk
_TILE = 128  # people whose first chunks stay in the nearest cache


@inlined
def _is_distant(rows: Array, hets: Array, bounds: Array, i: int, j: int) -> bool:
    """At half the cost of the kinship, by a limit on it that takes no account of missing calls."""
    distance = np.int64(0)
    for c in range(len(bounds)):
        a = c * hets.shape[1] + i
        b = c * hets.shape[1] + j
        ours = eight(rows, a, WORDS) | eight(rows, a, 2 * WORDS)
        theirs = eight(rows, b, WORDS) | eight(rows, b, 2 * WORDS)
        alone = eight(rows, a, 0) & theirs | eight(rows, b, 0) & ours
        opposite = ours & theirs & (eight(rows, a, WORDS) ^ eight(rows, b, WORDS))
        distance += np.int64(total(bits_in(alone) + bits_in(opposite) * 4))
        if distance > (2 - 4 * bounds[c]) * min(hets[c, i], hets[c, j]) + 1e-6:
            return True
    return False


@compiled
def closest_later(
    bits: Array, hets: Array, bounds: Array, start: int, stop: int, partners: Array, kinships: Array
) -> None:
    """For the people from `start` to `stop`, their closest relatives among those who come later.

    `bits` has an axis for the chunks, the people, the kinds of call, and the words. The kinds are
    one copy, two, and none. A pair is given up when its kinship so far is below a chunk's bound.
    `hets` has each person's number of single copies up to the end of each chunk.
    `partners` and `kinships` have a row for each of these people, and start at 0.
    """
    people = bits.shape[1]
    rows = bits.reshape(-1, 3 * WORDS)
    for tile in range(start, people, _TILE):
        for i in range(start, stop):
            for j in range(max(tile, i + 1), min(tile + _TILE, people)):
                if _is_distant(rows, hets, bounds, i, j):
                    continue
                distance = first = second = np.int64(0)
                kinship = np.float64(0)
                for c in range(len(bounds)):
                    for w in range(WORDS):
                        ours = bits[c, i, 1, w] | bits[c, i, 2, w]  # homozygous
                        theirs = bits[c, j, 1, w] | bits[c, j, 2, w]
                        unlike = bits[c, i, 1, w] ^ bits[c, j, 1, w]
                        both = np.int64(_bits_set(bits[c, i, 0, w] & bits[c, j, 0, w]))
                        first_alone = np.int64(_bits_set(bits[c, i, 0, w] & theirs))
                        second_alone = np.int64(_bits_set(bits[c, j, 0, w] & ours))
                        opposite = np.int64(_bits_set(ours & theirs & unlike))
                        distance += first_alone + second_alone + 4 * opposite
                        first += both + first_alone
                        second += both + second_alone
                    kinship = 0.5 - distance / (4 * min(first, second))
                    if kinship < bounds[c]:
                        break
                if kinship >= bounds[-1]:
                    row = kinships[i - start]
                    weakest = 0
                    for k in range(len(row)):
                        if row[k] < row[weakest]:
                            weakest = k
                    if kinship > row[weakest]:
                        row[weakest] = kinship
                        partners[i - start, weakest] = j
