"""A biobank with linked genomes, and diseases with some of their causes untyped.

It has a European source and an admixed target. New people of the target test a model, and another
European cohort, which has drifted from the source, gives an outside GWAS.
"""

from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import polars as pl

from benchmarks.shared.mosaics import Panel, mosaics
from strifle.arrays import Floats, Indices, Mask
from strifle.genome.association import Scan
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.calls import Chosen, packed_rows
from strifle.readers.genotypes.packing import BED_START

KINDS = {"sparse": 40, "middling": 400, "polygenic": 2500}  # causal variants
COHORTS = ("study", "new", "outside")
UNTYPED = 1 / 11  # of the panel's variants
_PREVALENCE = 0.2
_SIGNS = np.append(np.linspace(0.4, 1.2, 8), np.zeros(12))  # log rate ratios, for cases
_FREQUENCY_POWER = -0.38  # of heterozygosity, in an effect's variance (Schoech and others, 2019)


@dataclass(frozen=True)
class Sizes:
    source: int = 20_000
    target: int = 3000
    new: int = 8000
    outside: int = 60_000
    missing: float = 0.002


@dataclass(frozen=True)
class Disease:
    causal: int
    seed: int
    heritability: float = 0.25
    correlation: float = 0.9  # of the effects in the two populations
    shared: bool = True  # whether the same variants are causal in both
    charts: int = 100


def write_biobank(folder: Path, panel: Panel, sizes: Sizes) -> None:
    """For each of the `COHORTS`: NAME.bed, NAME.parquet with its people, and NAME_untyped.bed."""
    rng = np.random.default_rng(34)
    is_untyped = rng.random(len(panel.variants)).argsort() < round(UNTYPED * len(panel.variants))
    groups = {
        "study": rng.permutation(np.repeat(["EUR", "AFR"], [sizes.source, sizes.target])),
        "new": np.repeat("AFR", sizes.new),
        "outside": np.repeat("EUR", sizes.outside),
    }
    for name, group in groups.items():
        count = len(group)
        african = np.where(group == "AFR", rng.beta(8, 2, count), 0)
        ids = [f"{name}{number}" for number in range(count)]
        people = {"id": ids, "group": group, "african": african}
        people |= {"age": rng.normal(55, 12, count).round(1), "male": rng.integers(2, size=count)}
        pl.DataFrame(people).write_parquet(folder / f"{name}.parquet")
        drift = rng.dirichlet(np.full(panel.europeans, 450 / panel.europeans))
        counts = mosaics(panel, african, rng, drift if name == "outside" else None)
        paths = [folder / f"{name}.bed", folder / f"{name}_untyped.bed"]
        for path, own in zip(paths, (~is_untyped, is_untyped), strict=True):
            path.with_suffix(".fam").write_text("".join(f"{one} {one} 0 0 0 -9\n" for one in ids))
            bim = panel.variants.filter(own).with_columns(first=pl.lit("A"), second=pl.lit("G"))
            bim.write_csv(path.with_suffix(".bim"), separator="\t", include_header=False)
        with paths[0].open("wb") as typed, paths[1].open("wb") as untyped:
            typed.write(BED_START)
            untyped.write(BED_START)
            for row, is_hidden in zip(counts, is_untyped, strict=True):
                if not is_hidden:
                    row[rng.integers(count, size=rng.poisson(sizes.missing * count))] = -9
                (untyped if is_hidden else typed).write(np.asarray(packed_rows(row[None])).data)


def draw_disease(biobank: Path, disease: Disease) -> dict[str, pl.DataFrame]:
    """Each cohort's people, with their `genetic` value, whether they are `ill`, and records."""
    rng = np.random.default_rng([disease.causal, disease.seed])
    people = {name: pl.read_parquet(biobank / f"{name}.parquet") for name in COHORTS}
    values = _genetic_values(biobank, disease, rng)
    if not disease.shared:
        other = _genetic_values(biobank, disease, rng)
        values = {name: np.column_stack([values[name][:, 0], other[name][:, 1]]) for name in values}
    everyone = pl.concat(people.values())
    in_target = (everyone["group"] == "AFR").to_numpy()
    genetic = np.choose(in_target, np.vstack(list(values.values())).T)
    liability = everyone["age", "male", "african"].to_numpy() @ [0.025, 0.2, 0.8]
    liability += rng.normal(0, np.sqrt(0.88 - disease.heritability), len(everyone))
    for own in (in_target, ~in_target):
        genetic[own] -= genetic[own].mean()
        genetic[own] *= disease.heritability**0.5 / genetic[own].std()
        liability[own] += genetic[own] - liability[own].mean()
    ill = liability > NormalDist().inv_cdf(1 - _PREVALENCE)
    everyone = everyone.with_columns(genetic=genetic, ill=ill + 0, **records_of(ill, rng))
    return {name: everyone.filter(pl.col("id").str.starts_with(name)) for name in COHORTS}


def _genetic_values(biobank: Path, disease: Disease, rng: np.random.Generator) -> dict[str, Floats]:
    """Each cohort's, with a column for the source's effects and one for the target's."""
    values: dict[str, Any] = dict.fromkeys(COHORTS, 0)
    r = disease.correlation
    for ending in (".bed", "_untyped.bed"):
        files = {name: open_genotypes(biobank / f"{name}{ending}") for name in COHORTS}
        listed = files["study"].listed(None)
        causal = listed[np.sort(rng.choice(len(listed), disease.causal // 2, replace=False))]
        means = np.concatenate([calls.tally().means for calls in files["study"].stream(causal)])
        sd = np.maximum(means * (1 - means / 2), 0.01) ** (_FREQUENCY_POWER / 2)
        effects = rng.multivariate_normal([0, 0], [[1, r], [r, 1]], len(causal)) * sd[:, None]
        for name, file in files.items():
            start = 0
            for calls in file.stream(causal):
                run = slice(start, start + len(calls))
                start += len(calls)
                values[name] += calls.transposed_times(means[run], effects[run].astype(np.float32))
    return {name: own.astype(float) for name, own in values.items()}


def records_of(ill: Mask, rng: np.random.Generator) -> dict[str, Indices]:
    """The anchor, the utilisation, and 20 other counts."""
    use = rng.normal(0, 0.6, len(ill))
    coded = rng.random(len(ill)) < np.where(ill, 0.78, 0.1)
    columns = {"code": coded * (1 + rng.poisson(np.exp(use) * np.where(ill, 2, 0.4)))}
    columns["visits"] = 1 + rng.poisson(8 * np.exp(use))
    for number, link in enumerate(_SIGNS):
        rate = np.exp(use - 0.5 + link * ill) * rng.gamma(2, 0.5, len(ill))
        columns[f"sign_{number}"] = rng.poisson(rate)
    return columns


def write_cohorts(folder: Path, people: dict[str, pl.DataFrame], charts: int) -> None:
    """cohort.csv, with so many charts in the target, and new.csv."""
    is_read = (pl.col("group") == "AFR") & (pl.int_range(pl.len()).over("group") < charts)
    truth = ["african", "genetic", "ill"]
    study = people["study"].with_columns(label=pl.when(is_read).then("ill"))
    study.drop(truth).write_csv(folder / "cohort.csv")
    people["new"].drop(truth).write_csv(folder / "new.csv")


def config_for(biobank: Path, **genotypes: Any) -> dict[str, Any]:
    cohort = {"path": "cohort.csv", "id": "id", "population": "group"}
    return {
        "cohort": cohort | {"target": "AFR", "sources": ["EUR"]},
        "outcome": {"column": "label"},
        "predictors": {"columns": ["age", "male"]},
        "surrogates": {
            "columns": ["code", "visits", "sign_*"],
            "anchor": "code",
            "utilization": "visits",
        },
        "genotypes": {"path": str(biobank / "study.bed"), **genotypes},
    }


def linear_gwas(genotypes: Path, people: pl.DataFrame, phenotype: pl.Expr) -> pl.DataFrame:
    """With plink2's columns, adjusted for age, sex and each person's true ancestry.

    A missing call counts as the mean. plink2 leaves it out, which takes it 20 times as long.
    """
    file = open_genotypes(genotypes)
    rows = file.match(people["id"], "the cohort").rows
    y = people.select(phenotype.cast(pl.Float64)).to_series().to_numpy()
    scan = Scan.of(y, people["age", "male", "african"].to_numpy())
    spread = float(scan.columns[:, 0] @ y)
    scan = scan.in_file(rows, len(file.samples()))
    chosen = Chosen(len(file.samples()), rows)
    parts = []
    for calls in file.stream():
        z, products = scan.test(calls, chosen)
        with np.errstate(all="ignore"):
            length = np.abs(products) * np.sqrt(1 + len(y) / z**2)
            effects = {"BETA": spread * products / length**2, "Z": z}
        parts.append(calls.variants.with_columns(**effects))
    names = {"#CHROM": "chromosome", "POS": "position", "ID": "id", "REF": "other_allele"}
    names |= {"ALT": "effect_allele", "A1": "effect_allele"}
    table = pl.concat(parts).drop_nans("Z").filter(pl.col("Z") != 0)
    error = pl.col("BETA") / pl.col("Z")
    return table.select(**names, OBS_CT=len(y), BETA="BETA", SE=error, T_STAT="Z")


def r2_beyond_covariates(score: Floats, new: pl.DataFrame) -> float:
    """With the true genetic value, beyond age, sex and ancestry. Below 0 if it goes against it."""
    covariates = np.column_stack([np.ones(len(new)), new["age", "male", "african"].to_numpy()])
    both = np.column_stack([score, new["genetic"]])
    both -= covariates @ np.linalg.lstsq(covariates, both)[0]
    r = float(np.corrcoef(both.T)[0, 1]) if both[:, 0].std() > 1e-12 else 0.0
    return r * abs(r)
