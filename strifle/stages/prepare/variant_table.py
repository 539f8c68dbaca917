"""The SNP filter's verdicts, for readers."""

from strifle.runner.stage import Files
from strifle.stages.publishing import Publishing


class VariantTable(Publishing):
    def run(self, inputs: Files, outputs: Files) -> None:
        self.summary(inputs).write(outputs.one("table"), inputs.read_table("verdicts").drop("row"))
