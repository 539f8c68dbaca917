"""What every genotype format provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from strifle.arrays import Indices
from strifle.errors import InputError
from strifle.readers.ids import no_overlap

Dosages = NDArray[np.float32]

_BLOCK_CALLS = 1 << 24


@dataclass(frozen=True)
class Block:
    """Some variants, and a row for each of its effect allele's counts: NaN where not called."""

    variants: pl.DataFrame  # id, chromosome, position, effect_allele, other_allele
    dosages: Dosages


@dataclass(frozen=True)
class SampleMatch:
    rule: str
    rows: Indices  # each person's place in the file, or -1


class GenotypeFile(ABC):
    def __init__(self, path: Path) -> None:
        self.path = path

    @abstractmethod
    def samples(self) -> pl.DataFrame:
        """The column IID, and FID if the format has it."""

    @abstractmethod
    def blocks(self, rows: Indices) -> Iterator[Block]:
        """The variants in file order, for the samples at these places."""

    def match(self, ids: pl.Series, origin: str) -> SampleMatch:
        """Find people among the samples, by whichever form of ID matches most."""
        samples = self.samples()
        iid = samples["IID"]
        forms = {"IID": iid, "IID without its repeat (31_31 as 31)": _undoubled(iid)}
        if "FID" in samples:
            forms["FID_IID"] = samples["FID"] + "_" + iid
        rule = max(forms, key=lambda name: ids.is_in(forms[name].implode()).sum())
        sample_ids = forms[rule]
        wanted = sample_ids.is_in(ids.implode())
        if not wanted.any():
            raise no_overlap(ids, origin, iid, str(self.path))
        repeated = sample_ids.filter(wanted & sample_ids.is_duplicated())
        if len(repeated):
            raise InputError(
                f"{self.path} has more than one sample with the ID {repeated[0]!r}. "
                "Remove one, or write the table's IDs as FID_IID."
            )
        places = ids.replace_strict(
            sample_ids.filter(wanted), wanted.arg_true().cast(pl.Int64), default=-1
        )
        return SampleMatch(rule, places.to_numpy())


def block_size(people: int) -> int:
    return max(1, _BLOCK_CALLS // people)


def _undoubled(ids: pl.Series) -> pl.Series:
    frame = ids.to_frame("id")
    half = pl.col("id").str.head(pl.col("id").str.len_chars() // 2)
    undoubled = pl.when(half + "_" + half == pl.col("id")).then(half).otherwise("id")
    return frame.select(undoubled).to_series()
