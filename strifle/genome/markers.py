"""The pruned common variants from which ancestry is measured."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
import polars as pl

from strifle.genome.linkage import in_genome_order, unlinked
from strifle.preprocessing.rare import few_carriers
from strifle.readers.genotypes.base import GenotypeFile, Placed
from strifle.readers.genotypes.calls import Calls, Chosen
from strifle.readers.genotypes.identity import EFFECT, OTHER, locus_key
from strifle.readers.genotypes.quality import well_imputed
from strifle.readers.genotypes.variants import (
    COMPLEMENT,
    UNKNOWN,
    chromosomes_in_use,
    is_multi_allelic,
)
from strifle.settings.preprocessing import MIN_IMPUTATION_R2

COMMON_VARIANTS = 60_000
_MOST_TRIED = 2_000_000
_LEAST_MAF, _LEAST_CALL_RATE = 0.05, 0.95
_MAX_R2 = 0.2
# Linkage reaches so far here that a component would follow the region, and not ancestry: the MHC
# and two inversions. The limits, in megabases, hold for GRCh37 and GRCh38 alike.
_LONG_RANGE = {"6": (25, 35), "8": (7, 13), "17": (43, 47)}


def ancestry_markers(
    files: Placed,
    min_count: int = 0,
    count: int = COMMON_VARIANTS,
    portable: bool = True,
    min_r2: float = MIN_IMPUTATION_R2,
) -> Calls:
    """Hard calls in genome order. Each file comes with the places of the same people in it.

    About `count` are taken, and then pruned. Other people's files can show `portable` ones.
    """
    listed = _shuffled([file for file, _ in files], portable)
    calls = in_genome_order([*_common(files, listed, count, min_count, min_r2)], len(files[0][1]))
    # Several records of one variant may be probes that disagree.
    key = pl.when(pl.col("position") > 0).then(locus_key()).otherwise("id")
    calls = calls.take(np.flatnonzero(calls.variants.select(key.is_unique()).to_series()))
    maf = calls.tally().maf
    return calls.take(unlinked(calls, maf, _MAX_R2))


def _common(
    files: Placed, listed: pl.DataFrame, count: int, min_count: int, min_r2: float
) -> Iterator[Calls]:
    """Most of an imputed genome is rare, so more records are tried until there are enough."""
    people = len(files[0][1])
    everyone = Chosen(people, np.arange(people))
    tried = found = 0
    least_calls = None
    while tried < len(listed) and found < 0.9 * count:
        more = min((count - found) * (tried + 1) // (found + 1), 10 * count)
        records = listed[tried : tried + more]
        tried += more
        common = []
        for calls in chain.from_iterable(
            (well_imputed(calls, min_r2).hard_calls(rows) for calls in file.stream(own.sort("row")))
            for number, (file, rows) in enumerate(files)
            if len(own := records.filter(file=number))
        ):
            tally = calls.tally(everyone)
            rare = few_carriers(tally.means / 2, tally.called, min_count) | (tally.maf < _LEAST_MAF)
            common.append((calls.take(np.flatnonzero(~rare)), tally.called[~rare]))
        if least_calls is None and len(called := np.concatenate([[], *(n for _, n in common)])):
            least_calls = min(_LEAST_CALL_RATE * people, float(np.median(called)))
        for calls, called in common:
            yield (kept := calls.take(np.flatnonzero(called >= (least_calls or 0))))
            found += len(kept)


def _shuffled(files: Sequence[GenotypeFile], portable: bool) -> pl.DataFrame:
    """The usable records, in an order that does not depend on how they are split into files."""
    position, chromosome = pl.col("position"), pl.col("chromosome")
    usable = chromosome.is_in(chromosomes_in_use(include_x=False)) & ~is_multi_allelic()
    if portable:
        # A file must show each variant: by name or place, and by its alleles on any strand.
        usable &= pl.all_horizontal(allele.str.len_bytes() == 1 for allele in (EFFECT, OTHER))
        usable &= (position > 0) | (pl.col("id") != UNKNOWN)
        usable &= EFFECT.replace_strict(COMPLEMENT, default="?") != OTHER
    for name, (start, end) in _LONG_RANGE.items():
        usable &= (chromosome != name) | ~position.is_between(start * 1e6, end * 1e6)
    place = pl.when(position > 0).then(position).otherwise("row").cast(pl.UInt64)
    order = (place * 0x9E3779B1 + chromosome.cast(pl.UInt64, strict=False) * 0x85EBCA6B) % 2**32
    kept: list[pl.DataFrame] = []
    for number, file in enumerate(files):
        start = 0
        for part in file.listed_in_parts():
            own = part.with_row_index("row", start).filter(usable)
            start += len(part)
            kept.append(own.with_columns(file=number, order=order))
            if sum(map(len, kept)) > 2 * _MOST_TRIED:
                kept = [pl.concat(kept, how="diagonal").bottom_k(_MOST_TRIED, by="order")]
    listed = pl.concat(kept, how="diagonal").bottom_k(_MOST_TRIED, by="order")
    return listed.sort("order", "chromosome", "position", "id")
