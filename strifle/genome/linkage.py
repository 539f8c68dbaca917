"""Linkage disequilibrium between nearby variants, for pruning and clumping."""

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Singles, blocks_of

_PEOPLE = 2000  # enough to measure r to within about 0.02
_MOST_NEIGHBOURS = 2000  # on each side, which bounds the work where positions are unknown
_PANEL = 128  # variants whose correlations are found together


def linkage_sample(rows: Indices, most: int = _PEOPLE) -> Indices:
    """Enough of these people to measure linkage in, evenly spread."""
    return rows[np.linspace(0, len(rows), min(len(rows), most), endpoint=False).astype(np.intp)]


def leads(
    dosages: Singles, variants: pl.DataFrame, priority: Floats, max_r2: float, window: int
) -> Indices:
    """Each variant's lead, which is itself if it is kept.

    From the highest priority down, a variant with no lead yet becomes the lead of the others that
    lie within `window` base pairs and have an r² with it above `max_r2`. `dosages` has a row for
    each variant, with NaN for no call.
    """
    lead = np.full(len(variants), -1)
    first, second = _linked_pairs(dosages, variants, max_r2, window)
    ends, partners = np.append(first, second), np.append(second, first)
    partners = partners[np.argsort(ends, kind="stable")]
    starts = np.append(0, np.bincount(ends, minlength=len(lead)).cumsum())
    order = np.argsort(-priority, kind="stable")
    for variant in order[np.diff(starts)[order] > 0]:
        if lead[variant] < 0:
            own = partners[starts[variant] : starts[variant + 1]]
            lead[own[lead[own] < 0]] = lead[variant] = variant
    return np.where(lead < 0, np.arange(len(lead)), lead)


def _linked_pairs(
    dosages: Singles, variants: pl.DataFrame, max_r2: float, window: int
) -> tuple[Indices, Indices]:
    # One axis for the genome, on which chromosomes are far apart.
    place = pl.col("chromosome").rank("dense").cast(pl.Int64) * 2**40 + pl.col("position")
    places = variants.select(place).to_series().to_numpy()
    order = np.argsort(places, kind="stable")
    ends = np.searchsorted(places[order], places[order] + window, side="right")
    ends = np.minimum(ends, np.arange(len(order)) + _MOST_NEIGHBOURS + 1)
    unit, pairs = _unit_rows(dosages, order), [np.empty((2, 0), dtype=np.intp)]
    for panel in blocks_of(len(order), 1, _PANEL):
        r = unit[panel] @ unit[panel.start : ends[panel.stop - 1]].T
        first, second = np.array(np.nonzero(r * r > max_r2)) + panel.start
        near = (first < second) & (second < ends[first])
        pairs.append(order[np.array([first[near], second[near]])])
    first, second = np.hstack(pairs)
    return first, second


def _unit_rows(dosages: Singles, order: Indices) -> Singles:
    """Centred and of length 1, with missing calls at the mean."""
    unit = dosages[order].astype(np.float32, copy=False)
    for run in blocks_of(len(unit), unit.shape[1], 1 << 17):
        rows = unit[run]
        missing = np.isnan(rows)
        rows[missing] = 0
        rows -= (rows.sum(axis=1) / (rows.shape[1] - missing.sum(axis=1)).clip(min=1))[:, None]
        rows[missing] = 0
        length = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        rows /= np.where(length > 1e-3, length, np.inf).astype(np.float32)[:, None]
    return unit
