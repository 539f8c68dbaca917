"""A study with an admixed target and a whole genome, in which every call is drawn."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy.special import expit

from strifle.arrays import Floats, Indices, Mask, blocks_of
from strifle.readers.genotypes.calls import packed_rows
from strifle.readers.genotypes.packing import BED_START

_FST = 0.12
_SIGNS = 6


@dataclass(frozen=True)
class Design:
    target: int = 2000
    source: int = 10_000
    new: int = 0  # more people like the target, who are in the genotypes and not in the study
    charts: int = 100  # in the target
    source_charts: int = 0
    variants: int = 300_000
    causal: int = 0
    odds_ratio: float = 1.35
    ancestry_effect: float = 0.0  # the log odds ratio between the two ends of the admixture
    linked: int = 1  # variants in a run, each of which mostly repeats the one before
    missing: float = 0.005


@dataclass(frozen=True)
class Truth:
    causal: list[str]
    people: pl.DataFrame  # with their `admixture`, and whether each is `ill`


def write_study(folder: Path, design: Design, seed: int) -> Truth:
    """cohort.csv, new.csv and genome.bed. The source has the second ancestry alone."""
    rng, sizes = np.random.default_rng([26, seed]), [design.target, design.source, design.new]
    group = np.repeat(["target", "source", "new"], sizes)
    admixture = np.where(group == "source", 0, rng.beta(3, 1.5, len(group)))
    ids = [f"P{i:06d}" for i in range(len(group))]
    (folder / "genome.fam").write_text("".join(f"{one} {one} 0 0 0 -9\n" for one in ids))
    causal = np.sort(rng.choice(design.variants // design.linked, design.causal, replace=False))
    causal *= design.linked
    genetic = _write_genome(folder / "genome.bed", design, admixture, causal, rng)

    age, male = rng.normal(55, 12, len(group)), rng.random(len(group)) < 0.45
    risk = 0.03 * age + 0.3 * male + design.ancestry_effect * admixture + genetic
    for members in (group == "source", group != "source"):
        risk[members] -= risk[members].mean() + 1
    ill = rng.random(len(group)) < expit(risk)
    columns: dict[str, Any] = {"id": ids, "group": group, "age": age.round(1), "male": male + 0}
    columns |= records_of(ill, rng)
    people = pl.DataFrame(columns).with_columns(admixture=admixture, ill=ill + 0)
    charts = pl.col("group").replace_strict(
        {"target": design.charts, "source": design.source_charts}, default=len(group)
    )
    label = pl.when(pl.int_range(pl.len()).over("group") < charts).then("ill")
    table = people.with_columns(label=label).drop("admixture", "ill")
    table.filter(pl.col("group") != "new").write_csv(folder / "cohort.csv")
    table.filter(group="new").write_csv(folder / "new.csv")
    return Truth([f"rs{i + 1}" for i in causal], people)


def records_of(ill: Mask, rng: np.random.Generator) -> dict[str, Indices]:
    """The anchor, the utilisation, and then the other surrogates."""
    use = rng.normal(0, 0.6, len(ill))
    coded = rng.random(len(ill)) < np.where(ill, 0.8, 0.06)
    columns = {"code": coded * (1 + rng.poisson(np.exp(use) * np.where(ill, 3, 0.4)))}
    columns["visits"] = 1 + rng.poisson(8 * np.exp(use))
    for k in range(_SIGNS):
        rate = np.exp(use - 0.5 + (0.5 + 0.2 * k) * ill) * rng.gamma(2, 0.5, len(ill))
        columns[f"sign_{k}"] = rng.poisson(rate)
    return columns


def config_for(**genotypes: Any) -> dict[str, Any]:
    cohort = {"path": "cohort.csv", "id": "id", "population": "group"}
    return {
        "cohort": cohort | {"target": "target", "sources": ["source"]},
        "outcome": {"column": "label"},
        "predictors": {"columns": ["age", "male"]},
        "surrogates": {
            "columns": ["code", "visits", "sign_*"],
            "anchor": "code",
            "utilization": "visits",
        },
        "genotypes": {"path": "genome.bed", **genotypes},
        "methods": ["stack_plus"],
        "intervals": False,
        "evaluation": {"folds": 5, "repeats": 1},
    }


def _write_genome(
    path: Path, design: Design, admixture: Floats, causal: np.ndarray, rng: np.random.Generator
) -> Floats:
    """Gives the causal variants' part of the log odds."""
    number, people = np.arange(design.variants), len(admixture)
    run = number // design.linked
    bim = {"chromosome": run * 22 // (run[-1] + 1) + 1, "id": [f"rs{i + 1}" for i in number]}
    bim |= {"cm": 0, "position": rng.geometric(max(len(number) / 2.8e9, 1e-5), len(number))}
    table = pl.DataFrame(bim | {"first": "A", "second": "G"})
    table = table.with_columns(pl.col("position").cum_sum().over("chromosome"))
    table.write_csv(path.with_suffix(".bim"), separator="\t", include_header=False)

    ancestral, drift = rng.uniform(0.1, 0.9, run[-1] + 1), (1 - _FST) / _FST
    ends = rng.beta(ancestral * drift, (1 - ancestral) * drift, (2, len(ancestral)))[:, run]
    ends[:, causal] = ends[:, causal].clip(0.15, 0.85)  # common enough for the SNP filter
    ends, share = ends.astype(np.float32), admixture.astype(np.float32)
    genetic, step = np.zeros(people), max(2**20 // people // design.linked, 1) * design.linked
    with path.open("wb") as stream:
        stream.write(BED_START)
        for block in blocks_of(len(number), 1, step):
            p = ends[1, block, None] + (ends[0, block] - ends[1, block])[:, None] * share
            draws = rng.random(p.shape, dtype=np.float32)
            for row in np.flatnonzero(number[block] % design.linked):
                np.copyto(draws[row], draws[row - 1], where=rng.random(people) < 0.9)
            counts = (draws < p * p).view(np.int8) + (draws < p * (2 - p)).view(np.int8)
            genetic += np.log(design.odds_ratio) * counts[np.isin(number[block], causal)].sum(0)
            counts.flat[rng.integers(counts.size, size=int(design.missing * counts.size))] = -9
            stream.write(np.asarray(packed_rows(counts)).data)
    return genetic
