"""The columns of evaluation.subgroups. They have a stage of their own, so as to rerun no fit."""

from strifle.cohort.subgroups import read_subgroups
from strifle.config import Config
from strifle.runner.stage import Files, Stage, taken
from strifle.settings.cohort import Cohort
from strifle.stages.extract.extract_cohort import ExtractCohort


class ExtractSubgroups(Stage):
    cohort: Cohort = taken(lambda config: config.cohort)
    columns: list[str] = taken(lambda config: config.evaluation.subgroups)

    @staticmethod
    def wanted(config: Config) -> bool:
        return bool(config.evaluation.subgroups)

    @staticmethod
    def reads(config: Config, **wildcards: str) -> Files:
        return Files(tables=ExtractCohort.reads(config)["tables"])

    def run(self, inputs: Files, outputs: Files) -> None:
        people = inputs.read_table("people")
        outputs.write_table("subgroups", read_subgroups(self.cohort, self.columns, people))
