"""One block's common variants, and their linkage in each population."""

import numpy as np

from strifle.genome.blocks import block_calls
from strifle.genome.genotyped import rows_in
from strifle.limits import LEAST_FOR_LINKAGE
from strifle.readers.genotypes import open_genotypes
from strifle.runner.environment import shared_out
from strifle.runner.stage import Files, Stage
from strifle.settings.preprocessing import Thresholds
from strifle.store.polygenic import save_linkage


class MeasureLinkage(Stage):
    limits: Thresholds
    min_count: int
    block: str
    effort = 6

    def run(self, inputs: Files, outputs: Files) -> None:
        from strifle.genome.polygenic.linkage import Group, regions  # numba is slow to import

        file = open_genotypes(inputs.one("genotypes"))
        samples = inputs.read_table("samples")
        places = rows_in(file, samples["id"])
        if places.min() < 0:  # such a file has no chromosome in use
            save_linkage(outputs, [])
            return
        ancestry = np.load(inputs.one("ancestry"))
        groups = []
        for name in samples["group"].unique().sort():
            own = (samples["group"] == name).to_numpy()
            if own.sum() >= LEAST_FOR_LINKAGE:
                groups.append(Group.of(name, len(file.samples()), places[own], ancestry[own]))
        stream = block_calls(file, self.block, self.limits.include_x)
        with shared_out() as each:
            save_linkage(outputs, regions(stream, groups, self.limits, self.min_count, each))
