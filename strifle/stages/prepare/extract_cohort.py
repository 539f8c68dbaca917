"""The people of the study, with their labels and their raw predictors and surrogates."""

import polars as pl

from strifle.genome.families import with_families
from strifle.review.design import with_design
from strifle.runner.stage import Files, Stage
from strifle.store.biobank import load_biobank, with_rows
from strifle.study.assembly import assemble
from strifle.study.labels import read_labels
from strifle.study.tables import Sections, Tables


class ExtractCohort(Stage):
    sections: Sections
    checksums_up_to = 1 << 32  # for the report's record of the tables

    def run(self, inputs: Files, outputs: Files) -> None:
        sections = self.sections
        tables = Tables(sections)
        biobank = load_biobank(inputs, sections.timeline)
        study = assemble(sections, tables, read_labels(tables, sections), biobank)
        if inputs["samples"]:
            samples = inputs.read_table("samples")
            links = inputs.read_table("links")
            study = with_families(with_rows(study, samples), samples, links, sections.cohort.target)
        study = with_design(study, sections.outcome.review_strata)
        outputs.write_table("people", study.people)
        outputs.write_table("flow", study.flow)
        outputs.write_table("predictors", pl.DataFrame([study.people["id"], *study.predictors]))
        outputs.write_table("surrogates", pl.DataFrame([study.people["id"], *study.surrogates]))
        rules = {name: one.model_dump() for name, one in study.rules.items()}
        outputs.write_json("columns", {"rules": rules, "counted": study.counted})
