"""What became of each of the priors' variants."""

from strifle.config import Config
from strifle.report.tables import write_tsv
from strifle.runner.stage import Files, Stage


class PriorTable(Stage):
    @staticmethod
    def wanted(config: Config) -> bool:
        return bool(config.priors)

    def run(self, inputs: Files, outputs: Files) -> None:
        variants = inputs.read_table("variants")
        table = variants.select("prior", "variant", "status", "used", "weight", found_as="id")
        write_tsv(table, outputs.one("table"))
