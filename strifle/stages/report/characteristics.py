"""Each population's predictors and subgroups, described."""

from strifle.evaluation.characteristics import characteristics
from strifle.runner.stage import Files, Stage


class Characteristics(Stage):
    populations: list[str]
    min_count: int

    def run(self, inputs: Files, outputs: Files) -> None:
        values, people = inputs.read_table("predictors").drop("id"), inputs.read_table("people")
        if inputs["subgroups"]:
            more = inputs.read_table("subgroups")
            values = values.hstack([column for column in more if column.name not in values])
        for name, least in (("table", self.min_count), ("unpooled", 0)):
            table = characteristics(values, people["population"], self.populations, least)
            outputs.write_table(name, table)
