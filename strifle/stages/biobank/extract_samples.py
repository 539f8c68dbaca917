"""Whose genotypes can be used, and who is related to whom."""

import polars as pl

from strifle.genome.families import find_links
from strifle.genome.genotyped import check_samples, files_with_everyone
from strifle.readers.genotypes import open_genotypes
from strifle.runner.environment import shared_out
from strifle.runner.stage import Files, Stage
from strifle.settings.genotypes import VariantsInUse
from strifle.study.roster import sexes_in


class ExtractSamples(Stage):
    in_use: VariantsInUse
    effort = 2

    def run(self, inputs: Files, outputs: Files) -> None:
        roster = inputs.read_table("roster")
        files = [open_genotypes(path) for path in inputs["genotypes"]]
        checks = check_samples(files, roster["id"], "the cohort", sexes_in(roster), self.in_use)
        is_usable = checks.select(pl.all_horizontal(pl.exclude("id"))).to_series()
        samples = roster.filter(is_usable).select(pl.col("^(id|group|family)$"))
        placed = files_with_everyone(files, samples["id"])
        with shared_out() as each:
            links = find_links(placed, samples["group"].to_numpy().astype(str), each)
        file, rows = placed[0]
        names = file.samples()[rows]
        # PLINK 2 gives the family 0 to a sample that has none.
        names = names.select(FID="FID" if "FID" in names else pl.lit("0"), IID="IID")
        outputs.write_table("checks", checks)
        outputs.write_table("samples", samples.hstack(names))
        outputs.write_table("links", links)
