"""What every genotype format provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from strifle.arrays import Indices, blocks_of
from strifle.errors import InputError, note
from strifle.readers.genotypes.candidates import Candidates
from strifle.readers.genotypes.variants import is_multi_allelic, normalised
from strifle.readers.ids import near_miss, no_overlap, tidy_ids, undoubled

Dosages = NDArray[np.float32]

BLOCK_CALLS = 1 << 24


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
    def listed(self, wanted: Candidates) -> pl.DataFrame:
        """The records that could be these variants, in the file's order. No call is read."""

    @abstractmethod
    def read(self, rows: Indices, records: pl.DataFrame | None) -> Iterator[Block]:
        """Some of the `listed` records, or all there are, for the samples at these places.

        A haploid call counts 0 or 2, as in PLINK. A half call or a polyploid one is missing.
        """

    def blocks(self, rows: Indices, wanted: Candidates | None = None) -> Iterator[Block]:
        return self.read(rows, self._candidates(wanted) if wanted else None)

    def _candidates(self, wanted: Candidates) -> pl.DataFrame:
        listed = self.listed(wanted)
        return listed.filter(wanted.among(listed))

    def count(self, wanted: Candidates | None) -> int | None:
        """How many variants `blocks` would give, if that is known without reading them."""
        return None

    def match(self, ids: pl.Series, origin: str) -> SampleMatch:
        """Find people among the samples, by whichever form of ID matches most."""
        samples = self.samples()
        iid = tidy_ids(samples["IID"]).fill_null("")
        forms = {"IID": iid, "IID without its repeat (31_31 as 31)": undoubled(iid)}
        if "FID" in samples:
            forms["FID_IID"] = tidy_ids(samples["FID"]) + "_" + iid
        else:
            forms["IID without a family of 0 (0_31 as 31)"] = iid.str.strip_prefix("0_")
        rule = max(forms, key=lambda name: ids.is_in(forms[name].implode()).sum())
        sample_ids = forms[rule]
        wanted = sample_ids.is_in(ids.implode())
        if not wanted.any():
            raise no_overlap(ids, origin, iid, str(self.path))
        if advice := near_miss(ids, sample_ids):
            note(f"People of {origin} were not found in {self.path.name}. {advice}")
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


class ListedFile(GenotypeFile):
    """A format that lists its variants apart from the calls, and so can read any on their own."""

    block_calls = BLOCK_CALLS

    @cached_property
    def variants(self) -> pl.DataFrame:
        return normalised(self._list_variants())

    @abstractmethod
    def _list_variants(self) -> pl.DataFrame: ...

    @abstractmethod
    def _read(self, rows: Indices, variants: Indices) -> Dosages: ...

    def count(self, wanted: Candidates | None) -> int:
        return len(self._candidates(wanted) if wanted else self.variants)

    def listed(self, wanted: Candidates) -> pl.DataFrame:
        return self.variants.with_row_index("record").filter(wanted.near(self.variants))

    def read(self, rows: Indices, records: pl.DataFrame | None) -> Iterator[Block]:
        everything = np.arange(len(self.variants))
        places = everything if records is None else records["record"].to_numpy().astype(np.intp)
        for run in blocks_of(len(places), len(rows), self.block_calls):
            variants = self.variants[places[run]]
            simple = ~variants.select(is_multi_allelic()).to_series().to_numpy()
            if simple.all():
                dosages = self._read(rows, places[run])
            else:
                dosages = np.full((len(variants), len(rows)), np.nan, dtype=np.float32)
                if simple.any():
                    dosages[simple] = self._read(rows, places[run][simple])
            yield Block(variants, dosages)
