"""PLINK 1 files."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from bed_reader import open_bed

from strifle.arrays import Indices
from strifle.errors import InputError
from strifle.readers.delimited import read_text
from strifle.readers.genotypes.base import Block, GenotypeFile, block_size
from strifle.readers.genotypes.variants import normalised
from strifle.readers.table import readable

_FAM = ["FID", "IID", "father", "mother", "sex", "phenotype"]
_BIM = ["chromosome", "id", "centimorgans", "position", "effect_allele", "other_allele"]
_MAGIC = b"\x6c\x1b\x01"


class BedFile(GenotypeFile):
    """The effect allele is the .bim's fifth column."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with readable(path), path.open("rb") as stream:
            if stream.read(3) != _MAGIC:
                raise InputError(
                    f"{path} is not a PLINK .bed file. Make it with plink2 --make-bed."
                )
        self._samples = _fields(path.with_suffix(".fam"), _FAM).select("FID", "IID")
        bim = _fields(path.with_suffix(".bim"), _BIM)
        if not bim["position"].str.contains(r"^-?\d+$").all():
            raise InputError(f"{path.with_suffix('.bim')}: the fourth column must be a position.")
        self._variants = normalised(bim)
        expected = len(_MAGIC) + len(bim) * -(-len(self._samples) // 4)
        if path.stat().st_size != expected:
            raise InputError(
                f"{path} has {path.stat().st_size:,} bytes, but its .fam and .bim call for "
                f"{expected:,}. It is cut short, or they are another file's. Copy all three again."
            )

    def samples(self) -> pl.DataFrame:
        return self._samples

    def blocks(self, rows: Indices) -> Iterator[Block]:
        counts = {"iid_count": len(self._samples), "sid_count": len(self._variants)}
        step = block_size(len(rows))
        with open_bed(self.path, **counts, num_threads=1) as bed:
            for start in range(0, len(self._variants), step):
                calls = bed.read(np.s_[rows, start : start + step], dtype="float32", order="F")
                yield Block(self._variants[start : start + step], calls.T)


def _fields(path: Path, names: list[str]) -> pl.DataFrame:
    """A file with no header, split on any white space. bed-reader would split on tabs alone."""
    with readable(path):
        lines = pl.Series(read_text(path).splitlines(), dtype=pl.String)
    fields = lines.str.extract_all(r"\S+")
    counts = fields.list.len()
    bad = ((counts != len(names)) & (counts > 0)).arg_true()
    if len(bad):
        raise InputError(
            f"{path}, line {bad[0] + 1}: found {counts[bad[0]]} fields, not {len(names)}. "
            "Write the file again with PLINK."
        )
    fields = fields.filter(counts > 0)
    return pl.DataFrame({name: fields.list.get(i) for i, name in enumerate(names)})
