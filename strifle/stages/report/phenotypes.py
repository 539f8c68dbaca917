"""Each person's probability of having the disease, as plink2 and regenie take a phenotype."""

from pathlib import Path

import polars as pl

from strifle.cohort.genotyped import rows_in
from strifle.config import Config
from strifle.config.sections import WITHOUT_LABELS
from strifle.readers.genotypes import open_genotypes, sample_file
from strifle.report.tables import write_tsv
from strifle.runner.stage import Files, Stage, taken


class Phenotypes(Stage):
    genotypes: list[Path] = taken(lambda config: config.genotype_files)

    @staticmethod
    def wanted(config: Config) -> bool:
        return config.anchored and WITHOUT_LABELS in config.methods

    @staticmethod
    def reads(config: Config, **wildcards: str) -> Files:
        return Files(samples=[sample_file(path) for path in config.genotype_files])

    def run(self, inputs: Files, outputs: Files) -> None:
        outputs.one("table").parent.chmod(0o700)
        ids, found = inputs.read_table("people")["id"], inputs.read_table("phenotypes")
        table = self._sample_names(ids).with_columns(id=ids)
        table = table if len(found) else table.clear()
        table = table.with_columns(found["probability"].round_sig_figs(6))
        write_tsv(table.drop_nans("probability"), outputs.one("table"))  # the censored have none

    def _sample_names(self, ids: pl.Series) -> pl.DataFrame:
        """As the genotypes spell them. PLINK 2 gives the family 0 to a sample that has none."""
        for file in map(open_genotypes, self.genotypes):
            if (rows := rows_in(file, ids)).min() >= 0:
                samples = file.samples()[rows]
                return samples.select(FID="FID" if "FID" in samples else pl.lit("0"), IID="IID")
        return pl.DataFrame({"FID": ids, "IID": ids})
