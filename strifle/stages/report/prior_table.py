"""What became of each of the priors' variants."""

from strifle.runner.stage import Files
from strifle.stages.publishing import Publishing


class PriorTable(Publishing):
    def run(self, inputs: Files, outputs: Files) -> None:
        variants = inputs.read_table("variants")
        table = variants.select("prior", "variant", "status", "used", "weight", found_as="id")
        self.summary(inputs).write(outputs.one("table"), table)
