"""Everyone's principal components of ancestry, and the loadings that give new people theirs."""

import numpy as np
import polars as pl

from strifle.config import Config
from strifle.errors import collected_notes
from strifle.genome.components import (
    TooLittleError,
    component_names,
    fit_components,
    people_to_fit,
    shows_structure,
)
from strifle.genome.genetic_columns import (
    free_names,
    is_named_as_component,
    listed_components,
    require_free_names,
)
from strifle.genome.genotyped import files_with_everyone
from strifle.genome.markers import ancestry_markers
from strifle.genome.matching import Match
from strifle.model.ancestry import project
from strifle.runner.environment import given_threads, shared_out
from strifle.runner.stage import Files, ReadsTables
from strifle.study.roster import listed_people, roster_predictors


class PrincipalComponents(ReadsTables):
    count: int  # or 0, to leave it to the data
    min_count: int
    min_r2: float
    effort = 4

    @classmethod
    def part(cls, config: Config) -> dict[str, pl.DataType]:
        """The predictors that are named as components are."""
        ids = listed_people(config.cohort)["id"]
        return dict(roster_predictors(config, ids, is_named_as_component).schema)

    def run(self, inputs: Files, outputs: Files) -> None:
        with collected_notes():  # the study gives them
            predictors = self.part(self.config)
        require_free_names(component_names(self.count), list(predictors))
        about: dict[str, object] = {"markers": None, "computed": False, "unadjusted": ""}
        for name in ("loadings", "projected", "scores"):
            outputs.write_table(name, pl.DataFrame())
        about["listed"] = [] if self.count else listed_components(predictors)
        try:
            if not about["listed"]:
                about |= self._compute(inputs, outputs, list(predictors))
        except TooLittleError as error:
            if self.count:
                raise
            about["unadjusted"] = error.why
        outputs.write_json("about", about)

    def _compute(self, inputs: Files, outputs: Files, predictors: list[str]) -> dict[str, object]:
        people = inputs.read_table("samples")
        population = people["group"].to_numpy().astype(str)
        files = files_with_everyone(inputs["genotypes"], people["id"])
        chosen = people_to_fit(population)
        with shared_out() as each:
            markers = ancestry_markers(
                [(file, rows[chosen]) for file, rows in files], self.min_count, min_r2=self.min_r2
            )
            found = fit_components(markers, self.count or None, self.min_count, each)
        del markers
        about: dict[str, object] = {"markers": len(found.variants)}
        usual = component_names(len(found.noise))
        if not usual:
            return about

        names = free_names(usual, predictors)
        loadings = found.variants.rename(dict(zip(usual, names, strict=True)))
        match = Match(loadings.with_columns(effect_is_ref=False), [file for file, _ in files])
        projected, inbreeding = project(loadings, names, match, people["id"], given_threads())
        scores = np.column_stack([*projected.values()])
        scores[chosen[found.fitted]] /= found.correction
        structure = {
            name: shows_structure(found, scores[population == name])
            for name in np.unique(population)
        }
        # Each population is fitted apart, so what only tells them apart adjusts for nothing.
        if not self.count and not np.any([*structure.values()]):
            return about
        outputs.write_table("loadings", loadings)
        outputs.write_table("projected", pl.DataFrame(projected | {"inbreeding": inbreeding}))
        outputs.write_table("scores", pl.DataFrame(scores, names, orient="row").fill_nan(None))
        structured = {group: np.array(names)[own].tolist() for group, own in structure.items()}
        return about | {"computed": True, "structured": structured}
