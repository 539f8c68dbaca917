"""The candidates: a list as it is, or the leads of a scan or of a GWAS's summary statistics."""

import numpy as np
import polars as pl

from strifle.config import Config
from strifle.errors import InputError, note
from strifle.genome.association import inflation
from strifle.genome.evidence import read_listed, with_evidence
from strifle.genome.genotyped import files_with_everyone
from strifle.genome.linkage import MAX_R2, MOST_CLUMPED, clumped, to_clump
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.candidates import (
    UNASKED_LEADS,
    UNASKED_P,
    Candidates,
)
from strifle.readers.genotypes.estimates import log10_p
from strifle.runner.stage import Files, ReadsTables
from strifle.stages.disease.scan_genotypes import strongest
from strifle.study.roster import listed_people


class ChooseVariants(ReadsTables):
    build: str | None
    screen: int | None
    columns: dict[str, str]
    partial: bool
    min_r2: float

    @classmethod
    def part(cls, config: Config) -> pl.DataFrame:
        """In whom linkage is measured: the largest source, as likeliest to resemble a GWAS's."""
        cohort = config.cohort
        people = listed_people(cohort)
        known = people.filter(pl.col("population").is_in(cohort.sources or [cohort.target]))
        return known.filter(population=known["population"].mode().min())[["id"]]

    def run(self, inputs: Files, outputs: Files) -> None:
        about: dict[str, object] = {}
        if not inputs["candidates"]:
            counts = np.sum([np.load(path) for path in inputs["histograms"]], axis=0)
            best = pl.concat(map(pl.read_parquet, inputs["best"]))
            best = strongest(best, to_clump(self.screen or 0))
            chosen = self._leads(best.with_columns(log10_p=log10_p(best["z"].to_numpy())), inputs)
            about = {"tested": int(counts.sum()), "inflation": inflation(counts)}
            about["histogram"] = counts.tolist()
        else:
            chosen = self._listed(inputs)
        outputs.write_table("candidates", chosen)
        outputs.write_json("about", about)

    def _listed(self, inputs: Files) -> pl.DataFrame:
        path = inputs.one("candidates")
        files = [] if self.partial else [open_genotypes(one) for one in inputs["genotypes"]]
        listed = read_listed(path, self.build, bool(self.screen), self.columns, files)
        if isinstance(listed, Candidates):
            return with_evidence(listed.variants, path, self.build, self.columns)
        chosen = self._leads(listed.best, inputs)
        more = f" with p ≤ {UNASKED_P}. Set genotypes.screen to choose their number"
        note(
            f"{path.name} holds summary statistics. They were clumped at an r² "
            f"of {MAX_R2}, and the candidates are the best {len(chosen):,} leads"
            f"{more * (not self.screen)}."
        )
        return chosen

    def _leads(self, ranked: pl.DataFrame, inputs: Files) -> pl.DataFrame:
        people = inputs.read_table("samples")
        count = self.screen or UNASKED_LEADS
        members = people["id"].is_in(self.part(self.config)["id"].implode()).to_numpy()
        files = files_with_everyone(inputs["genotypes"], people["id"])
        files = [(file, rows[members]) for file, rows in files]
        found = clumped(ranked[: to_clump(count)], files, count, self.min_r2)
        if len(found) < count and to_clump(count) < min(len(ranked), MOST_CLUMPED):
            # An array has few of a GWAS's variants.
            found = clumped(ranked[:MOST_CLUMPED], files, count, self.min_r2)
        if not len(found):
            raise InputError(_why_none(inputs, len(ranked)))
        return found.drop("row").hstack(ranked.select(pl.col("^(z|log10_p)$"))[found["row"]])


def _why_none(inputs: Files, ranked: int) -> str:
    if not inputs["candidates"]:
        return "No variant is common and well called in the sources. Check the genotypes."
    path = inputs.one("candidates")
    if not ranked:
        return f"No p-value in {path} is below {UNASKED_P}. Set genotypes.screen."
    return (
        f"None of the best variants of {path} is in the genotypes. Check that both use the same "
        "kind of ID, or the same build."
    )
