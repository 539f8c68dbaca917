"""One block's common variants, and their linkage in each population."""

import numpy as np

from strifle.genome.blocks import block_calls
from strifle.genome.genotyped import rows_in
from strifle.limits import LEAST_FOR_LINKAGE
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.calls import Chosen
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
        from scipy.linalg import orth

        from strifle.genome.polygenic.linkage import Group, regions

        file = open_genotypes(inputs.one("genotypes"))
        samples = inputs.read_table("samples")
        places = rows_in(file, samples["id"])
        if places.min() < 0:  # such a file has no chromosome in use
            return save_linkage(outputs, [])
        ancestry = np.load(inputs.one("ancestry"))
        groups = []
        for (name,), own in (
            samples.with_row_index().sort("group").group_by("group", maintain_order=True)
        ):
            rows = own["index"].to_numpy()
            rows = rows[places[rows].argsort()]
            if len(rows) >= LEAST_FOR_LINKAGE:
                basis = orth(ancestry[rows] - ancestry[rows].mean(axis=0), 1e-6)
                people = Chosen(len(file.samples()), places[rows])
                groups.append(Group(name, people, basis.astype(np.float32, order="C")))
        stream = block_calls(file, self.block, self.limits.include_x)
        with shared_out() as each:
            save_linkage(outputs, regions(stream, groups, self.limits, self.min_count, each))
