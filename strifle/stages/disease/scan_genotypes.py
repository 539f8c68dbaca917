"""One block of the genome, tested against the sources' phenotype."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from strifle.genome.association import histogram, manhattan_points, scan_block
from strifle.genome.genotyped import rows_in
from strifle.readers.genotypes import open_genotypes, variant_file
from strifle.readers.genotypes.identity import genome_order
from strifle.runner.stage import Files, Stage
from strifle.store.biobank import load_scan

_BLOCK_MEGABYTES, _MOST_BLOCKS = 250, 22


class ScanGenotypes(Stage):
    kept: int
    include_x: bool
    min_count: int
    min_r2: float
    block: str  # such as 2of5, for the second of the five blocks of its file
    effort = 2

    def run(self, inputs: Files, outputs: Files) -> None:
        file, scan = open_genotypes(inputs.one("genotypes")), load_scan(inputs)
        rows = rows_in(file, inputs.read_table("samples")["id"])
        block, blocks = map(int, self.block.split("of"))
        scan, best = scan.in_file(rows, len(file.samples())), list[pl.DataFrame]()
        counts, points = histogram(np.empty(0)), []
        # A file that lacks people has no chromosome in use, so none of its variants is given.
        limits = (self.include_x, self.min_count, self.min_r2)
        for results in scan_block(file, scan, block - 1, blocks, *limits):
            best = [strongest(pl.concat([*best, results]), self.kept)]
            counts += histogram(results["z"].to_numpy())
            points.append(manhattan_points(results))
        outputs.write_table("best", best[0])
        outputs.write_table("points", pl.concat(points).unique().sort(pl.all()))
        np.save(outputs.one("histogram"), counts)


def strongest(results: pl.DataFrame, count: int) -> pl.DataFrame:
    """Rounded first, so that how the genome was cut into blocks cannot decide a tie."""
    size = pl.col("z").abs().round(3)
    near = results.filter(size >= size.top_k(count).min())
    return near.sort(-size, *genome_order(), maintain_order=True).head(count)


def scan_blocks(files: Sequence[Path]) -> dict[str, list[str]]:
    """Each job's `part`, which numbers its file, and its `block`.

    A large file has several, if its variants can be read from any point.
    """
    jobs: dict[str, list[str]] = {"part": [], "block": []}
    for number, path in enumerate(files):
        divisible = variant_file(path) != path or path.with_name(f"{path.name}.bgi").exists()
        megabytes = Files(own=[path]).megabytes("own") if divisible else 0
        count = min(max(math.ceil(megabytes / _BLOCK_MEGABYTES), 1), _MOST_BLOCKS)
        jobs["part"] += [str(number)] * count
        jobs["block"] += [f"{block}of{count}" for block in range(1, count + 1)]
    return jobs
