"""Keeping one variant of each linked group, all over the genome."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices
from strifle.genome.linkage import leads, linkage_sample
from strifle.limits import MOST_VARIANTS_READ
from strifle.readers.genotypes.base import Placed
from strifle.readers.genotypes.calls import Calls
from strifle.readers.genotypes.candidates import Candidates
from strifle.readers.genotypes.identity import genome_order
from strifle.readers.genotypes.quality import well_imputed
from strifle.readers.genotypes.variants import SCHEMA

MAX_R2, WINDOW = 0.1, 500_000
_FOR_EACH_LEAD, MOST_CLUMPED = 25, MOST_VARIANTS_READ
_LINKAGE_PEOPLE = 1000


def to_clump(leads_wanted: int) -> int:
    """How many of the strongest variants to look at."""
    return min(_FOR_EACH_LEAD * leads_wanted, MOST_CLUMPED)


def clumped(ranked: pl.DataFrame, files: Placed, count: int, min_r2: float = 0) -> pl.DataFrame:
    """The strongest leads, as the genotypes spell them, with the `row` of each in `ranked`.

    `ranked` has the strongest first. Each file comes with the places of the same people in it.
    """
    wanted, blocks = Candidates(ranked.select(*SCHEMA)), []
    for file, rows in files:
        sample = linkage_sample(rows, _LINKAGE_PEOPLE)
        # A poorly imputed lead would displace its neighbours, and then fail the filter.
        for calls in file.stream(file.candidates(wanted)):
            blocks.append(well_imputed(calls, min_r2).hard_calls(sample))
    calls = in_genome_order(blocks, min(len(files[0][1]), _LINKAGE_PEOPLE))
    varies = calls.tally().maf > 0
    rows = wanted.first_rows(calls.variants)
    usable = np.flatnonzero(varies & (rows >= 0))
    calls, rows = calls.take(usable), rows[usable]
    kept = unlinked(calls, -rows.astype(float), MAX_R2)
    return calls.variants[kept].with_columns(row=rows[kept]).sort("row").head(count)


def unlinked(calls: Calls, priority: Floats, max_r2: float) -> Indices:
    """The places of the leads."""
    sample, kept = linkage_sample(np.arange(calls.samples), _LINKAGE_PEOPLE), [np.empty(0, np.intp)]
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
