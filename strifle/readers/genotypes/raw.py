"""PLINK's .raw export: a table with a column of counts for each variant."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Indices, Singles
from strifle.errors import InputError
from strifle.readers.columns import Cells
from strifle.readers.genotypes.base import ListedFile
from strifle.readers.genotypes.variants import from_names, normalised
from strifle.readers.table import Table

_COLUMN = re.compile(r"(.+)_([^_(]+)(?:\(/(.+)\))?")  # rs123_A, or rs123_A(/G)


class RawFile(ListedFile):
    """A variant's place and other allele are known only if its column's name spells them."""

    block_calls = 1 << 28  # every block parses the whole file

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._table = Table(path)
        self._table.require("IID", "A .raw file needs PLINK's header")
        matches = {i: _COLUMN.fullmatch(name) for i, name in enumerate(self._table.columns)}
        kept = {i: match for i, match in matches.items() if match and match[2] != "HET"}
        self._table.number_repeats()  # two probes of a variant have one name
        self._columns, self._names = list(kept.values()), [self._table.columns[i] for i in kept]
        if not self._columns:
            raise InputError(f"{path} has no columns such as rs123_A. Use plink2 --export A.")

    def samples(self) -> pl.DataFrame:
        names = [name for name in ("FID", "IID") if self._table.has(name)]
        return self._table.read(names).select(names)

    def pedigree(self) -> pl.DataFrame:
        if not self._table.has("SEX"):
            return pl.DataFrame()
        return self._table.read(["IID", "SEX"]).select(sex="SEX")

    def _parts(self) -> Iterator[pl.DataFrame]:
        ids, counted, other = (
            pl.Series([match[k] for match in self._columns], dtype=pl.String) for k in (1, 2, 3)
        )
        counted, first, second = counted.str.to_uppercase(), "effect_allele", "other_allele"
        spelled = pl.when(pl.col(first) == counted).then(second).otherwise(first)
        alleles = (counted.alias(first), pl.coalesce(other, spelled).alias(second))
        yield normalised(from_names(ids).with_columns(*alleles))

    def _read(self, rows: Indices, records: pl.DataFrame) -> Singles:
        names, parts = [self._names[record] for record in records["record"]], []
        for batch in self._table.batches(["IID", *names]):
            batch = batch.filter(pl.col("IID") != "")
            counts = batch.select(pl.nth(range(2, batch.width)).cast(pl.Float32, strict=False))
            values = counts.to_numpy()
            odd = ~((values >= 0) & (values <= 2)) & (batch[:, 2:] != "NA").to_numpy()
            for column in np.flatnonzero(odd.any(axis=0)):
                bad, name = pl.Series(odd[:, column]), counts.columns[column]
                Cells(batch, str(self.path)).refuse(name, bad, "A count is from 0 to 2, or NA.")
            parts.append(values[:, [counts.get_column_index(name) for name in names]])
        return np.concatenate(parts)[rows].T
