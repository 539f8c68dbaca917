"""Whether too many variants would pass the SNP filter, judged from a few stretches of them."""

from collections.abc import Callable

import numpy as np
import polars as pl

from strifle.arrays import Indices, Singles, Texts
from strifle.genome.components import people_to_fit
from strifle.genome.snp_filter import filter_variants
from strifle.limits import MOST_FEATURES, require_few_features
from strifle.readers.genotypes.base import Block, Placed
from strifle.readers.genotypes.candidates import Candidates
from strifle.settings.preprocessing import Thresholds

# These of the variants, in order, and their dosages for these of the people.
Read = Callable[[Indices, Indices], tuple[pl.DataFrame, Singles]]

_STRETCHES = 16
_LENGTH = 200


def require_room(
    count: int, read: Read, population: Texts, target: str, thresholds: Thresholds, min_count: int
) -> None:
    """Refuses only what is clearly over the limit. The filter itself settles the rest, slowly."""
    if count <= MOST_FEATURES:
        return
    people = people_to_fit(population)
    starts = np.linspace(0, count - _LENGTH, _STRETCHES).astype(np.intp)
    variants, dosages = read((starts[:, None] + np.arange(_LENGTH)).ravel(), people)
    verdicts = filter_variants(
        variants,
        lambda rows, run: dosages[rows, run],
        population[people],
        target,
        thresholds,
        min_count,
    )
    kept = verdicts.sort("row")["kept"].to_numpy().reshape(_STRETCHES, _LENGTH)
    # Those at the ends of a stretch lack neighbours that might have displaced them.
    shares = kept[:, _LENGTH // 4 : -_LENGTH // 4].mean(axis=1)
    require_few_features(int(count * (shares.mean() - 3 * shares.std() / _STRETCHES**0.5)))


def require_room_in(
    files: Placed,
    wanted: Candidates | None,
    population: Texts,
    target: str,
    thresholds: Thresholds,
    min_count: int,
) -> None:
    """Before anything is extracted. Each file comes with the people's places in it."""
    listed = [file.candidates(wanted) for file, _ in files]
    edges = np.cumsum([0, *map(len, listed)])

    def read(which: Indices, people: Indices) -> tuple[pl.DataFrame, Singles]:
        blocks: list[Block] = []
        for number, (file, rows) in enumerate(files):
            own = which[(which >= edges[number]) & (which < edges[number + 1])] - edges[number]
            blocks += file.read(rows[people], listed[number][own])
        variants = pl.concat((block.variants for block in blocks), how="diagonal")
        return variants, np.vstack([block.dosages for block in blocks])

    require_room(int(edges[-1]), read, population, target, thresholds, min_count)
