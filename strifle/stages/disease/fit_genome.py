"""The weights of all the common variants, for each fold and for the saved model."""

import json
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from strifle.genome.polygenic.folds import FOLDS
from strifle.readers.genotypes.variants import SCHEMA
from strifle.runner.environment import shared_out
from strifle.runner.stage import Files, Stage
from strifle.store.polygenic import load_common, mapped, region_sizes, require_variants

if TYPE_CHECKING:
    from strifle.genome.polygenic.studies import Study


class FitGenome(Stage):
    seed: int
    effort = 4

    def run(self, inputs: Files, outputs: Files) -> None:
        # Planning imports this module too, and numba is slow to import.
        from strifle.genome.polygenic.fit import fit_genome
        from strifle.stages.genome_studies import load_populations

        common = load_common(inputs)
        require_variants(common)
        studies = load_populations(inputs, common)
        means = common[f"mean:{studies[0].group}"]
        studies += [_gwas(inputs, number, common) for number in range(len(inputs["gwas_z"]))]
        with shared_out() as each:
            fit = fit_genome(studies, means.is_not_null().to_numpy(), self.seed, each)
        folds = pl.DataFrame(fit.held_out, [f"fold {k}" for k in range(FOLDS)], orient="row")
        per_copy = fit.multiple * fit.held_out.mean(axis=1, dtype=float)
        weights = common.select(*SCHEMA, "block", "place", mean=means, per_copy=per_copy)
        outputs.write_table("weights", weights.hstack(folds).filter(pl.col("per_copy") != 0))
        fitted = [study.name for study in studies if study.phenotype]
        about = {"variants": len(common), "populations": fitted, "multiple": fit.multiple}
        outputs.write_json("about", fit.about | about)


def _gwas(inputs: Files, number: int, common: pl.DataFrame) -> "Study":
    from strifle.genome.polygenic.studies import Study

    about = json.loads(inputs["gwas_about"][number].read_bytes())
    stacks = mapped(inputs["gwas_linkage"][number], region_sizes(common)["len"].to_list(), 1)
    linkage = [stack[0] for stack in stacks]
    sd = common[f"sd:{about['group']}"].to_numpy().astype(np.float32)
    z = np.load(inputs["gwas_z"][number])
    return Study.of_gwas(str(number), about["group"], linkage, sd, z, about["people"])
