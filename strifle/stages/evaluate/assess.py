"""Every calibration curve, and the best model's thresholds, subgroups and genetic effects."""

import numpy as np
import polars as pl

from strifle.atomic import PARTIAL
from strifle.cohort.subgroups import levels
from strifle.config import Config
from strifle.evaluation.comparison import best_method
from strifle.evaluation.performance import assess, subgroup_table
from strifle.report.tables import read_metrics
from strifle.runner.stage import Files, Stage
from strifle.settings.base import FamilyName
from strifle.store.fits import load_everyone_held_out


class Assess(Stage):
    methods: list[str]
    family: FamilyName
    min_count: int

    def run(self, inputs: Files, outputs: Files) -> None:
        tables, repeats = load_everyone_held_out(inputs, self.methods, self.family)
        people, method, groups = inputs.read_table("people"), self.methods[0], pl.DataFrame()
        rows = tables[0]["id"].replace_strict(people["id"], np.arange(len(people))).to_numpy()
        if len(rows):
            method = best_method(read_metrics(inputs.one("metrics")))
        if len(rows) and inputs["subgroups"]:
            columns = inputs.read_table("subgroups")
            groups = pl.DataFrame([levels(column, self.min_count) for column in columns])[rows]
        covariates = np.load(inputs.one("predictors"))[rows]
        found = assess(
            repeats if len(rows) else [], method, self.family, covariates, groups, self.min_count
        )
        for path in outputs["tables"]:
            found[path.stem.removeprefix(PARTIAL)].write_parquet(path)
        for path in outputs["unpooled"]:
            table = found["subgroups"]
            if len(rows) and self.min_count:
                groups = pl.DataFrame([levels(column, 0) for column in columns])[rows]
                table = subgroup_table(repeats, method, self.family, groups)
                table = table.select(pl.lit(method).alias("method"), pl.all())
            table.write_parquet(path)


def assessed(config: Config) -> list[str]:
    """The names of the tables that this study has."""
    wanted = {
        "calibration": True,
        "thresholds": config.outcome.family == "binomial",
        "subgroups": bool(config.evaluation.subgroups),
        "genetic_effects": bool(config.genotypes),
    }
    return [name for name, written in wanted.items() if written]
