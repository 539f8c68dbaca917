"""PLINK 1 and PLINK 2 files."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pgenlib
import polars as pl
from bed_reader import open_bed

from strifle.arrays import Indices
from strifle.errors import InputError
from strifle.readers.genotypes.base import Dosages, ListedFile
from strifle.readers.genotypes.fields import read_fields
from strifle.readers.genotypes.variants import SCHEMA
from strifle.readers.locations import sample_file, variant_file
from strifle.readers.table import readable

_FAM = ["FID", "IID", "father", "mother", "sex", "phenotype"]
_BIM = ["chromosome", "id", "centimorgans", "position", "effect_allele", "other_allele"]
_MAGIC = b"\x6c\x1b"


class _PlinkFile(ListedFile):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with readable(path), path.open("rb") as stream:
            self._start = stream.read(3)
        if not self._start.startswith(_MAGIC):
            raise InputError(f"{path} is not a PLINK file. Make it with plink2 --make-pgen.")
        samples = read_fields(sample_file(path), _FAM)
        if "IID" not in samples:
            raise InputError(f"{sample_file(path)} has no column IID. Write it again with PLINK.")
        self._samples = samples.select(name for name in ("FID", "IID") if name in samples)

    def samples(self) -> pl.DataFrame:
        return self._samples


class BedFile(_PlinkFile):
    """The effect allele is the .bim's fifth column."""

    def _list_variants(self) -> pl.DataFrame:
        bim = read_fields(variant_file(self.path), _BIM)
        if bim.columns != _BIM or not bim["position"].str.contains(r"^-?\d+$").all():
            raise InputError(f"{variant_file(self.path)}: the fourth column must be a position.")
        size, expected = self.path.stat().st_size, 3 + len(bim) * -(-len(self._samples) // 4)
        if size != expected or self._start != _MAGIC + b"\x01":
            raise InputError(
                f"{self.path} has {size:,} bytes, but its .fam and .bim call for {expected:,}. "
                "It is cut short, or they are another file's. Copy all three again."
            )
        return bim

    def _read(self, rows: Indices, variants: Indices) -> Dosages:
        counts = {"iid_count": len(self._samples), "sid_count": len(self.variants)}
        with open_bed(self.path, **counts, num_threads=1) as bed:
            calls: Dosages = bed.read(np.s_[rows, variants], dtype="float32", order="F")
        return calls.T


class PgenFile(_PlinkFile):
    """The effect allele is ALT. Dosages are used where the file has them."""

    @cached_property
    def _pvar(self) -> Any:
        path = variant_file(self.path)
        with readable(path), _as_os_error():
            path.stat()
            return pgenlib.PvarReader(os.fsencode(path))

    @cached_property
    def _reader(self) -> Any:
        return pgenlib.PgenReader(os.fsencode(self.path), len(self._samples), pvar=self._pvar)

    def _list_variants(self) -> pl.DataFrame:
        pvar, rows = self._pvar, []
        for i in range(pvar.get_variant_ct()):
            reference, *others = (pvar.get_allele_code(i, k) for k in range(pvar.get_allele_ct(i)))
            name, chromosome = pvar.get_variant_id(i), pvar.get_variant_chrom(i)
            rows.append((name, chromosome, pvar.get_variant_pos(i), b",".join(others), reference))
        with readable(self.path), _as_os_error():
            # Reading the last variant shows at once whether the file is whole.
            self._reader.read(len(rows) - 1, np.empty(len(self._samples), dtype=np.int8))
        return pl.DataFrame(rows, schema=SCHEMA.names(), orient="row")

    def _read(self, rows: Indices, variants: Indices) -> Dosages:
        everyone = np.empty(len(self._samples), dtype=np.float32)
        dosages = np.empty((len(variants), len(rows)), dtype=np.float32)
        with readable(self.path), _as_os_error():
            for out, variant in zip(dosages, variants, strict=True):
                self._reader.read_dosages(variant, everyone)
                np.take(everyone, rows, out=out)
        dosages[dosages < 0] = np.nan  # pgenlib's missing value is -9
        return dosages


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        raise OSError(" ".join(str(error).split())) from None
