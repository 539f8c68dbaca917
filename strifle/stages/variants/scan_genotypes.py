"""One block of the genome, tested against the sources' phenotype."""

import math
from itertools import chain

import numpy as np
import polars as pl

from strifle.config import Config
from strifle.genome.association import scan_block
from strifle.genome.clumping import to_clump
from strifle.genome.genotyped import rows_in
from strifle.genome.statistics import histogram, manhattan_points
from strifle.readers.genotypes import genotype_set, open_genotypes, variant_file
from strifle.readers.genotypes.identity import genome_order
from strifle.runner.stage import Files, Stage, taken
from strifle.settings.preprocessing import Thresholds
from strifle.store.scan import load_scan

_BLOCK_MEGABYTES, _MOST_BLOCKS = 250, 22


class ScanGenotypes(Stage):
    kept: int = taken(lambda config: to_clump(config.screen or 0))
    include_x: bool = taken(lambda config: bool(config.genotypes and config.genotypes.include_x))
    min_count: int = taken(lambda config: config.report.min_count)
    min_r2: float = taken(lambda config: (config.genotypes or Thresholds()).min_imputation_r2)
    block: str  # such as 3-2of5, for the second of five blocks of the file numbered 3
    effort = 2

    @staticmethod
    def wanted(config: Config) -> bool:
        return config.scans

    @staticmethod
    def reads(config: Config, **wildcards: str) -> Files:
        sets = [genotype_set(path) for path in config.genotype_files if config.scans]
        chosen = [sets[int(wildcards["block"].partition("-")[0])]] if wildcards else sets
        return Files(genotypes=[*dict.fromkeys(chain(*chosen))])

    def run(self, inputs: Files, outputs: Files) -> None:
        file, scan = open_genotypes(inputs["genotypes"][0]), load_scan(inputs)
        rows = rows_in(file, inputs.read_table("people")["id"])
        block, blocks = map(int, self.block.partition("-")[2].split("of"))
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


def scan_blocks(config: Config) -> list[str]:
    """A large file has several, if its variants can be read from any point."""
    blocks = []
    for number, path in enumerate(config.genotype_files if config.scans else ()):
        divisible = variant_file(path) != path or path.with_name(f"{path.name}.bgi").exists()
        megabytes = Files(own=[path]).megabytes("own") * divisible
        count = min(max(math.ceil(megabytes / _BLOCK_MEGABYTES), 1), _MOST_BLOCKS)
        blocks += [f"{number}-{block}of{count}" for block in range(1, count + 1)]
    return blocks
