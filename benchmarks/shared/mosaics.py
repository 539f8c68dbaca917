"""Genomes with real linkage: each person's haplotypes are mosaics of a panel's."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from strifle.arrays import Floats, Indices

_SWITCHES = 450  # between founders, in a centimorgan, times their number: Li and Stephens's 4Nₑ/100
_GENERATIONS = 7  # since the admixture
_FOUNDERS = 2000  # simulated haplotypes of each population
_CHROMOSOMES = 22
_BASES_PER_VARIANT = 2300  # as in HapMap 3


@dataclass(frozen=True)
class Panel:
    variants: pl.DataFrame  # chromosome, id, cm and position
    haplotypes: NDArray[np.int8]  # a row for each variant: the Europeans', then the Africans'
    europeans: int

    @property
    def founders(self) -> int:
        return int(self.haplotypes.shape[1])


def hapmap_panel(count: int) -> Panel:
    """The last variants of the International HapMap 3 Consortium's CEU and YRI."""
    import pgenlib

    folder = Path(os.environ["STRIFLE_TEST_DATA"]) / "genotypes/hapmap3"
    table = pl.read_csv(folder / "hapmap3_chr13_22.pvar", separator="\t")
    names = pl.read_csv(folder / "hapmap3_chr13_22.psam", separator="\t").select(IID="#IID")
    known = pl.read_csv(folder / "populations.tsv", separator="\t")
    population = names.join(known, "IID", maintain_order="left")["population"].to_numpy().repeat(2)
    alleles = np.empty((count, len(population)), dtype=np.int32)
    reader = pgenlib.PgenReader(os.fsencode(folder / "hapmap3_chr13_22.pgen"))
    reader.read_alleles_range(len(table) - count, len(table), alleles)
    parts = [alleles[:, population == name] for name in ("CEU", "YRI")]
    variants = table.tail(count).select(chromosome="#CHROM", id="ID", cm="CM", position="POS")
    return Panel(variants, np.hstack(parts).clip(min=0).astype(np.int8), parts[0].shape[1])


def msprime_panel(count: int) -> Panel:
    """From the out-of-Africa history of Gutenkunst and others (2009), without its Asian branch."""
    import msprime

    history = msprime.Demography()
    history.add_population(name="EUR", initial_size=29_725, growth_rate=0.004)
    history.add_population(name="AFR", initial_size=12_300, initially_active=True)
    history.set_symmetric_migration_rate(["EUR", "AFR"], 3e-5)
    history.add_population_parameters_change(
        848, initial_size=2100, growth_rate=0, population="EUR"
    )
    history.add_symmetric_migration_rate_change(848, ["EUR", "AFR"], 25e-5)
    history.add_population_split(5600, derived=["EUR"], ancestral="AFR")
    history.add_population_parameters_change(8800, initial_size=7300, population="AFR")
    rng = np.random.default_rng(0)
    tables = []
    haplotypes = []
    for chromosome, share in enumerate(np.array_split(np.arange(count), _CHROMOSOMES), start=1):
        trees = msprime.sim_ancestry(
            dict.fromkeys(["EUR", "AFR"], _FOUNDERS // 2),
            demography=history,
            sequence_length=len(share) * _BASES_PER_VARIANT,
            recombination_rate=1.2e-8,
            random_seed=chromosome,
        )
        binary = msprime.BinaryMutationModel()
        trees = msprime.sim_mutations(trees, rate=5e-9, model=binary, random_seed=chromosome)
        alleles = trees.genotype_matrix().astype(np.int8)
        is_common = np.abs(alleles.mean(axis=1) - 0.5) < 0.48
        kept = np.sort(rng.choice(np.flatnonzero(is_common), len(share), replace=False))
        position = trees.sites_position[kept].astype(int) + 1
        ids = [f"rs{number + 1}" for number in share]
        columns = {"chromosome": chromosome, "id": ids, "cm": position * 1.2e-6}
        tables.append(pl.DataFrame(columns).with_columns(position=position))
        haplotypes.append(alleles[kept])
    return Panel(pl.concat(tables), np.vstack(haplotypes), _FOUNDERS)


def mosaics(
    panel: Panel, african: Floats, rng: np.random.Generator, drift: Floats | None = None
) -> Iterator[NDArray[np.int8]]:
    """Each variant's counts, for people with these shares of African ancestry.

    `drift` has each European founder's share of a population that has drifted from the panel.
    """
    share = np.tile(african, 2)
    count = len(share)

    def founders_for(is_african: NDArray[np.bool_]) -> Indices:
        europeans = rng.choice(panel.europeans, len(is_african), p=drift)
        africans = rng.integers(panel.europeans, panel.founders, len(is_african))
        return np.where(is_african, africans, europeans)

    steps = panel.variants.select(pl.col("cm").diff().over("chromosome")).to_series()
    founder = np.zeros(count, dtype=np.intp)
    for alleles, step in zip(panel.haplotypes, steps, strict=True):
        if step is None:
            founder = founders_for(rng.random(count) < share)
        elif step > 0:
            moved = rng.integers(count, size=rng.poisson(count * step * _GENERATIONS / 100))
            founder[moved] = founders_for(rng.random(len(moved)) < share[moved])
            rate = min(step * _SWITCHES / panel.europeans, 2)
            moved = rng.integers(count, size=rng.poisson(count * rate))
            founder[moved] = founders_for(founder[moved] >= panel.europeans)
        copied = alleles.take(founder)
        yield copied[: count // 2] + copied[count // 2 :]
