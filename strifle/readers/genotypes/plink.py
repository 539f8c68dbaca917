"""PLINK 1 and PLINK 2 files."""

import os
import threading
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from strifle.arrays import Indices, Singles, blocks_of
from strifle.errors import InputError
from strifle.readers.genotypes import sample_file, variant_file
from strifle.readers.genotypes.base import ListedFile, described
from strifle.readers.genotypes.calls import Calls, packed_rows
from strifle.readers.genotypes.fields import read_fields
from strifle.readers.genotypes.packing import BED_START, NO_CALLS, Bytes, unpacked
from strifle.readers.genotypes.quality import stated_in
from strifle.readers.genotypes.variants import SCHEMA, is_multi_allelic, normalised
from strifle.readers.table import readable

_FAM = ["FID", "IID", "father", "mother", "sex"]
_PSAM = {"PAT": "father", "MAT": "mother", "SEX": "sex"}
_BIM = ["chromosome", "id", "centimorgans", "position", "effect_allele", "other_allele"]
_PVAR = dict(zip(["ID", "CHROM", "POS", "ALT", "REF"], SCHEMA, strict=True))
_BLOCK_BYTES = 1 << 22
_SEEK = 1 << 12  # bytes that can be read in the time of one more call to the system


class _PlinkFile(ListedFile):
    divisible = True

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with readable(path), path.open("rb") as stream:
            self._start = stream.read(12)
        if not self._start.startswith(BED_START[:2]):
            raise InputError(f"{path} is not a PLINK file. Make it with plink2 --make-pgen.")
        self._people = pl.concat(read_fields(sample_file(path), _sample_layout, "#[FI]ID", _FAM))
        self._samples = self._people.select(pl.col("^[FI]ID$"))
        if "IID" not in self._samples:
            raise InputError(f"{sample_file(path)} has no column IID. Write it again with PLINK.")
        self._width = -(-len(self._samples) // 4)

    def samples(self) -> pl.DataFrame:
        return self._samples

    def pedigree(self) -> pl.DataFrame:
        return self._people.select(pl.col("^(father|mother|sex)$"))

    def stream(self, records: pl.DataFrame | None = None) -> Iterator[Calls]:
        records = self.listed(None) if records is None else records
        numbers, variants = records["record"].to_numpy(), described(records)
        several = records.select(is_multi_allelic()).to_series().to_numpy()
        for run in blocks_of(len(records), max(self._width, 256), _BLOCK_BYTES):
            values = self._packed(numbers[run])
            values[several[run]] = NO_CALLS
            yield Calls(variants[run], values, len(self._samples))

    @abstractmethod
    def _packed(self, numbers: NDArray[np.uint32]) -> Bytes: ...

    def _variant_parts(self) -> Iterator[pl.DataFrame]:
        path = variant_file(self.path)
        incomplete = InputError(f"{path} lacks a position or an allele. Write it again with PLINK.")
        for part in read_fields(path, _variant_layout, "#CHROM", [*SCHEMA, "INFO"]):
            if any(name not in part for name in SCHEMA):
                raise incomplete
            positions = part["position"].cast(pl.Int64, strict=False)
            if positions.has_nulls():
                raise incomplete
            yield part.with_columns(positions)

    def _finished(self, records: pl.DataFrame) -> pl.DataFrame:
        quality = [stated_in(pl.col("INFO"))] if "INFO" in records else []
        return normalised(records).hstack(records.select("record", *quality))


class BedFile(_PlinkFile):
    """The effect allele is the .bim's first one."""

    def packed(self, records: pl.DataFrame) -> Iterator[Bytes]:
        """Each record's calls, as the file holds them."""
        numbers = records["record"].to_numpy()
        for run in blocks_of(len(numbers), max(self._width, 256), _BLOCK_BYTES):
            yield from self._packed(numbers[run])

    def _packed(self, numbers: NDArray[np.uint32]) -> Bytes:
        places, width = numbers.astype(np.int64), self._width
        starts = np.flatnonzero(np.diff(places, prepend=-2) != 1)
        first, span = places.min(), np.ptp(places) + 1
        if len(starts) > 1 and (span - len(places)) * width < len(starts) * _SEEK:
            whole = self._packed(np.arange(first, first + span, dtype=np.uint32))
            return np.asarray(whole[places - first])
        values = np.empty((len(places), width), dtype=np.uint8)
        with readable(self.path), self.path.open("rb") as stream:
            for place, rows in zip(places[starts], np.split(values, starts[1:]), strict=True):
                stream.seek(3 + place * width)
                if stream.readinto(rows.data) < rows.size:
                    raise EOFError("it has become shorter")
        return values

    def _parts(self) -> Iterator[pl.DataFrame]:
        count = 0
        for part in self._variant_parts():
            count += len(part)
            yield part
        size, expected = self.path.stat().st_size, 3 + count * self._width
        if size != expected or not self._start.startswith(BED_START):
            raise InputError(
                f"{self.path} has {size:,} bytes, but its .fam and .bim call for {expected:,}. "
                "It is cut short, or they are another file's. Copy all three again."
            )

    def _read(self, rows: Indices, records: pl.DataFrame) -> Singles:
        return unpacked(self.packed(records), len(records), rows)


class PgenFile(_PlinkFile):
    """The effect allele is ALT. Dosages are used where the file has them."""

    library_errors = (RuntimeError,)

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._own = threading.local()

    def stream(self, records: pl.DataFrame | None = None) -> Iterator[Calls]:
        # By the header, its records are of fixed width, or their types have no bits for dosages.
        mode = self._start[2:3]
        is_hard = mode in (b"\x01", b"\x02") or (mode == b"\x10" and not self._start[-1] & 0x0C)
        return super().stream(records) if is_hard else ListedFile.stream(self, records)

    def _packed(self, numbers: NDArray[np.uint32]) -> Bytes:
        values = np.empty((len(numbers), self._width), dtype=np.uint8)
        with self._reading():
            for run in blocks_of(len(numbers), len(self._samples), 1 << 18):
                counts = np.empty((run.stop - run.start, len(self._samples)), dtype=np.int8)
                self._reader.read_list(numbers[run].astype(np.uint32), counts)
                values[run] = np.asarray(packed_rows(counts))
        return values

    def _parts(self) -> Iterator[pl.DataFrame]:
        alleles = []
        for part in self._variant_parts():
            counts = part["effect_allele"].str.count_matches(",", literal=True) + 2
            alleles.append(counts.to_numpy().astype(np.uint8))
            yield part
        self._alleles = np.concatenate(alleles)
        with self._reading():
            # Reading the last variant shows at once whether the file is whole.
            self._reader.read(len(self._alleles) - 1, np.empty(len(self._samples), dtype=np.int8))

    @property
    def _reader(self) -> Any:
        """Each thread has its own."""
        if not hasattr(self._own, "reader"):
            self._own.reader = self._opened()
        return self._own.reader

    def _opened(self) -> Any:
        import pgenlib

        offsets = None
        if self._alleles.max() > 2:
            offsets = np.zeros(len(self._alleles) + 1, dtype=np.uintp)
            np.cumsum(self._alleles, out=offsets[1:])
        counts = (len(self._samples), len(self._alleles))
        return pgenlib.PgenReader(os.fsencode(self.path), *counts, allele_idx_offsets=offsets)

    def _read(self, rows: Indices, records: pl.DataFrame) -> Singles:
        everyone = np.empty(len(self._samples), dtype=np.float32)
        dosages = np.empty((len(records), len(rows)), dtype=np.float32)
        with self._reading():
            for out, record in zip(dosages, records["record"], strict=True):
                self._reader.read_dosages(record, everyone)
                np.take(everyone, rows, out=out)
        dosages[dosages < 0] = np.nan  # pgenlib's missing value is -9
        return dosages


def _sample_layout(first: list[str]) -> tuple[Sequence[str], bool]:
    if first[0] in _FAM[:2]:
        return [_PSAM.get(name.upper(), name) for name in first], True
    return _FAM, False


def _variant_layout(first: list[str]) -> tuple[Sequence[str], bool]:
    if first[0] == "CHROM":
        last = max(i for i, name in enumerate(first) if name in (*_PVAR, "INFO"))
        return [_PVAR.get(name, name) for name in first[: last + 1]], True
    return [name for name in _BIM if len(first) != 5 or name != "centimorgans"], False
