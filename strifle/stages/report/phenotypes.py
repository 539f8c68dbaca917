"""Each person's probability of having the disease, as plink2 and regenie take a phenotype."""

from strifle.report.tables import write_tsv
from strifle.runner.stage import Files, Stage
from strifle.settings.cohort import Cohort
from strifle.store.output_folder import close_people
from strifle.study.roster import stated_sample_ids


class Phenotypes(Stage):
    cohort: Cohort

    def run(self, inputs: Files, outputs: Files) -> None:
        close_people(outputs.one("table"))
        people = inputs.read_table("people")
        ids = people["id"]
        if inputs["samples"]:
            table = inputs.read_table("samples")[people["row"]].select("FID", "IID", "id")
        else:
            table = stated_sample_ids(self.cohort, ids)
        found = inputs.read_table("phenotypes")
        table = table if len(found) else table.clear()
        table = table.with_columns(found["probability"].round_sig_figs(6))
        write_tsv(table.drop_nans("probability"), outputs.one("table"))  # the censored have none
