"""Large synthetic .bed files, written at about the speed of the disk."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import blocks_of
from strifle.readers.genotypes.packing import BED_START, packed

_FREQUENCIES = np.linspace(0.02, 0.98, 49)
_POOL = 1 << 20  # bytes of calls for each frequency
_PIECES = 8  # of the pool in each row, so that no two rows are alike
_ALLELES = ["AG", "GA", "CT", "TC"] * 4 + ["AC", "CA", "GT", "TG", "AT", "CG"]


def write_genome(
    path: Path,
    people: int,
    variants: int,
    *,
    groups: Sequence[float] = (1,),
    fst: float = 0.1,
    missing: float = 0.005,
    seed: int = 0,
) -> pl.DataFrame:
    """Unlinked SNPs on 22 chromosomes, for the people P0000000 and on. Gives the variants.

    `groups` has the shares of populations, which follow one another in the file and have drifted
    apart by `fst`. Rows are cut from pools of random calls, which is right for timing. For a
    statistical claim, draw every call.
    """
    rng, width = np.random.default_rng(seed), -(-people // 4)
    table = _variants(variants, rng)
    bim = table.select("chromosome", "id", pl.lit(0), "position", "effect_allele", "other_allele")
    bim.write_csv(path.with_suffix(".bim"), separator="\t", include_header=False)
    path.with_suffix(".fam").write_text(
        "".join(f"P{i:07d} P{i:07d} 0 0 0 -9\n" for i in range(people))
    )
    pool = np.concatenate([_pool(frequency, missing, rng) for frequency in _FREQUENCIES])
    ends = np.rint(np.cumsum([0, *groups]) / sum(groups) * width).astype(int)
    with path.open("wb") as stream:
        stream.write(BED_START)
        for run in blocks_of(variants, width, 1 << 24):
            shared, parts = table["frequency"][run].to_numpy(), []
            for size in np.diff(ends):
                drifted = rng.beta(shared * (1 / fst - 1), (1 - shared) * (1 / fst - 1))
                own = drifted if len(groups) > 1 else shared
                level = np.abs(own[:, None] - _FREQUENCIES).argmin(axis=1)
                for length in np.diff(np.linspace(0, size, _PIECES + 1).astype(int)):
                    starts = level * _POOL + rng.integers(_POOL - length, size=len(level))
                    parts.append(np.lib.stride_tricks.sliding_window_view(pool, length)[starts])
            rows = np.hstack(parts)
            rows[:, -1] &= 0xFF >> 2 * (-people % 4)
            stream.write(rows.data)
    return table


def _pool(frequency: float, missing: float, rng: np.random.Generator) -> np.ndarray:
    draws = rng.random(4 * _POOL, dtype=np.float32)
    limits = missing + (1 - missing) * np.array([(1 - frequency) ** 2, 1 - frequency**2])
    counts = (draws > limits[0]).astype(np.float32) + (draws > limits[1])
    counts[draws < missing] = np.nan
    return np.asarray(packed(counts))


def _variants(count: int, rng: np.random.Generator) -> pl.DataFrame:
    """The IDs are in no order, as rs numbers are."""
    alleles = pl.Series(_ALLELES).gather(rng.integers(len(_ALLELES), size=count))
    columns = {
        "id": "rs" + pl.Series(rng.choice(80_000_000, count, replace=False) + 1).cast(pl.String),
        "chromosome": pl.Series(np.arange(count) * 22 // count + 1).cast(pl.String),
        "position": rng.geometric(max(count / 2.8e9, 1e-6), size=count),
        "effect_allele": alleles.str.head(1),
        "other_allele": alleles.str.tail(1),
        "frequency": rng.choice(_FREQUENCIES[1:-1], count),
    }
    return pl.DataFrame(columns).with_columns(pl.col("position").cum_sum().over("chromosome"))
