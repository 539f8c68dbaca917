"""Each person's probability of having the disease, as plink2 and regenie take a phenotype."""

import polars as pl

from strifle.cohort.subgroups import cells_of
from strifle.readers.person_table import open_table
from strifle.report.tables import write_tsv
from strifle.runner.stage import Files, Stage
from strifle.settings.cohort import Cohort

FID = "FID"


class Phenotypes(Stage):
    cohort: Cohort

    def run(self, inputs: Files, outputs: Files) -> None:
        outputs.one("table").parent.chmod(0o700)
        people = inputs.read_table("people")
        ids = people["id"]
        if inputs["samples"]:
            table = inputs.read_table("samples")[people["row"]].select("FID", "IID", "id")
        else:  # PLINK 2 gives the family 0 to a sample that has none
            families = self._stated_families(ids).fill_null("0")
            table = pl.DataFrame({"FID": families, "IID": ids, "id": ids})
        found = inputs.read_table("phenotypes")
        table = table if len(found) else table.clear()
        table = table.with_columns(found["probability"].round_sig_figs(6))
        write_tsv(table.drop_nans("probability"), outputs.one("table"))  # the censored have none

    def _stated_families(self, ids: pl.Series) -> pl.Series:
        for entry in self.cohort.path:
            table = open_table(entry)
            if table.has(FID):
                id_column = table.require(entry.id or self.cohort.id, "cohort.id")
                return cells_of(table, id_column, [FID], ids).text(FID)
        return pl.repeat(None, len(ids), dtype=pl.String, eager=True)
