"""The people of the study, with the raw predictors and surrogates that the tables hold."""

from itertools import chain
from pathlib import Path

import polars as pl

from strifle.config import Config
from strifle.errors import InputError
from strifle.genome.families import with_families
from strifle.readers.genotypes import genotype_set
from strifle.readers.person_table import person_table
from strifle.review.ineligible import with_design
from strifle.runner.environment import shared_out
from strifle.runner.stage import Files, Stage, taken
from strifle.settings.cohort import Cohort, Outcome
from strifle.settings.features import Predictors, Surrogates, Timeline
from strifle.settings.genotypes import VariantsInUse
from strifle.study.assembly import load_cohort
from strifle.timeline.eligibility import Dated


def _surrogates(config: Config) -> Surrogates:
    keys = ["columns", "measured", "measurements", "present"]
    if config.outcome.ineligible:  # the unread are weighted by whether they have the anchor
        keys.append("anchor")
    return config.surrogates.only(*keys)


class ExtractCohort(Stage):
    cohort: Cohort = taken(lambda config: config.cohort)
    outcome: Outcome = taken(lambda config: config.outcome)
    predictors: Predictors = taken(
        lambda config: config.cohort_predictors.only("columns", "categorical", "confirmed")
    )
    surrogates: Surrogates = taken(_surrogates)
    genotypes: list[Path] = taken(lambda config: config.genotype_files)
    in_use: VariantsInUse = taken(lambda config: config.variants_in_use)
    timeline: Timeline | None = taken(lambda config: config.timeline)

    @staticmethod
    def reads(config: Config, **wildcards: str) -> Files:
        tables = (person_table(table.path) for table in config.cohort.path)
        return Files(
            tables=[file for table in tables for file in table.files],
            excluded=[*filter(None, [config.cohort.exclude])],
            candidates=config.variants_in_use.candidates,
            genotypes=[*dict.fromkeys(chain(*map(genotype_set, config.genotype_files)))],
        )

    def run(self, inputs: Files, outputs: Files) -> None:
        dated = None
        if self.timeline:
            anchored = bool(inputs.read_json("history")["anchor"])
            dates, before = inputs.read_table("dates"), inputs.read_table("before")
            dated = Dated(self.timeline, dates, before, anchored)
        sections = (self.cohort, self.outcome, self.predictors, self.surrogates)
        cohort = load_cohort(*sections, self.genotypes, self.in_use, dated)
        relatives = pl.DataFrame()
        if self.genotypes:
            with shared_out() as each:
                cohort, relatives = with_families(cohort, self.genotypes, self.cohort.target, each)
        outputs.write_table("relatives", relatives)
        cohort = with_design(cohort, self.outcome.review_strata)
        outputs.write_table("people", cohort.people)
        outputs.write_table("flow", cohort.flow)
        outputs.write_json("rules", {name: one.model_dump() for name, one in cohort.rules.items()})
        for name, columns in (("predictors", cohort.predictors), ("surrogates", cohort.surrogates)):
            if "id" in columns:
                raise InputError(f"One of the {name} is named 'id', which is for IDs. Rename it.")
            outputs.write_table(name, pl.DataFrame([cohort.people["id"], *columns]))
