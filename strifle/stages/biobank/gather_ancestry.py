"""Everyone's principal components, whether they were computed or are columns of the cohort."""

import numpy as np
import polars as pl

from strifle.config import Config
from strifle.errors import collected_notes
from strifle.genome.genetic_columns import (
    given_components,
    is_named_as_component,
    listed_components,
)
from strifle.readers.table import named_by
from strifle.runner.stage import Files, ReadsTables
from strifle.study.roster import listed_people, roster_predictors


class GatherAncestry(ReadsTables):
    @classmethod
    def part(cls, config: Config) -> pl.DataFrame:
        """The `id`, and the cohort's own components."""
        ids = listed_people(config.cohort)["id"]
        if config.given_pcs:
            columns = roster_predictors(config, ids, lambda name: _is_given(name, config.given_pcs))
            names = given_components(config.given_pcs, columns)
        else:
            columns = roster_predictors(config, ids, is_named_as_component)
            names = listed_components(columns.schema)
        return pl.DataFrame([ids, *columns[names].rename(lambda name: f"pc:{name}")])

    def run(self, inputs: Files, outputs: Files) -> None:
        samples = inputs.read_table("samples")
        with collected_notes():  # the study gives them
            found = samples[["id"]].join(self.part(self.config), "id", maintain_order="left")
        if inputs["components"]:
            # One that is only noise in a population has no part in its linkage.
            structured = inputs.read_json("about").get("structured", {})
            for component in inputs.read_table("components"):
                groups = [name for name, own in structured.items() if component.name in own]
                found = found.with_columns(component * samples["group"].is_in(groups))
        values = found.with_columns(pl.exclude("id").cast(pl.Float64).fill_nan(None))
        # Someone who lacks them is taken for their population's average.
        means = pl.exclude("id").mean().over(pl.lit(samples["group"]))
        values = values.with_columns(pl.exclude("id").fill_null(means).fill_null(0))
        columns = [column.to_numpy() for column in values.drop("id")]
        np.save(outputs.one("ancestry"), np.reshape(columns, (len(columns), len(samples))).T)


def _is_given(name: str, patterns: list[str]) -> bool:
    return any(named_by(pattern, [name]) for pattern in patterns)
