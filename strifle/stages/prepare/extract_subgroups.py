"""The columns of evaluation.subgroups. They have a stage of their own, so as to rerun no fit."""

from strifle.cohort.subgroups import read_subgroups
from strifle.runner.stage import Files, Stage
from strifle.settings.cohort import Cohort


class ExtractSubgroups(Stage):
    cohort: Cohort
    columns: list[str]

    def run(self, inputs: Files, outputs: Files) -> None:
        people = inputs.read_table("people")
        outputs.write_table("subgroups", read_subgroups(self.cohort, self.columns, people))
