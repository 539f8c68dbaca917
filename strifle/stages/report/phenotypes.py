"""Each person's probability of having the disease, as plink2 and regenie take a phenotype."""

from pathlib import Path

import polars as pl

from strifle.cohort.subgroups import cells_of
from strifle.config import Config
from strifle.config.sections import WITHOUT_LABELS
from strifle.genome.genotyped import rows_in
from strifle.readers.genotypes import open_genotypes, sample_file
from strifle.readers.person_table import open_table
from strifle.report.tables import write_tsv
from strifle.runner.stage import Files, Stage, taken
from strifle.settings.cohort import Cohort
from strifle.stages.extract.extract_cohort import ExtractCohort

FID = "FID"


class Phenotypes(Stage):
    cohort: Cohort = taken(lambda config: config.cohort)
    genotypes: list[Path] = taken(lambda config: config.genotype_files)

    @staticmethod
    def wanted(config: Config) -> bool:
        return config.anchored and WITHOUT_LABELS in config.methods

    @staticmethod
    def reads(config: Config, **wildcards: str) -> Files:
        samples = [sample_file(path) for path in config.genotype_files]
        return Files(samples=samples, tables=ExtractCohort.reads(config)["tables"])

    def run(self, inputs: Files, outputs: Files) -> None:
        outputs.one("table").parent.chmod(0o700)
        ids, found = inputs.read_table("people")["id"], inputs.read_table("phenotypes")
        table = self._sample_names(ids).with_columns(id=ids)
        table = table if len(found) else table.clear()
        table = table.with_columns(found["probability"].round_sig_figs(6))
        write_tsv(table.drop_nans("probability"), outputs.one("table"))  # the censored have none

    def _sample_names(self, ids: pl.Series) -> pl.DataFrame:
        """As the genotypes spell them. PLINK 2 gives the family 0 to a sample that has none."""
        if not self.genotypes:
            return pl.DataFrame({"FID": self._stated_families(ids).fill_null("0"), "IID": ids})
        found = []
        for file in map(open_genotypes, self.genotypes):
            rows = rows_in(file, ids)
            samples = file.samples()[rows[rows >= 0]]
            own = samples.select(FID="FID" if "FID" in samples else pl.lit("0"), IID="IID")
            found.append(own.with_columns(id=ids.filter(rows >= 0)))
            if rows.min() >= 0:
                break
        names = pl.concat(found).unique("id", keep="first")
        return ids.to_frame().join(names, "id", "left", maintain_order="left").drop("id")

    def _stated_families(self, ids: pl.Series) -> pl.Series:
        for entry in self.cohort.path:
            table = open_table(entry)
            if table.has(FID):
                id_column = table.require(entry.id or self.cohort.id, "cohort.id")
                return cells_of(table, id_column, [FID], ids).text(FID)
        return pl.repeat(None, len(ids), dtype=pl.String, eager=True)
