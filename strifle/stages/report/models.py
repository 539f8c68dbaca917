"""Each method's model on the raw scale, its exports, and one table of their coefficients."""

from typing import Any

import polars as pl

from strifle.method.catalog import METHODS
from strifle.model.ancestry import Ancestry, ScoreDistribution
from strifle.model.building import coefficient_table, saved_model, with_ancestry
from strifle.model.exports import (
    catalog_header,
    catalog_weights,
    plink_weights,
    plink_weights_by_locus,
)
from strifle.model.saved import RiskModel
from strifle.report.masking import INTERVAL_COLUMNS
from strifle.runner.stage import Files
from strifle.settings.base import FamilyName
from strifle.stages.publishing import Publishing
from strifle.store.fits import load_fits
from strifle.store.polygenic import load_genome_weights
from strifle.store.prepared import load_codings, load_prior_terms, load_scaling


class Models(Publishing):
    methods: list[str]
    title: str | None
    outcome: str
    family: FamilyName
    population: str
    id_column: str
    build: str | None
    sex: dict[str, str] | None
    timeline: dict[str, Any] | None  # its days, and the layout of the events

    def run(self, inputs: Files, outputs: Files) -> None:
        fits = load_fits(inputs, "outcome") | load_fits(inputs, "baselines")
        scaling, codings = load_scaling(inputs), load_codings(inputs)
        variants, priors = inputs.read_table("verdicts").filter("kept"), load_prior_terms(inputs)
        genome = load_genome_weights(inputs)
        about = {key: value for key, value in vars(self).items() if key in RiskModel.model_fields}
        if self.timeline:
            about["timeline"] = self.timeline | {"history": inputs.read_json("history")}
        summary, tables = self.summary(inputs), []
        found = inputs.read_json("distributions") if inputs["distributions"] else {"scores": {}}
        ancestry = Ancestry(**found["ancestry"]) if found.get("ancestry") else None
        distributions = {name: ScoreDistribution(**one) for name, one in found["scores"].items()}
        for i, method in enumerate(self.methods):
            parts = (fits[method], scaling, codings, variants, priors, genome)
            model = saved_model(*parts, method=method, **about)
            model = with_ancestry(model, ancestry, distributions.get(method))
            summary.write(outputs["models"][i], model, scaling.sd)
            if outputs["plink"]:
                summary.write(outputs["plink"][i], plink_weights(model))
                summary.write(outputs["loci"][i], plink_weights_by_locus(model))
                header = catalog_header(model)
                summary.write(outputs["catalog"][i], catalog_weights(model), preamble=header)
            if method in METHODS:
                raw = scaling.to_raw(0, fits[method].coef[: len(scaling.mean)])[1]
                tables.append(
                    coefficient_table(model, scaling, [] if genome is None else [raw[-1]])
                )
        table = pl.concat(tables)
        for intervals in filter(len, map(pl.read_parquet, inputs["intervals"])):
            table = table.join(intervals, ["method", "place"], "left", maintain_order="left")
        # The columns are always there, so that programs can count on them.
        blanks = {name: pl.lit(None, pl.Float64) for name in INTERVAL_COLUMNS if name not in table}
        table = table.drop("place").with_columns(**blanks)
        summary.write(outputs.one("table"), table)
        outputs.write_table("coefficients", table)
