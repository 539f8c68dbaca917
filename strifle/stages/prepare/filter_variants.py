"""Which variants enter the model, and why the others do not."""

from collections import Counter
from pathlib import Path

import polars as pl

from strifle.arrays import Indices, Singles
from strifle.errors import InputError, listing, note
from strifle.genome.evidence import evidence_for
from strifle.genome.snp_filter import filter_variants, require_room
from strifle.limits import require_few_variants
from strifle.readers.genotypes.candidates import Candidates
from strifle.readers.genotypes.identity import display_name
from strifle.readers.genotypes.variants import AUTOSOMES, SCHEMA
from strifle.runner.stage import Files, Stage
from strifle.settings.preprocessing import Thresholds
from strifle.store.genotypes import StoredGenotypes
from strifle.store.prepared import study_rows


class FilterVariants(Stage):
    target: str
    candidates: list[Path]
    thresholds: Thresholds
    min_count: int

    def run(self, inputs: Files, outputs: Files) -> None:
        parts = [pl.read_parquet(path) for path in inputs["variants"]]
        variants = pl.concat([pl.DataFrame(schema=SCHEMA), *parts], how="diagonal")
        require_few_variants(len(variants))
        if parts:
            _account_for_absences(self, inputs, variants)
        evidence = None
        if inputs["candidates"]:
            evidence = evidence_for(variants, inputs.read_table("candidates"))
        stored = StoredGenotypes(inputs["dosages"], study_rows(inputs))
        population = inputs.read_table("people")["population"].to_numpy().astype(str)

        def sample(which: Indices, people: Indices) -> tuple[pl.DataFrame, Singles]:
            return variants[which], stored.read(which, people)

        study = (population, self.target, self.thresholds, self.min_count)
        require_room(len(variants), sample, *study)
        verdicts = filter_variants(variants, stored.read, *study, evidence)
        if parts and not verdicts["kept"].any():
            reasons = ", ".join(
                f"{why}: {n:,}" for why, n in Counter(verdicts["reason"]).most_common()
            )
            raise InputError(
                f"No variant passed the filter ({reasons}). Loosen its limits under genotypes"
                + (", or lower report.min_count." if "few_carriers" in reasons else ".")
            )
        kept = verdicts.filter("kept")
        if renamed := int((kept["variant"] != variants["id"].gather(kept["row"])).sum()):
            note(
                f"Variants with no ID of their own: {renamed:,}. To score with plink2, give it "
                "--set-all-var-ids '@:#:$r:$a' and scores/METHOD.loci.tsv."
            )
        outputs.write_table("verdicts", verdicts)


def _account_for_absences(stage: FilterVariants, inputs: Files, variants: pl.DataFrame) -> None:
    chromosomes = set(variants["chromosome"])
    if inputs["candidates"]:
        candidates = Candidates(inputs.read_table("candidates").select(*SCHEMA))
        absent = candidates.absent_from(variants).select(display_name()).to_series()
        if not len(variants):
            raise InputError(
                f"None of the candidates in {stage.candidates[0]} ({listing(absent, 3)}) is in "
                "the genotypes. Check that both use the same kind of ID, or the same build."
            )
        candidates.note_other_build(variants)
        if len(absent):
            note(f"{len(absent):,} candidates are not in the genotypes: {listing(absent, 10)}.")
    elif not len(variants):
        raise InputError("The genotypes have no variants. Check how they were made.")
    elif len(inputs["variants"]) > 1:
        lacking = [name for name in AUTOSOMES if name not in chromosomes]
        if 0 < len(lacking) < len(AUTOSOMES) / 2:  # a gap, and not a choice of a few
            note(f"No genotype file has chromosome {listing(lacking, 22)}.")
