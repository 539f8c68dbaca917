"""BGEN files."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from bgen import BgenReader

from strifle.arrays import Indices, Singles
from strifle.errors import InputError, note
from strifle.readers.genotypes import sample_file
from strifle.readers.genotypes.base import ListedFile
from strifle.readers.genotypes.candidates import Candidates
from strifle.readers.genotypes.fields import read_fields
from strifle.readers.genotypes.identity import names
from strifle.readers.genotypes.variants import SCHEMA, UNKNOWN, normalised

# Older clusters have SQLite 3.7, so this uses nothing newer.
_INDEXED = """
    SELECT rsid, chromosome, position,
        allele2 || CASE WHEN number_of_alleles > 2 THEN ',*' ELSE '' END, allele1,
        NULL, file_start_position
    FROM Variant ORDER BY file_start_position
"""
_ROW = pl.Schema(SCHEMA | {"alias": pl.String, "offset": pl.Int64})
_PART = 100_000


class BgenFile(ListedFile):
    """The effect allele is the second one listed, and its dosage comes from the probabilities."""

    library_errors = (ValueError, RuntimeError, IndexError, sqlite3.Error)

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._index, self._by_index = Path(f"{path}.bgi"), True
        with self._reading():
            path.stat()
            self._reader = BgenReader(path, delay_parsing=True)
        self._in_order: Iterator[Any] = iter(())
        self._reached = np.inf

    def samples(self) -> pl.DataFrame:
        listed, header = sample_file(self.path), self._reader.header
        if listed == self.path:
            if not header.has_sample_ids:
                raise InputError(
                    f"{self.path} has no sample IDs. Put its .sample file beside it, "
                    f"as {self.path.with_suffix('.sample').name}."
                )
            return pl.DataFrame({"IID": self._reader.samples})
        table = _read_samples(listed, ["FID", "IID"])
        if len(table) != header.nsamples:
            raise InputError(
                f"{listed} lists {len(table):,} samples, but {self.path.name} has "
                f"{header.nsamples:,}. Use the .sample file that came with it."
            )
        is_blank = "FID" in table and table["IID"].is_in(["NA", "0", "-9", "."]).all()
        return table.select(IID="FID") if is_blank else table

    def pedigree(self) -> pl.DataFrame:
        listed = sample_file(self.path)
        if listed == self.path:
            return pl.DataFrame()
        return _read_samples(listed, ["IID", "sex"]).drop("IID")

    def listed(self, wanted: Candidates | None) -> pl.DataFrame:
        found = super().listed(wanted)
        if wanted and self._by_index and self._has_fresh_index:
            # The index lacks the variant ID field, where a probe's name may be.
            unplaced = wanted.variants.filter(pl.col("position") == 0)
            lost = names(unplaced, "row").join(names(found, "row"), on="name", how="anti")
            if not lost["name"].str.contains(r"^rs\d+$").all():
                self._by_index = False
                return super().listed(wanted)
        return found

    @cached_property
    def _has_fresh_index(self) -> bool:
        if not self._index.exists():
            return False
        try:
            with closing(self._database()) as database, self.path.open("rb") as stream:
                query = "SELECT count(*), max(file_start_position + size_in_bytes) FROM Variant"
                reach = database.execute(query).fetchone()
                tables = {row[0] for row in database.execute("SELECT name FROM sqlite_master")}
                query = "SELECT first_1000_bytes FROM Metadata"
                starts = database.execute(query).fetchall() if "Metadata" in tables else []
                start = stream.read(1000)
        except sqlite3.Error as error:
            note(f"The index {self._index.name} could not be read ({error}), and was not used.")
            return False
        whole = (self._reader.header.nvariants, self.path.stat().st_size)
        starts_alike = all(start.startswith(row[0]) for row in starts if isinstance(row[0], bytes))
        if reach != whole or not starts_alike:
            note(f"The index {self._index.name} is not that of {self.path.name}, and was not used.")
            return False
        return True

    def _database(self) -> sqlite3.Connection:
        return sqlite3.connect(f"{self._index.absolute().as_uri()}?mode=ro&immutable=1", uri=True)

    def _parts(self) -> Iterator[pl.DataFrame]:
        with self._reading():
            is_indexed = self._by_index and self._has_fresh_index
            rows = self._indexed_rows() if is_indexed else self._rows()
            while run := list(islice(rows, _PART)):
                part = pl.DataFrame(run, _ROW, orient="row")
                unnamed = pl.col("id").is_in([UNKNOWN, ""])
                part = part.with_columns(id=pl.when(unnamed).then("alias").otherwise("id"))
                yield normalised(part).hstack(part.select("alias", "offset", written="chromosome"))

    def _indexed_rows(self) -> Iterator[tuple[Any, ...]]:
        with closing(self._database()) as database:
            yield from database.execute(_INDEXED)

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        count = end = 0
        for variant in self._scan():
            first, *others = variant.alleles
            count, end = count + 1, variant.next_variant_offset
            place = (variant.chrom, variant.pos)
            yield variant.rsid, *place, ",".join(others), first, variant.varid, variant.fileoffset
        if count != self._reader.header.nvariants or end > self.path.stat().st_size:
            raise EOFError("its header lists variants that are not there")

    def _scan(self) -> Iterator[Any]:
        reader = BgenReader(self.path, delay_parsing=True)
        try:
            yield from reader
        finally:
            # A scan that was left unfinished may be collected in another thread, where SQLite
            # will not close the index.
            with suppress(sqlite3.ProgrammingError):
                reader.close()

    def _read(self, rows: Indices, records: pl.DataFrame) -> Singles:
        dosages = np.empty((len(records), len(rows)), dtype=np.float32)
        places = records["written", "position", "offset"].rows()
        with self._reading():
            for out, place in zip(dosages, places, strict=True):
                out[:] = _dosage(self._at(*place))[rows]
        return dosages

    def _at(self, chromosome: str, position: int, offset: int) -> Any:
        if self._has_fresh_index:
            near = self._reader.fetch(chromosome, position, position)
        else:
            # With no index, the library would hold every variant's header to find one.
            self._in_order = self._in_order if self._reached < offset else self._scan()
            near, self._reached = self._in_order, offset
        variant = next((one for one in near if one.fileoffset == offset), None)
        if variant is None or variant.pos != position:
            raise OSError("its .bgi index is another file's")
        return variant


def _read_samples(path: Path, names: Sequence[str]) -> pl.DataFrame:
    """Under the header is a row of types."""
    return pl.concat(read_fields(path, _sample_layout, "#", names))[1:]


def _sample_layout(first: list[str]) -> tuple[Sequence[str], bool]:
    names = [name.lower().replace("gender", "sex") for name in first]
    ids = ["FID", "IID"] if names[1:2] == ["id_2"] else ["IID"]
    end = names.index("sex") + 1 if "sex" in names else 0
    return ids + names[len(ids) : end], True


def _dosage(variant: Any) -> Singles:
    ploidy = variant.ploidy
    if (ploidy == 2).all():
        dosage: Singles = variant.alt_dosage
        return dosage
    probabilities = variant.probabilities
    dosage = np.where(ploidy == 1, 2 * probabilities[:, 1], np.nan)
    if (ploidy == 2).any():
        second = probabilities[:, 3] if variant.is_phased else 2 * probabilities[:, 2]
        dosage = np.where(ploidy == 2, probabilities[:, 1] + second, dosage)
    return dosage
