"""BGEN files."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from bgen import BgenReader

from strifle.arrays import Indices
from strifle.errors import InputError
from strifle.readers.genotypes.base import Dosages, ListedFile
from strifle.readers.genotypes.fields import read_fields
from strifle.readers.genotypes.variants import SCHEMA
from strifle.readers.locations import sample_file
from strifle.readers.table import readable

_INDEXED = """
    SELECT rsid, chromosome, position, allele2 || iif(number_of_alleles > 2, ',*', ''), allele1,
        file_start_position + size_in_bytes
    FROM Variant ORDER BY file_start_position
"""


class BgenFile(ListedFile):
    """The effect allele is the second one listed, and its dosage comes from the probabilities."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with self._reading():
            path.stat()
            self._reader = BgenReader(path, delay_parsing=True)

    def samples(self) -> pl.DataFrame:
        listed, header = sample_file(self.path), self._reader.header
        if listed == self.path:
            if not header.has_sample_ids:
                raise InputError(
                    f"{self.path} has no sample IDs. Put its .sample file beside it, "
                    f"as {self.path.with_suffix('.sample').name}."
                )
            return pl.DataFrame({"IID": self._reader.samples})
        table = read_fields(listed, None)[1:]  # under the header is a row of types
        if len(table) != header.nsamples:
            raise InputError(
                f"{listed} lists {len(table):,} samples, but {self.path.name} has "
                f"{header.nsamples:,}. Use the .sample file that came with it."
            )
        if table.width > 1 and table.columns[1].upper() == "ID_2":
            return pl.DataFrame({"FID": table[:, 0], "IID": table[:, 1]})
        return pl.DataFrame({"IID": table[:, 0]})

    def _list_variants(self) -> pl.DataFrame:
        index = Path(f"{self.path}.bgi")
        with self._reading():
            if index.exists():
                address = f"{index.absolute().as_uri()}?immutable=1"
                with closing(sqlite3.connect(address, uri=True)) as database:
                    rows = database.execute(_INDEXED).fetchall()
            else:
                # A reader that has been iterated over can no longer be indexed.
                with BgenReader(self.path, delay_parsing=True) as reader:
                    rows = [_described(variant) for variant in reader]
            last = rows[-1][-1] if rows else 0
            if len(rows) != self._reader.header.nvariants or last > self.path.stat().st_size:
                raise EOFError("its header or its index lists variants that are not there")
        return pl.DataFrame(rows, schema=[*SCHEMA, "end"], orient="row")

    def _read(self, rows: Indices, variants: Indices) -> Dosages:
        dosages = np.empty((len(variants), len(rows)), dtype=np.float32)
        with self._reading():
            for out, place in zip(dosages, variants, strict=True):
                variant = self._reader[int(place)]
                if variant.pos != self.variants["position"][int(place)]:
                    raise OSError("its .bgi index is another file's")
                out[:] = _dosage(variant)[rows]
        return dosages

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with readable(self.path):
            try:
                yield
            except (ValueError, RuntimeError, IndexError, sqlite3.Error) as error:
                raise OSError(str(error)) from None


def _described(variant: Any) -> tuple[str, str, int, str, str, int]:
    first, *others = variant.alleles
    place = (variant.chrom, variant.pos)
    return variant.rsid, *place, ",".join(others), first, variant.next_variant_offset


def _dosage(variant: Any) -> Dosages:
    ploidy = variant.ploidy
    if (ploidy == 2).all():
        dosage: Dosages = variant.alt_dosage
        return dosage
    probabilities = variant.probabilities
    dosage = np.where(ploidy == 1, 2 * probabilities[:, 1], np.nan)
    if (ploidy == 2).any():
        second = probabilities[:, 3] if variant.is_phased else 2 * probabilities[:, 2]
        dosage = np.where(ploidy == 2, probabilities[:, 1] + second, dosage)
    return dosage
