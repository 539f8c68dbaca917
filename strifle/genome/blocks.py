"""Cutting genotype files into blocks, each of which is a job."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Indices
from strifle.errors import InputError
from strifle.limits import require_short_listing
from strifle.readers.genotypes import variant_file
from strifle.readers.genotypes.base import GenotypeFile
from strifle.readers.genotypes.calls import Calls
from strifle.readers.genotypes.identity import sequence
from strifle.readers.genotypes.variants import chromosomes_in_use

_BLOCK_BYTES = 250e6
_MOST_BLOCKS = 22


def genome_blocks(files: Sequence[Path]) -> dict[str, list[str]]:
    """Each job's `part`, which numbers its file, and its `block`, such as 2of5.

    A large file has several, if its variants can be read from any point.
    """
    jobs: dict[str, list[str]] = {"part": [], "block": []}
    for number, path in enumerate(files):
        divisible = variant_file(path) != path or path.with_name(f"{path.name}.bgi").exists()
        size = path.stat().st_size if divisible and path.is_file() else 0
        count = min(max(math.ceil(size / _BLOCK_BYTES), 1), _MOST_BLOCKS)
        jobs["part"] += [str(number)] * count
        jobs["block"] += [f"{block}of{count}" for block in range(1, count + 1)]
    return jobs


def block_records(file: GenotypeFile, block: str, include_x: bool) -> pl.DataFrame | None:
    """In the genome's order. None for a file that can only be read whole."""
    count = file.count(None)
    if count is None:
        return None
    require_short_listing(count, file.path)
    number, blocks = map(int, block.split("of"))
    listed = file.listed(None).sort(sequence(pl.col("chromosome")), "position", maintain_order=True)
    records = listed[count * (number - 1) // blocks : count * number // blocks]
    return records.filter(pl.col("chromosome").is_in(chromosomes_in_use(include_x)))


def block_calls(
    file: GenotypeFile, block: str, include_x: bool, places: Indices | None = None
) -> Iterator[Calls]:
    """In the genome's order. With `places`, only the variants that are at those in the whole."""
    if places is not None and not len(places):
        return
    records = block_records(file, block, include_x)
    if records is not None:
        yield from file.stream(records if places is None else records[places])
        return
    start = 0
    for calls in _in_order(file):
        if places is None:
            yield calls
        else:
            first, last = np.searchsorted(places, [start, start + len(calls)])
            yield calls.take(places[first:last] - start)
        start += len(calls)


def _in_order(file: GenotypeFile) -> Iterator[Calls]:
    reached = pl.DataFrame(schema={"chromosome": pl.String, "position": pl.Int64})
    for calls in file.stream():
        seen = pl.concat([reached, calls.variants[["chromosome", "position"]]])
        if seen.select((pl.col("position").diff().over("chromosome") < 0).any()).item():
            raise InputError(
                f"The variants of {file.path} are not in the order of their positions, which "
                "linkage needs. Sort it with `bcftools sort`."
            )
        reached = seen.unique("chromosome", keep="last")
        yield calls
