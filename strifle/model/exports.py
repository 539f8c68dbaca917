"""A model's per-allele weights in other tools' formats. The intercept and covariates stay out."""

import re
from typing import Any

import polars as pl

from strifle.model.saved import RiskModel
from strifle.readers.genotypes.variants import UNKNOWN, UNPLACED, build_name

_PLINK = pl.Schema({"variant": pl.String, "effect_allele": pl.String, "weight": pl.Float64})


def plink_weights(model: RiskModel) -> pl.DataFrame:
    """For `plink2 --score FILE header`."""
    rows = [(term.name, term.effect_allele, term.coefficient) for term in model.weighted_variants]
    return pl.DataFrame(rows, schema=_PLINK, orient="row")


def plink_weights_by_locus(model: RiskModel) -> pl.DataFrame:
    """For plink2 with `--set-all-var-ids '@:#:$r:$a'`. Either allele of a SNP may be REF."""
    rows = []
    for term in model.weighted_variants:
        alleles = (term.other_allele, term.effect_allele)
        for first, second in (
            {alleles, alleles[::-1]} if len(alleles[0]) == len(alleles[1]) else [alleles]
        ):
            name = f"{term.chromosome}:{term.position}:{first}:{second}"
            rows.append((name, term.effect_allele, term.coefficient))
    return pl.DataFrame(rows, schema=_PLINK, orient="row").sort("variant")


def catalog_header(model: RiskModel) -> str:
    """The comments that open a PGS Catalog scoring file, format 2.0."""
    name = re.sub(r"\W+", "_", f"{model.outcome}_{model.population}_{model.method}").strip("_")
    about = {
        "pgs_id": name,
        "pgs_name": name,
        "trait_reported": re.sub(r"[\s=,;]+", " ", model.outcome).strip(),
        "genome_build": build_name(model.build) or "NR",
        "variants_number": len(model.weighted_variants),
        "weight_type": "beta",
    }
    lines = ["###PGS CATALOG SCORING FILE", "#format_version=2.0"]
    lines += ["##POLYGENIC SCORE (PGS) INFORMATION", *(f"#{k}={v}" for k, v in about.items())]
    return "".join(f"{line}\n" for line in lines)


def catalog_weights(model: RiskModel) -> pl.DataFrame:
    terms = model.weighted_variants
    columns: dict[str, list[Any]] = {
        "rsID": [term.name if re.fullmatch(r"rs\d+", term.name) else None for term in terms],
        "chr_name": [None if term.chromosome == UNPLACED else term.chromosome for term in terms],
        "chr_position": [term.position or None for term in terms],
        "effect_allele": [term.effect_allele for term in terms],
        "other_allele": [None if t.other_allele == UNKNOWN else t.other_allele for t in terms],
        "effect_weight": [term.coefficient for term in terms],
    }
    return pl.DataFrame({name: v for name, v in columns.items() if any(v) or not terms})
