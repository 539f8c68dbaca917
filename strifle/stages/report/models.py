"""Each method's model on the raw scale, its exports, and one table of their coefficients."""

import polars as pl

from strifle.model.building import coefficient_table, saved_model
from strifle.model.exports import (
    catalog_header,
    catalog_weights,
    plink_weights,
    plink_weights_by_locus,
)
from strifle.report.tables import write_tsv
from strifle.runner.stage import Files, Stage, taken
from strifle.settings import FamilyName
from strifle.store.fits import load_fits
from strifle.store.prepared import load_codings, load_scaling
from strifle.store.priors import load_prior_terms

_INTERVAL_COLUMNS = ["debiased", "standard_error", "ci_low", "ci_high", "p_value"]


class Models(Stage):
    methods: list[str] = taken(lambda config: config.methods)
    title: str | None = taken(lambda config: config.report.title)
    outcome: str = taken(lambda config: config.outcome.column)
    family: FamilyName = taken(lambda config: config.outcome.family)
    population: str = taken(lambda config: config.cohort.target)
    id_column: str = taken(lambda config: config.cohort.id)
    build: str | None = taken(lambda config: config.build)

    def run(self, inputs: Files, outputs: Files) -> None:
        fits = load_fits(inputs, "outcome") | load_fits(inputs, "baselines")
        scaling, codings = load_scaling(inputs), load_codings(inputs)
        variants, priors = inputs.read_table("verdicts").filter("kept"), load_prior_terms(inputs)
        about = {key: value for key, value in vars(self).items() if key != "methods"}
        tables = []
        for i, method in enumerate(self.methods):
            parts = (fits[method], scaling, codings, variants, priors)
            model = saved_model(*parts, method=method, **about)
            outputs["models"][i].write_text(model.model_dump_json(indent=2) + "\n", "utf-8")
            if outputs["plink"]:
                write_tsv(plink_weights(model), outputs["plink"][i])
                write_tsv(plink_weights_by_locus(model), outputs["loci"][i])
                write_tsv(catalog_weights(model), outputs["catalog"][i], catalog_header(model))
            tables.append(coefficient_table(model, scaling))
        table = pl.concat(tables)
        for intervals in filter(len, map(pl.read_parquet, inputs["intervals"])):
            table = table.join(intervals, ["method", "place"], "left", maintain_order="left")
        # The columns are always there, so that programs can count on them.
        blanks = {name: pl.lit(None, pl.Float64) for name in _INTERVAL_COLUMNS if name not in table}
        table = table.drop("place").with_columns(**blanks)
        outputs.write_table("coefficients", table)
        write_tsv(table, outputs.one("table"))
