"""The populations of the genome-wide fit, from the files of the passes."""

import numpy as np
import polars as pl

from strifle.genome.polygenic.studies import Study
from strifle.runner.stage import Files
from strifle.store.polygenic import load_linkage, load_phenotypes


def load_populations(inputs: Files, common: pl.DataFrame) -> list[Study]:
    """The target, and then the sources that have a phenotype."""
    found = load_phenotypes(inputs)
    sums = np.vstack([np.load(path) for path in inputs["sums"]]).transpose(1, 2, 0)
    by_name = dict(zip(found.residuals, sums, strict=True))
    studies: list[Study] = []
    for name, group in found.groups.items():
        if name in by_name or not studies:
            linkage = load_linkage(inputs, common, group)
            sd = common[f"sd:{group}"].to_numpy().astype(np.float32)
            phenotype = found.residuals.get(name)
            studies.append(
                Study.of_population(name, group, linkage, sd, phenotype, by_name.get(name))
            )
    return studies
