"""A synthetic biobank of the size of the paper's type 2 diabetes study. Nobody in it is real."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import expit, ndtri

from strifle.arrays import Floats, Mask
from strifle.readers.genotypes.packing import BED_START, packed

TARGET, SOURCE = "AFR", "EUR"
_LABS, _PRESCRIPTIONS = 46, 30
_BLOCK = 4  # SNPs in linkage disequilibrium with one another
_FST = 0.12
MISSING = -127


@dataclass(frozen=True)
class Size:
    target_labelled: int = 95
    target_unlabelled: int = 2_900
    source_labelled: int = 1_137
    source_unlabelled: int = 50_242
    snps: int = 400


@dataclass(frozen=True)
class Biobank:
    people: pl.DataFrame  # person_id, ancestry, t2d, age, sex
    counts: pl.DataFrame
    codes: list[str]  # of the events that each column counts
    variants: pl.DataFrame
    genotypes: NDArray[np.int8]  # a row for each person; MISSING where not called


def make_biobank(size: Size, seed: int) -> Biobank:
    rng = np.random.default_rng(seed)
    groups = [
        size.target_labelled,
        size.target_unlabelled,
        size.source_labelled,
        size.source_unlabelled,
    ]
    group = rng.permutation(np.repeat(np.arange(4), groups))
    is_target, n = group < 2, len(group)

    genotypes, genetic_risk = _genetics(rng, is_target, size.snps)
    age = np.clip(rng.normal(np.where(is_target, 54, 60), 15), 18, 95).round()
    male = rng.random(n) < np.where(is_target, 0.38, 0.47)
    log_odds = np.where(is_target, -0.8, -1.5) + 0.06 * (age - 57) + 0.3 * male + genetic_risk
    diseased = rng.random(n) < expit(log_odds)

    people = pl.DataFrame(
        {
            "person_id": [f"P{number:07d}" for number in range(1, n + 1)],
            "ancestry": np.where(is_target, TARGET, SOURCE),
            "t2d": np.where(group % 2 == 0, diseased, np.nan),
            "age": np.where(rng.random(n) < 0.01, np.nan, age),
            "sex": np.where(male, "M", "F"),
        },
        nan_to_null=True,
    ).with_columns(pl.col("t2d", "age").cast(pl.Int64))
    counts = _counts(rng, is_target, age, diseased)
    codes = [name.upper().replace("_", "-") for name in counts.columns]
    return Biobank(people, counts, codes, _variants(rng, size.snps), genotypes)


def _genetics(
    rng: np.random.Generator, is_target: Mask, snps: int
) -> tuple[NDArray[np.int8], Floats]:
    """Genotypes, and the part of the log odds that they explain."""
    # A third of the SNPs have weak effects and three have moderate ones, alike in both ancestries.
    effects = rng.normal(0, 0.1, snps) * (rng.random(snps) < 1 / 3)
    effects[rng.choice(snps, 3, replace=False)] = [0.5, -0.4, 0.35]
    ancestral = rng.uniform(0.05, 0.95, -(-snps // _BLOCK))
    linkage = rng.uniform(0.35, 1, len(ancestral))
    missing_rate = np.where(rng.random(snps) < 0.02, 0.1, 0.002)

    genotypes = np.empty((len(is_target), snps), dtype=np.int8, order="F")
    risk = np.zeros(len(is_target))
    # Linkage disequilibrium is weaker in African ancestry.
    for members, decay in ((np.flatnonzero(is_target), 0.75), (np.flatnonzero(~is_target), 0.97)):
        drift = (1 - _FST) / _FST  # Balding and Nichols' model
        drifted = rng.beta(ancestral * drift, (1 - ancestral) * drift).clip(0.01, 0.99)
        haplotypes = np.zeros((2, len(members)))
        for snp in range(snps):
            r = linkage[snp // _BLOCK] * decay if snp % _BLOCK else 0.0
            haplotypes = r * haplotypes + np.sqrt(1 - r**2) * rng.standard_normal(haplotypes.shape)
            calls = (haplotypes < ndtri(drifted[snp // _BLOCK]) + rng.normal(0, 0.2)).sum(axis=0)
            risk[members] += effects[snp] * (calls - calls.mean())
            calls[rng.random(len(members)) < missing_rate[snp]] = MISSING
            genotypes[members, snp] = calls
    return genotypes, risk


def _counts(rng: np.random.Generator, is_target: Mask, age: Floats, diseased: Mask) -> pl.DataFrame:
    """Overdispersed counts. All rise with use of care, and some with the disease."""
    names = [f"lab_{i:02d}" for i in range(1, _LABS + 1)]
    names += [f"rx_{i:02d}" for i in range(1, _PRESCRIPTIONS + 1)]
    links = np.zeros(len(names))
    linked = rng.permutation(len(names))
    links[linked[:6]] = rng.uniform(1.2, 2.2, 6)
    links[linked[6:30]] = rng.uniform(0.1, 0.7, 24)
    care = rng.normal(0.015 * (age - 57), 0.7)
    counts = {}
    for name, link in zip(names, links, strict=True):
        log_rate = (
            rng.uniform(-3.5, -0.5) + rng.normal(0, 0.25) * is_target + care + link * diseased
        )
        counts[name] = rng.poisson(np.exp(log_rate) * rng.gamma(0.8, 1 / 0.8, len(age)))
    return pl.DataFrame(counts)


def _variants(rng: np.random.Generator, snps: int) -> pl.DataFrame:
    number = np.arange(snps)
    block = number // _BLOCK
    alleles = rng.choice(["AG", "GA", "CT", "TC", "AC", "GT"], snps)
    return pl.DataFrame(
        {
            "chromosome": (1 + 22 * block // (block[-1] + 1)).astype(str),
            "id": [f"snp{i:04d}" for i in number + 1],
            "position": 1_000_000 + 100_000 * block + 1_000 * (number % _BLOCK),
            "effect_allele": [pair[0] for pair in alleles],
            "other_allele": [pair[1] for pair in alleles],
        }
    )


def write_biobank(biobank: Biobank, paths: Mapping[str, Path]) -> None:
    """The files that a user would have. `paths` has cohort, events, codes, bed, bim and fam."""
    biobank.people.write_csv(paths["cohort"])
    features, codes = biobank.counts.columns, pl.Series(biobank.codes)
    pl.DataFrame({"feature": features, "code": codes}).write_csv(paths["codes"], separator="\t")
    counts = biobank.counts.to_numpy()
    person, feature = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), len(features))
    days = np.random.default_rng(0).integers(3653, size=len(person))
    events = {"code": codes.gather(feature), "date": np.datetime64("2010-01-01") + days}
    pl.DataFrame({"person_id": biobank.people["person_id"].gather(person), **events}).write_csv(
        paths["events"]
    )
    _write_plink(biobank, paths)


def _write_plink(biobank: Biobank, paths: Mapping[str, Path]) -> None:
    # Genotyping centres have their own order of samples.
    order = np.random.default_rng(0).permutation(len(biobank.people))
    ids = biobank.people["person_id"].gather(order)
    paths["fam"].write_text("".join(f"{name} {name} 0 0 0 0\n" for name in ids))
    columns = "chromosome", "id", pl.lit(0.0), "position", "effect_allele", "other_allele"
    biobank.variants.select(columns).write_csv(paths["bim"], separator="\t", include_header=False)
    with paths["bed"].open("wb") as bed:
        bed.write(BED_START)
        for calls in biobank.genotypes.T:
            counts = np.where(calls == MISSING, np.float32("nan"), calls)
            bed.write(np.asarray(packed(counts[order])).data)
