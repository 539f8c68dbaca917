"""One block of the genome, tested against the sources' phenotype."""

import numpy as np
import polars as pl

from strifle.genome.association import histogram, manhattan_points, scan_block
from strifle.genome.genotyped import rows_in
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.identity import genome_order
from strifle.runner.stage import Files, Stage
from strifle.store.biobank import load_scan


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
        scan, best = scan.in_file(rows, len(file.samples())), list[pl.DataFrame]()
        counts, points = histogram(np.empty(0)), []
        # A file that lacks people has no chromosome in use, so none of its variants is given.
        limits = (self.include_x, self.min_count, self.min_r2)
        for results in scan_block(file, scan, self.block, *limits):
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
