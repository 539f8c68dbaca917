"""What every genotype format provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Indices, Singles, blocks_of
from strifle.errors import InputError, note
from strifle.readers.genotypes.calls import Calls
from strifle.readers.genotypes.candidates import Candidates
from strifle.readers.genotypes.quality import QUALITY
from strifle.readers.genotypes.variants import SCHEMA, is_multi_allelic
from strifle.readers.ids import IdIndex, compare_ids, no_overlap, tidy_ids, undoubled
from strifle.readers.table import readable

BLOCK_CALLS = 1 << 24
_SEXES = dict.fromkeys(["1", "m", "male"], "male") | dict.fromkeys(["2", "f", "female"], "female")
_FEW_MISSPELT = 0.02  # the share of people who may be left out for how their IDs are written


@dataclass(frozen=True)
class Block:
    """Some variants, and a row for each of its effect allele's counts: NaN where not called."""

    variants: pl.DataFrame  # id, chromosome, position, effect_allele, other_allele
    dosages: Singles


@dataclass(frozen=True)
class SampleMatch:
    rule: str
    rows: Indices  # each person's place in the file, or -1


class GenotypeFile(ABC):
    divisible = False  # whether threads can each `stream` a share of the records, and gain by it

    def __init__(self, path: Path) -> None:
        self.path = path

    @abstractmethod
    def samples(self) -> pl.DataFrame:
        """The column IID, and FID if the format has it."""

    @abstractmethod
    def listed_in_parts(self, wanted: Candidates | None = None) -> Iterator[pl.DataFrame]:
        """The records that could be these variants, in the file's order. No call is read."""

    @abstractmethod
    def read(self, rows: Indices, records: pl.DataFrame | None) -> Iterator[Block]:
        """Some of the `listed` records, or all there are, for the samples at these places.

        A haploid call counts 0 or 2, as in PLINK. A half call or a polyploid one is missing.
        """

    @abstractmethod
    def sampled(self, rows: Indices, count: int) -> Iterator[Block]:
        """As `read`, for up to `count` records, from as much of the file as is quick to reach."""

    def pedigree(self) -> pl.DataFrame:
        """Each sample's `father`, `mother` and `sex` as they are written, if the file has them."""
        return pl.DataFrame()

    @cached_property
    def sexes(self) -> pl.Series:
        """Each sample's: male, female or null. One sex for all is taken for a placeholder."""
        written: pl.Series | None = self.pedigree().get_column("sex", default=None)
        if written is not None:
            sexes = written.cast(pl.String).str.to_lowercase().replace_strict(_SEXES, default=None)
            if sexes.drop_nulls().n_unique() == 2:
                return sexes
        return pl.repeat(None, len(self.samples()), dtype=pl.String, eager=True)

    def listed(self, wanted: Candidates | None) -> pl.DataFrame:
        return pl.concat(self.listed_in_parts(wanted))

    def stream(self, records: pl.DataFrame | None = None) -> Iterator[Calls]:
        """As `read`, but for every sample, and with hard calls packed."""
        for block in self.read(np.arange(len(self.samples())), records):
            yield Calls.of(block.variants, block.dosages)

    def candidates(self, wanted: Candidates | None) -> pl.DataFrame:
        listed = self.listed(wanted)
        return listed.filter(wanted.among(listed)) if wanted else listed

    def count(self, wanted: Candidates | None) -> int | None:
        """How many variants are `candidates`, if that is known without a pass over the calls."""
        return None

    def count_up_to(self, enough: int) -> int:
        """How many variants it has, or at least `enough` if it has so many."""
        count = 0
        for part in self.listed_in_parts():
            count += len(part)
            if count >= enough:
                break
        return count

    def match(self, ids: pl.Series, origin: str, required: bool = True) -> SampleMatch:
        """Find people among the samples, by whichever form of ID matches most."""
        index, found = IdIndex(ids), []
        for rule, sample_ids in self._id_forms():
            found.append((rule, sample_ids, index.places(sample_ids)))
            if np.count_nonzero(found[-1][2] >= 0) >= min(len(ids), len(sample_ids)):
                break
        rule, sample_ids, person = max(found, key=lambda one: np.count_nonzero(one[2] >= 0))
        samples = np.flatnonzero(person >= 0)
        if required and not len(samples):
            raise no_overlap(ids, origin, found[0][1], str(self.path))
        rows = np.full(len(ids), -1)
        rows[person[samples]] = samples
        if len(repeats := samples[rows[person[samples]] != samples]):
            twice = sample_ids[int(repeats[0])]
            raise InputError(
                f"{self.path} has more than one sample with the ID {twice!r}. "
                "Remove one, or write the table's IDs as FID_IID."
            )
        miss = compare_ids(ids.filter(rows < 0), sample_ids.filter(person < 0))
        if miss and miss.loses_people:
            lost = f"People of {origin} were not found in {self.path.name}. {miss.advice}"
            if miss.is_sure and len(miss.ids) > max(1, _FEW_MISSPELT * len(ids)):
                raise InputError(lost)
            note(lost)
        return SampleMatch(rule, rows)

    def _id_forms(self) -> Iterator[tuple[str, pl.Series]]:
        samples = self.samples()
        iid = tidy_ids(samples["IID"]).fill_null("")
        yield "IID", iid
        yield "IID without its repeat (31_31 as 31)", undoubled(iid)
        if "FID" in samples:
            yield "FID_IID", tidy_ids(samples["FID"]).fill_null("") + "_" + iid
        else:
            yield "IID without a family of 0 (0_31 as 31)", iid.str.strip_prefix("0_")


Placed = Sequence[tuple[GenotypeFile, Indices]]  # each file, with the same people's places in it


class ListedFile(GenotypeFile):
    """A format that lists its variants apart from the calls, and so can read any on their own."""

    block_calls = BLOCK_CALLS
    library_errors: tuple[type[Exception], ...] = ()  # those that mean a damaged file

    @abstractmethod
    def _parts(self) -> Iterator[pl.DataFrame]:
        """The table of variants, in parts, since a genome's is large."""

    def _finished(self, records: pl.DataFrame) -> pl.DataFrame:
        """The work on `_parts` that only the chosen records need. IDs and positions cannot wait."""
        return records

    @abstractmethod
    def _read(self, rows: Indices, records: pl.DataFrame) -> Singles: ...

    def count(self, wanted: Candidates | None) -> int:
        return len(self.candidates(wanted)) if wanted else sum(map(len, self._parts()))

    def listed_in_parts(self, wanted: Candidates | None = None) -> Iterator[pl.DataFrame]:
        for part in self._numbered():
            yield self._finished(_copied(part.filter(wanted.near(part))) if wanted else part)

    def sampled(self, rows: Indices, count: int) -> Iterator[Block]:
        records = pl.concat(_thinned(part, count) for part in self._numbered())
        return self.read(rows, self._finished(_thinned(records, count)))

    def _numbered(self) -> Iterator[pl.DataFrame]:
        start = 0
        for part in self._parts():
            yield part.with_row_index("record", start)
            start += len(part)

    def read(self, rows: Indices, records: pl.DataFrame | None) -> Iterator[Block]:
        records = self.listed(None) if records is None else records
        for run in blocks_of(len(records), len(rows), self.block_calls):
            part = records[run]
            simple = ~part.select(is_multi_allelic()).to_series().to_numpy()
            if simple.all():
                dosages = self._read(rows, part)
            else:
                dosages = np.full((len(part), len(rows)), np.nan, dtype=np.float32)
                if simple.any():
                    dosages[simple] = self._read(rows, part.filter(simple))
            yield Block(described(part), dosages)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with readable(self.path):
            try:
                yield
            except self.library_errors as error:
                raise OSError(" ".join(str(error).split())) from None


def described(records: pl.DataFrame) -> pl.DataFrame:
    """Without the columns by which a reader finds them."""
    return records.select(name for name in (*SCHEMA, "alias", QUALITY) if name in records)


def _thinned(records: pl.DataFrame, count: int) -> pl.DataFrame:
    return _copied(records.gather_every(max(1, -(-len(records) // count))))


def _copied(records: pl.DataFrame) -> pl.DataFrame:
    """A few of a table's strings would keep the whole of it in memory."""
    return pl.DataFrame(records.to_arrow())
