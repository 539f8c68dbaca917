"""LDpred2-auto's accuracy on the linked biobanks. Its files are kept, since it takes an hour."""

import os
from pathlib import Path

import polars as pl

from benchmarks.peers import polygenic_tools as tools
from benchmarks.shared.linked import (
    UNTYPED,
    Disease,
    Sizes,
    draw_disease,
    linear_gwas,
    r2_beyond_covariates,
    write_biobank,
)
from benchmarks.shared.mosaics import hapmap_panel, msprime_panel

PANELS = {"hapmap": hapmap_panel, "msprime": msprime_panel}
CODE_RULE = pl.col("code") >= 2
_TYPED = 60_000


def biobank_of(panel: str, folder: Path) -> Path:
    """Its folder. With STRIFLE_BENCHMARK_CACHE, it is written only once."""
    own = Path(os.environ.get("STRIFLE_BENCHMARK_CACHE", folder), "linked", panel)
    if not (own / "whole").exists():
        own.mkdir(parents=True, exist_ok=True)
        write_biobank(own, PANELS[panel](round(_TYPED / (1 - UNTYPED))), Sizes())
        (own / "whole").touch()
    return own


def gwas_of(biobank: Path, disease: Disease, who: str) -> Path:
    """Of the code rule in the `source` or in `both` populations, or of the disease `outside`."""
    path = biobank / f"{disease.causal}_{disease.seed}_{who}.tsv"
    if not path.exists():
        people = draw_disease(biobank, disease)
        if who == "outside":
            results = linear_gwas(biobank / "outside.bed", people["outside"], pl.col("ill"))
        else:
            own = people["study"] if who == "both" else people["study"].filter(group="EUR")
            results = linear_gwas(biobank / "study.bed", own, CODE_RULE)
        results.write_csv(path, separator="\t")
    return path


def ldpred2_r2(biobank: Path, disease: Disease, who: str) -> float:
    people = draw_disease(biobank, disease)
    linkage = biobank / "linkage.rds"
    if not linkage.exists():
        tools.ldpred2_linkage(biobank / "study.bed", people["study"], linkage)
    results = gwas_of(biobank, disease, who)
    weights = results.with_suffix(".ldpred2")
    if not weights.exists():
        tools.ldpred2_weights(linkage, results, weights)
    return r2_beyond_covariates(tools.plink_scores(biobank / "new.bed", weights), people["new"])
