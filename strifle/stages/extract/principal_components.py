"""Everyone's principal components of ancestry, and the loadings that give new people theirs."""

from itertools import chain

import numpy as np
import polars as pl

from strifle.cohort.genotyped import files_with_everyone
from strifle.config import Config
from strifle.genome.components import (
    component_names,
    fit_components,
    people_to_fit,
    shows_structure,
)
from strifle.genome.markers import ancestry_markers
from strifle.model.ancestry import project
from strifle.model.matching import Match
from strifle.readers.genotypes import genotype_set
from strifle.runner.environment import given_threads, shared_out
from strifle.runner.stage import Files, Stage, taken


class PrincipalComponents(Stage):
    target: str = taken(lambda config: config.cohort.target)
    count: int = taken(lambda config: config.computed_pcs)
    min_count: int = taken(lambda config: config.report.min_count)
    effort = 4

    @staticmethod
    def wanted(config: Config) -> bool:
        return config.computed_pcs > 0

    @staticmethod
    def reads(config: Config, **wildcards: str) -> Files:
        genotypes = config.genotype_files if config.computed_pcs else []
        return Files(genotypes=genotypes, companions=[*chain(*map(genotype_set, genotypes))])

    def run(self, inputs: Files, outputs: Files) -> None:
        people, cores, names = (
            inputs.read_table("people"),
            given_threads(),
            component_names(self.count),
        )
        population = people["population"].to_numpy().astype(str)
        files, chosen = (
            files_with_everyone(inputs["genotypes"], people["id"]),
            people_to_fit(population),
        )
        with shared_out() as each:
            markers = ancestry_markers(
                [(file, rows[chosen]) for file, rows in files], self.min_count
            )
            found = fit_components(markers, self.count, self.min_count, each)
        del markers
        match = Match(found.variants.with_columns(effect_is_ref=False), [file for file, _ in files])
        projected, inbreeding = project(found.variants, names, match, people["id"], cores)
        scores = np.column_stack([*projected.values()])
        scores[chosen[found.fitted]] /= found.correction
        in_target = scores[(population == self.target) & ~np.isnan(scores).any(axis=1)]
        structured = np.array(names)[shows_structure(found, in_target)].tolist()
        outputs.write_table("loadings", found.variants)
        outputs.write_table("projected", pl.DataFrame(projected | {"inbreeding": inbreeding}))
        outputs.write_table("scores", pl.DataFrame(scores, names, orient="row").fill_nan(None))
        outputs.write_json("about", {"markers": len(found.variants), "structured": structured})
