"""VCF and BCF files."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from cyvcf2 import VCF, cyvcf2

from strifle.arrays import Indices
from strifle.errors import InputError, note
from strifle.readers.genotypes.base import BLOCK_CALLS, Block, Dosages, GenotypeFile
from strifle.readers.genotypes.candidates import Candidates
from strifle.readers.genotypes.variants import SCHEMA, chromosome_name, normalised
from strifle.readers.table import readable

# The empty block with which every whole bgzip file ends.
_END_OF_BGZIP = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_NEAR = 1_000  # bases between candidates that one look-up in the index may cover
_NO_SUCH_ALLELE = -2  # cyvcf2 pads a haploid call with it; -1 is a missing allele


class VcfFile(GenotypeFile):
    """The effect allele is ALT. A call's DS is used where it has one, and otherwise its GT."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        cyvcf2.set_htslib_log_level(0)  # its warnings are about fields that are not used here
        with readable(path), path.open("rb") as stream:
            start = stream.read(16)
            stream.seek(max(0, path.stat().st_size - len(_END_OF_BGZIP)))
            if start[12:14] == b"BC" and stream.read() != _END_OF_BGZIP:
                raise EOFError("it lacks bgzip's closing block")
        self._samples = list(self._open().samples)
        if not self._samples:
            raise InputError(f"{path} has no samples. Give a file with genotypes, not only sites.")

    def samples(self) -> pl.DataFrame:
        return pl.DataFrame({"IID": self._samples})

    def listed(self, wanted: Candidates) -> pl.DataFrame:
        records, parts = map(_described, self._records(wanted)), [_variants([])]
        while run := list(islice(records, 100_000)):
            parts.append(_variants(run).filter(wanted.near(_variants(run))))
        return pl.concat(parts)

    def read(self, rows: Indices, records: pl.DataFrame | None) -> Iterator[Block]:
        chosen = None if records is None else records.select(*SCHEMA)
        found, used = self._records(None if chosen is None else Candidates(chosen)), Counter[str]()
        keys = set() if chosen is None else set(chosen.iter_rows())
        # Records hold every sample, so the file's size bounds a block, not the study's.
        while run := list(islice(found, max(1, BLOCK_CALLS // 4 // len(self._samples)))):
            variants = _variants([_described(record) for record in run])
            keep = [
                i for i, key in enumerate(variants.iter_rows()) if chosen is None or key in keys
            ]
            if keep:
                dosages = [self._dosage(run[i], used)[rows] for i in keep]
                yield Block(variants[keep], np.array(dosages, dtype=np.float32))
        if used["DS"]:
            note(
                f"{self.path.name}: dosages (DS) were used for {used['DS']:,} variants, "
                f"and hard calls (GT) for {used['GT']:,}."
            )

    def _open(self) -> Any:
        try:
            return VCF(str(self.path))
        except Exception:  # cyvcf2 raises nothing narrower
            raise InputError(
                f"{self.path} has no valid VCF header, or is cut short. Copy it again."
            ) from None

    def _records(self, wanted: Candidates | None) -> Iterator[Any]:
        indexed = any(Path(f"{self.path}{end}").exists() for end in (".tbi", ".csi"))
        vcf, count = self._open(), 0
        try:
            regions = _regions(vcf, wanted) if indexed and wanted and wanted.all_placed else None
            for name, first, last in regions or ():
                # A deletion that starts earlier also overlaps the region.
                for record in (r for r in vcf(f"{name}:{first}-{last}") if first <= r.POS):
                    count += 1
                    yield record
            # With nothing at their places, the candidates may be in another build: try their IDs.
            if regions is None or (regions and not count):
                for record in self._open():
                    count += 1
                    yield record
        except Exception:
            raise InputError(
                f"{self.path} is damaged or cut short after {count:,} records. Copy it again."
            ) from None

    def _dosage(self, record: Any, used: Counter[str]) -> Dosages:
        dosage = np.full(len(self._samples), np.nan, dtype=np.float32)
        if len(record.ALT) > 1:
            return dosage
        ploidy = np.full(len(dosage), 2)
        if "GT" in record.FORMAT:
            alleles = record.genotype.array()[:, :-1]  # the last column is the phase
            ploidy = (alleles != _NO_SUCH_ALLELE).sum(axis=1)
            called = (alleles != -1).all(axis=1)
            dosage[called] = (alleles == 1).sum(axis=1)[called]
        used["DS" if "DS" in record.FORMAT else "GT"] += 1
        if "DS" in record.FORMAT:
            given = record.format("DS").reshape(len(dosage), -1)[:, 0]
            if given.dtype.kind in "SU":  # as it is when the header does not declare it
                given = pl.Series(given.astype(str)).cast(pl.Float32, strict=False).to_numpy()
            elif given.dtype.kind == "i":
                given = np.where(given < -127, np.nan, given)
            if ((given < 0) | (given > 2.001)).any():
                raise InputError(
                    f"{self.path}, {record.CHROM}:{record.POS}: a dosage (DS) is outside 0 to 2. "
                    "Check how the file was made."
                )
            np.copyto(dosage, given, where=~np.isnan(given), casting="unsafe")
        # Some tools already give a haploid dosage on the scale of 0 to 2.
        if not (dosage[ploidy == 1] > 1.001).any():
            dosage[ploidy == 1] *= 2
        dosage[ploidy > 2] = np.nan
        return dosage


def _described(record: Any) -> tuple[Any, ...]:
    return record.ID, record.CHROM, record.POS, ",".join(record.ALT), record.REF


def _variants(described: list[tuple[Any, ...]]) -> pl.DataFrame:
    return normalised(pl.DataFrame(described, schema=SCHEMA, orient="row"))


def _regions(vcf: Any, wanted: Candidates) -> list[tuple[str, int, int]]:
    """Runs of nearby candidates, under the file's own names for the chromosomes."""
    names = pl.DataFrame({"name": list(vcf.seqnames)}, schema={"name": pl.String})
    names = names.with_columns(chromosome=chromosome_name(pl.col("name")))
    places = names.join(wanted.variants, on="chromosome").sort("name", "position")
    run = (pl.col("position").diff().fill_null(0) > _NEAR).cum_sum()
    runs = places.group_by("name", run.alias("run"), maintain_order=True)
    return runs.agg(first=pl.min("position"), last=pl.max("position")).drop("run").rows()
