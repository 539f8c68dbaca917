"""How often the checks of samples trouble a sound study, and how often they find a fault."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.shared.measure import show
from strifle.arrays import Indices, Mask, Singles
from strifle.errors import InputError
from strifle.genome.genotyped import of_another_sex, poorly_called
from strifle.readers.genotypes.base import ListedFile
from strifle.readers.genotypes.variants import from_names

STUDIES = 2000
PEOPLE = [60, 90, 300, 1000, 3000]
VARIANTS = [1, 2, 3, 5, 10, 30, 100, 1000]


class _InMemory(ListedFile):
    def __init__(self, calls: Singles, male: Mask) -> None:
        super().__init__(Path("drawn"))
        self._calls = calls
        self._male = male

    def samples(self) -> pl.DataFrame:
        return pl.DataFrame({"IID": np.arange(len(self._male))})

    def pedigree(self) -> pl.DataFrame:
        return pl.DataFrame({"sex": 2 - self._male})

    def _parts(self) -> Iterator[pl.DataFrame]:
        yield from_names(pl.Series([f"1:{i + 1}:A:G" for i in range(len(self._calls))]))

    def _read(self, rows: Indices, records: pl.DataFrame) -> Singles:
        return self._calls.take(records["record"].to_numpy(), axis=0).take(rows, axis=1)


def run(folder: Path) -> None:
    studies = pl.DataFrame([study(seed) for seed in range(STUDIES)])
    show([{"event": one.name, "studies": one.count(), "times": one.sum()} for one in studies])


def study(seed: int) -> dict[str, bool | None]:
    """Up to 2% of the calls are missing, unevenly, and up to 1% of the sexes are slips."""
    rng = np.random.default_rng(seed)
    people = rng.choice(PEOPLE)
    variants = rng.choice(VARIANTS)
    calls = rng.binomial(2, rng.uniform(0.01, 0.99, (variants, 1)), (variants, people)).astype("f")
    gaps = rng.uniform(0, 0.02) * rng.exponential(1, (variants, 1)) * rng.uniform(0, 2, people)
    calls[rng.random(calls.shape) < gaps] = np.nan
    male = rng.random(people) < rng.uniform(0.2, 0.8)
    slips = rng.random(people) < rng.uniform(0, 0.01)
    placed = [(_InMemory(calls, male ^ slips), np.arange(people))]

    def stops(sexes: Mask) -> bool:
        try:
            of_another_sex(placed, pl.Series("sex", sexes).cast(pl.String), "")
        except InputError:
            return True
        return False

    try:
        left_out = bool(poorly_called(placed, 0.9).any())
    except InputError:
        left_out = None
    found = {
        "sound: stops for no reference calls": left_out is None,
        "sound: someone is left out for few calls": left_out,
        "sound: stops for the sexes": stops(male),
        "shuffled IDs: stops for the sexes": stops(rng.permutation(male)),
    }
    calls[:, 0] = np.nan
    failed = bool(poorly_called(placed, 0.9)[0]) if variants >= 5 else None
    return found | {"a sample with no call at 5 variants or more is left out": failed}
