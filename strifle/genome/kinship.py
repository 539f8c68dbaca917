"""Finding unrelated people, by the KING-robust kinship, which holds under mixed ancestry."""

import numpy as np

from strifle.arrays import Indices, Mask, blocks_of
from strifle.readers.genotypes.calls import Calls

_VARIANTS = 4096  # which measure a kinship to within about 0.01
_RELATED = 2**-3.5  # between the second degree and the third
_CHANCE = 3.5  # over the root of the number of variants, five standard errors of a kinship
_POOR_CALLS = 0.9  # of the usual person's number


def unrelated(calls: Calls) -> Indices:
    """Well-called samples of whom no two are relatives of the second degree or closer."""
    chosen = np.linspace(0, len(calls), min(len(calls), _VARIANTS), endpoint=False)
    counts = calls.take(chosen.astype(np.intp)).dosages(np.arange(calls.samples))
    called, heterozygous = np.zeros((2, calls.samples), dtype=np.float32)
    for row in counts:
        missing = np.isnan(row)
        called += ~missing
        heterozygous += row == 1
        row -= row[~missing].mean()
        row[missing] = 0

    # The kinship is 1/2 − Σ(difference in counts)² / (4 × the fewer heterozygous calls).
    squares = np.einsum("ij,ij->j", counts, counts)
    reach = 4 * (0.5 - max(_RELATED, _CHANCE / len(counts) ** 0.5)) * heterozygous
    related = np.zeros((calls.samples, calls.samples), dtype=bool)
    for run in blocks_of(calls.samples, 1, 512):
        later = slice(run.start, None)
        distance = squares[run, None] + squares[later] - 2 * (counts[:, run].T @ counts[:, later])
        related[run, later] = close = distance < np.minimum(reach[run, None], reach[later])
        related[later, run] = close.T
    np.fill_diagonal(related, False)
    return np.flatnonzero(_without_relatives(related, called >= _POOR_CALLS * np.median(called)))


def _without_relatives(related: Mask, kept: Mask) -> Mask:
    """Whoever has the most relatives goes first, so a child goes and both parents stay."""
    relatives = np.count_nonzero(related & kept, axis=1) * kept
    while relatives.max() > 0:
        most = relatives.argmax()
        kept[most], relatives[most] = False, 0
        relatives -= related[most] & kept
    return kept
