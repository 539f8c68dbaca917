"""One block's part of everyone's score, from the chain that left them and their relatives out."""

import numpy as np
import polars as pl

from strifle.genome.blocks import block_calls
from strifle.genome.genotyped import rows_in
from strifle.genome.polygenic.folds import FOLDS, held_out_scores
from strifle.readers.genotypes import open_genotypes
from strifle.runner.stage import Files, Stage
from strifle.store.polygenic import load_phenotypes


class ScoreGenome(Stage):
    include_x: bool
    block: str
    number: int  # the block's, among those of all the files
    effort = 2

    def run(self, inputs: Files, outputs: Files) -> None:
        file = open_genotypes(inputs.one("genotypes"))
        places = rows_in(file, inputs.read_table("samples")["id"])
        own = pl.scan_parquet(inputs.one("weights"), glob=False).filter(block=self.number).collect()
        weights = own.select(f"fold {k}" for k in range(FOLDS)).to_numpy(order="c")
        stream = block_calls(file, self.block, self.include_x, own["place"].to_numpy())
        folds = load_phenotypes(inputs).folds
        scores = held_out_scores(stream, places, folds, weights, own["mean"].to_numpy())
        np.save(outputs.one("scores"), scores)
