"""One block's products with the phenotype, for each population and fold."""

import numpy as np

from strifle.genome.blocks import block_calls
from strifle.genome.genotyped import rows_in
from strifle.genome.polygenic.folds import fold_sums
from strifle.readers.genotypes import open_genotypes
from strifle.runner.stage import Files, Stage
from strifle.store.polygenic import load_phenotypes


class SumGenotypes(Stage):
    include_x: bool
    block: str
    effort = 2

    def run(self, inputs: Files, outputs: Files) -> None:
        file = open_genotypes(inputs.one("genotypes"))
        places = rows_in(file, inputs.read_table("samples")["id"])
        found = load_phenotypes(inputs)
        common = inputs.read_table("common")
        means = np.zeros((len(common), len(found.residuals)))
        for own, name in zip(means.T, found.residuals, strict=True):
            if len(common):
                own[:] = common[f"mean:{found.groups[name]}"].fill_null(0)
        stream = block_calls(file, self.block, self.include_x, common["place"].to_numpy())
        sums = fold_sums(stream, places, found.folds, list(found.residuals.values()), means)
        np.save(outputs.one("sums"), sums)
