"""plink2's GWAS, LDpred2-auto and VIPRS, as a biostatistician would run them.

BIGSNPR_RSCRIPT names an Rscript that has bigsnpr, and VIPRS_BIN the folder of VIPRS's programs.
"""

import os
from pathlib import Path
from subprocess import DEVNULL

import numpy as np
import polars as pl

from benchmarks.shared.measure import Cost, cost_of
from benchmarks.shared.programs import SCRIPTS
from strifle.arrays import Floats

PLINK = ["plink2", "--memory", "4000", "--silent", "--threads", "1"]
_LINKAGE_PEOPLE = 2000


def gwas(genotypes: Path, people: pl.DataFrame, phenotype: pl.Expr, out: Path) -> Cost:
    """A linear one, which is adjusted for each person's true ancestry. It is written to `out`."""
    names = {"FID": "id", "IID": "id"}
    covariates = ["age", "male"] + ["african"] * (people["group"].n_unique() > 1)
    # Values of 0 and 1 would be taken for a logistic GWAS's, which is many times slower.
    table = people.select(**names, y=phenotype.cast(pl.Float64) + 0.5).hstack(people[covariates])
    table.write_csv(out.with_suffix(".people"), separator="\t")
    listed = out.with_suffix(".people")
    cost = cost_of(
        *PLINK,
        *("--bfile", genotypes.with_suffix(""), "--keep", listed, "--out", out),
        *("--pheno", listed, "--pheno-name", "y", "--covar", listed, "--covar-name", *covariates),
        *("--glm", "hide-covar", "omit-ref", "cols=+a1freq", "--mac", "20"),
    )
    Path(f"{out}.y.glm.linear").replace(out)
    Path(f"{out}.log").unlink()  # which VIPRS would take for more results
    return cost


def linkage_people(study: pl.DataFrame) -> pl.DataFrame:
    return study.with_row_index("row", 1).filter(group="EUR").head(_LINKAGE_PEOPLE)


def ldpred2_linkage(genotypes: Path, study: pl.DataFrame, out: Path) -> Cost:
    rows = out.with_suffix(".rows")
    linkage_people(study)[["row"]].write_csv(rows, include_header=False)
    Path(f"{out}.sbk").unlink(missing_ok=True)
    return _ldpred2("linkage", genotypes, rows, out)


def ldpred2_weights(linkage: Path, results: Path, out: Path) -> Cost:
    return _ldpred2("fit", linkage, results, out)


def _ldpred2(*arguments: object) -> Cost:
    return cost_of(os.environ["BIGSNPR_RSCRIPT"], SCRIPTS / "ldpred2.R", *arguments)


def viprs_linkage(genotypes: Path, study: pl.DataFrame, out: Path) -> float:
    """Its CPU seconds, without those of giving it a file for each chromosome."""
    kept = out.with_suffix(".keep")
    linkage_people(study).select("id", IID="id").write_csv(
        kept, separator="\t", include_header=False
    )
    variants = pl.read_csv(genotypes.with_suffix(".bim"), separator="\t", has_header=False)
    for chromosome in variants.to_series().unique():
        chosen = ["--keep", kept, "--chr", chromosome, "--maf", "0.01"]
        written = ["--make-bed", "--out", f"{out}_{chromosome}"]
        cost_of(*PLINK, "--bfile", genotypes.with_suffix(""), *chosen, *written)
    cpu = 0.0
    for own in out.parent.glob(f"{out.name}_*.bed"):
        options = ["--estimator", "windowed", "--ld-window-cm", "3", "--output-dir", out]
        cpu += _viprs(
            "mgp_compute_ld", "--bfile", own.with_suffix(""), *options, cwd=out.parent
        ).cpu
    return cpu


def viprs_weights(linkage: Path, results: Path, out: Path) -> Cost:
    options = ["--sumstats-format", "plink2", "--output-dir", out]
    return _viprs("viprs_fit", "-l", linkage / "chr_*", "-s", results, *options, cwd=out.parent)


def _viprs(program: str, *arguments: object, cwd: Path) -> Cost:
    return cost_of(Path(os.environ["VIPRS_BIN"], program), *arguments, cwd=cwd, stderr=DEVNULL)


def plink_scores(genotypes: Path, weights: Path) -> Floats:
    """`weights` has a header, and each variant's ID, allele and weight."""
    score = ["--score", weights, "header", "cols=scoresums"]
    cost_of(*PLINK, "--bfile", genotypes.with_suffix(""), *score, "--out", weights)
    sums = pl.read_csv(f"{weights}.sscore", separator="\t")["SCORE1_SUM"]
    return np.asarray(sums, dtype=float)
