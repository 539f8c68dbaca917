"""How often relatives are missed, how often strangers are taken for them, and what it costs."""

import time
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.shared.genomes import write_genome
from benchmarks.shared.measure import show
from strifle.arrays import Floats, Singles
from strifle.genome.components import fit_components
from strifle.genome.markers import ancestry_markers
from strifle.genome.relatives import MARKERS, Likeness
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.calls import Calls

DRAWS = {20: 100, 50: 100, 150: 100, 500: 50, 1500: 50, 5000: 20}
PEOPLE, PAIRS = 600, 20
KINDS = ["duplicates", "siblings", "half siblings", "cousins"]


def run(folder: Path) -> None:
    show([rates(markers, draws) for markers, draws in DRAWS.items()])
    show([cost(folder, people) for people in (10_000, 40_000)])


def rates(markers: int, draws: int) -> dict[str, object]:
    """The strangers are of one ancestry, of two, or admixed with every kind of parentage."""
    found = np.zeros(len(KINDS))
    false_families = false_components = 0
    for seed in range(draws):
        rng = np.random.default_rng([31, markers, seed])
        shares = [0.0, rng.integers(2, size=PEOPLE), rng.beta(0.5, 0.5, (2, PEOPLE))][seed % 3]
        ends = _frequencies(rng, markers)
        strangers = _people(rng, ends, np.broadcast_to(np.asarray(shares), (2, PEOPLE)))
        pairs = Likeness(_calls(np.hstack([strangers, *_related(rng, ends)]), rng)).relatives()
        first, second = pairs["first"].to_numpy() - PEOPLE, pairs["second"].to_numpy() - PEOPLE
        true = (first >= 0) & (second - first == len(KINDS) * PAIRS)
        found += np.bincount(first[true] // PAIRS, minlength=len(KINDS)) / PAIRS / draws
        false_families += not true.all()
        if markers >= 100:
            alike = _calls(_people(rng, ends, np.zeros((2, PEOPLE))), rng)
            false_components += len(fit_components(alike, None).noise) > 0
    row: dict[str, object] = {"markers": markers, "studies": draws}
    row |= {kind: f"{share:.0%}" for kind, share in zip(KINDS, found, strict=True)}
    return row | {"with a false pair": false_families, "with a false component": false_components}


def cost(folder: Path, people: int) -> dict[str, object]:
    write_genome(folder / "genome.bed", people, 20_000, groups=(4, 1))
    start = time.process_time()
    files = [(open_genotypes(folder / "genome.bed"), np.arange(people))]
    Likeness(ancestry_markers(files, count=MARKERS, portable=False)).relatives()
    return {"people": people, "CPU seconds": f"{time.process_time() - start:.1f}"}


def _frequencies(rng: np.random.Generator, markers: int) -> Floats:
    """In two ancestries, with an Fst of 0.15."""
    shared = rng.uniform(0.05, 0.95, markers)
    return rng.beta(shared * 17 / 3, (1 - shared) * 17 / 3, (2, markers)).clip(0.02, 0.98)


def _people(rng: np.random.Generator, ends: Floats, parents: Floats) -> Singles:
    """`parents` has a row for each parent's share of the second ancestry."""
    chances = ends[0, :, None] + (ends[1] - ends[0])[:, None] * parents[:, None]
    return np.asarray((rng.random(chances.shape) < chances).sum(axis=0), dtype=np.float32)


def _related(rng: np.random.Generator, ends: Floats) -> list[Singles]:
    """The first of each kind of pair, and then the second."""

    def founders() -> Singles:
        return _people(rng, ends, np.zeros((2, PAIRS)))

    def child(first: Singles, second: Singles) -> Singles:
        return np.asarray(rng.binomial(1, first / 2) + rng.binomial(1, second / 2), np.float32)

    twin, mother, father, parent, grandmother, grandfather = (founders() for _ in range(6))
    sides = []
    for _ in range(2):
        cousin = child(child(grandmother, grandfather), founders())
        sides += [twin, child(mother, father), child(parent, founders()), cousin]
    return sides


def _calls(values: Singles, rng: np.random.Generator) -> Calls:
    values[rng.random(values.shape) < 0.01] = np.nan
    return Calls.of(
        pl.DataFrame({"chromosome": "1", "position": np.arange(len(values)) * 10**6}), values
    )
