"""The SNP filter's verdicts, for readers."""

from strifle.report.masking import masked_variants
from strifle.report.tables import write_tsv
from strifle.runner.stage import Files, Stage, taken


class VariantTable(Stage):
    min_count: int = taken(lambda config: config.report.min_count)

    def run(self, inputs: Files, outputs: Files) -> None:
        verdicts = inputs.read_table("verdicts").drop("row")
        sizes = dict(inputs.read_table("people")["population"].value_counts().iter_rows())
        write_tsv(masked_variants(verdicts, sizes, self.min_count), outputs.one("table"))
