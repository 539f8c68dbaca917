"""Linkage disequilibrium between nearby variants, and keeping one of each linked group."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Singles, blocks_of
from strifle.limits import MOST_VARIANTS_READ
from strifle.readers.genotypes.base import Placed
from strifle.readers.genotypes.calls import Calls
from strifle.readers.genotypes.candidates import Candidates
from strifle.readers.genotypes.identity import genome_order
from strifle.readers.genotypes.quality import well_imputed
from strifle.readers.genotypes.variants import SCHEMA

MAX_R2, WINDOW = 0.1, 500_000
_FOR_EACH_LEAD, MOST_CLUMPED = 25, MOST_VARIANTS_READ
_CLUMPING_PEOPLE = 1000
_PEOPLE = 2000  # enough to measure r to within about 0.02
_MOST_NEIGHBOURS = 2000  # on each side, which bounds the work where positions are unknown
_PANEL = 128  # variants whose correlations are found together


def to_clump(leads_wanted: int) -> int:
    """How many of the strongest variants to look at."""
    return min(_FOR_EACH_LEAD * leads_wanted, MOST_CLUMPED)


def clumped(ranked: pl.DataFrame, files: Placed, count: int, min_r2: float = 0) -> pl.DataFrame:
    """The strongest leads, as the genotypes spell them, with the `row` of each in `ranked`.

    `ranked` has the strongest first. Each file comes with the places of the same people in it.
    """
    wanted, blocks = Candidates(ranked.select(*SCHEMA)), []
    for file, rows in files:
        sample = linkage_sample(rows, _CLUMPING_PEOPLE)
        # A poorly imputed lead would displace its neighbours, and then fail the filter.
        for calls in file.stream(file.candidates(wanted)):
            blocks.append(well_imputed(calls, min_r2).hard_calls(sample))
    calls = in_genome_order(blocks, min(len(files[0][1]), _CLUMPING_PEOPLE))
    varies = calls.tally().maf > 0
    rows = wanted.first_rows(calls.variants)
    usable = np.flatnonzero(varies & (rows >= 0))
    calls, rows = calls.take(usable), rows[usable]
    kept = unlinked(calls, -rows.astype(float), MAX_R2)
    return calls.variants[kept].with_columns(row=rows[kept]).sort("row").head(count)


def unlinked(calls: Calls, priority: Floats, max_r2: float) -> Indices:
    """The places of the leads."""
    sample = linkage_sample(np.arange(calls.samples), _CLUMPING_PEOPLE)
    kept = [np.empty(0, np.intp)]
    for chromosome in calls.variants["chromosome"].unique(maintain_order=True):
        places = np.flatnonzero((calls.variants["chromosome"] == chromosome).to_numpy())
        own = calls.take(places)
        lead = leads(own.dosages(sample), own.variants, priority[places], max_r2, WINDOW)
        kept.append(places[np.unique(lead)])
    return np.concatenate(kept)


def in_genome_order(blocks: Sequence[Calls], people: int) -> Calls:
    """Blocks of hard calls, as one."""
    tables = [pl.DataFrame(schema=SCHEMA), *(calls.variants.select(*SCHEMA) for calls in blocks)]
    variants = pl.concat(tables).with_row_index("row").sort(genome_order(), maintain_order=True)
    values = np.vstack([np.empty((0, -(-people // 4)), np.uint8), *(c.values for c in blocks)])
    return Calls(variants.drop("row"), values[variants["row"].to_numpy()], people)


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
