"""VCF and BCF files."""

import gzip
import struct
import zlib
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from cyvcf2 import VCF, cyvcf2

from strifle.arrays import Indices, Mask, Singles
from strifle.errors import InputError, note
from strifle.readers.genotypes.base import BLOCK_CALLS, Block, GenotypeFile
from strifle.readers.genotypes.candidates import Candidates
from strifle.readers.genotypes.identity import compared, sequence
from strifle.readers.genotypes.quality import lacks_reference_calls, with_stated
from strifle.readers.genotypes.variants import SCHEMA, UNKNOWN, chromosome_name, normalised
from strifle.readers.genotypes.vcf_calls import FIELDS, RecordReader
from strifle.readers.streams import open_bytes
from strifle.readers.table import readable

_NEAR = 1_000  # bases between candidates that one look-up in the index may cover
_GLANCE = 500_000  # calls at the file's start, which show how it writes the reference
_SURELY_SOME = 10  # calls among them in the usual sample, so that a sound one has one at least
# The empty block with which every whole bgzip file ends.
_END_OF_BGZIP = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


class VcfFile(GenotypeFile):
    """The effect allele is ALT."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        cyvcf2.set_htslib_log_level(0)  # its warnings are about fields that are not used here
        with readable(path), path.open("rb") as stream:
            start = stream.read(16)
            stream.seek(max(0, path.stat().st_size - len(_END_OF_BGZIP)))
            if start[12:14] == b"BC" and stream.read() != _END_OF_BGZIP:
                raise EOFError("it lacks bgzip's closing block")
        with readable(path), open_bytes(path) as stream:
            self._is_text = stream.read(3) != b"BCF"
        self._samples = list(self._open().samples)
        if not self._samples:
            raise InputError(f"{path} has no samples. Give a file with genotypes, not only sites.")

    def samples(self) -> pl.DataFrame:
        return pl.DataFrame({"IID": self._samples})

    def listed_in_parts(self, wanted: Candidates | None = None) -> Iterator[pl.DataFrame]:
        if wanted and self._is_indexed:
            placed = pl.concat(self._sites(wanted.variants, wanted))
            if not _needs_search(wanted.variants, placed, self._sequences["chromosome"]):
                return iter([placed])
        return self._sites(None, wanted)

    def read(self, rows: Indices, records: pl.DataFrame | None) -> Iterator[Block]:
        if records is None:
            return self._blocks(rows, self._records(None))
        chosen = records.select(*SCHEMA)
        indexed = self._is_indexed and (chosen["position"] > 0).all()
        found = self._records(chosen if indexed else None) if len(chosen) else iter(())
        positions = set(chosen["position"])
        found = (record for record in found if record.POS in positions)
        return self._blocks(rows, found, set(chosen.iter_rows()))

    def sampled(self, rows: Indices, count: int) -> Iterator[Block]:
        """To pass over a record costs nearly as much as to read it, so they are the first."""
        return self._blocks(rows, islice(self._records(None), count))

    def _blocks(
        self, rows: Indices, found: Iterator[Any], keys: Collection[tuple[Any, ...]] = ()
    ) -> Iterator[Block]:
        reader = RecordReader(self.path, len(self._samples))
        fields: set[str] = set()
        # Records hold every sample, so the file's size bounds a block, not the study's.
        while run := list(islice(found, max(1, BLOCK_CALLS // 4 // len(self._samples)))):
            variants = _variants(run)
            keep = [i for i, key in enumerate(variants.iter_rows()) if not keys or key in keys]
            if keep:
                kept = [run[i] for i in keep]
                dosages = np.full((len(keep), len(rows)), np.nan, dtype=np.float32)
                for dosage, record in zip(dosages, kept, strict=True):
                    if len(record.ALT) <= 1:
                        fields.update(record.FORMAT or ["none"])
                        dosage[:] = self._with_reference(record, reader.dosage(record))[rows]
                yield Block(with_stated(variants[keep], kept), dosages)
        if fields and fields.isdisjoint(FIELDS):
            raise InputError(f"{self.path} has none of the fields {', '.join(FIELDS)}. Export one.")

    def _with_reference(self, record: Any, dosage: Singles) -> Singles:
        """Where `./.` stands for the reference, with 0 for it. Half a call stays missing."""
        blank = np.isnan(dosage)
        if blank.any() and self._blank_is_reference.any() and "GT" in record.FORMAT:
            has_alt = (record.genotype.array()[:, :-1] > 0).any(axis=1)
            dosage[blank & self._blank_is_reference & ~has_alt] = 0
        return dosage

    @cached_property
    def _blank_is_reference(self) -> Mask:
        """For each sample. It is so in a merge of files that each listed one person's variants."""
        reader = RecordReader(self.path, len(self._samples))
        count = int(np.clip(_GLANCE // len(self._samples), 20, 500))
        records = (one for one in islice(self._records(None), count) if len(one.ALT) == 1)
        dosages = np.vstack([np.empty((0, len(self._samples))), *map(reader.dosage, records)])
        if not lacks_reference_calls(dosages):
            return np.zeros(len(self._samples), dtype=bool)
        note(f"{self.path.name} has no calls of 0/0, so ./. was read as the reference.")
        # A sample that failed is blank throughout too, and must not pass for the reference.
        calls = (~np.isnan(dosages)).sum(axis=0)
        return np.asarray((calls > 0) | (np.median(calls) < _SURELY_SOME))

    @cached_property
    def _is_indexed(self) -> bool:
        return has_fresh_index(self.path)

    @cached_property
    def _sequences(self) -> pl.DataFrame:
        names = pl.DataFrame({"name": list(self._open().seqnames)}, schema={"name": pl.String})
        return names.with_columns(chromosome=sequence(chromosome_name(pl.col("name"))))

    def _open(self, calls: bool = True) -> Any:
        try:
            vcf = VCF(str(self.path), samples=None if calls else [])
        except Exception:  # cyvcf2 raises nothing narrower
            raise InputError(
                f"{self.path} has no valid VCF header, or is cut short. Copy it again."
            ) from None
        if self._is_text and calls:
            # Fields that are not used are taken as text, so that nothing in them can be wrong.
            lines = [line.info() for line in vcf.header_iter() if line.type == "FORMAT"]
            declared = {line["ID"] for line in lines}
            for name in declared - {*FIELDS}:
                vcf.remove_header(name)
                vcf.add_format_to_header(_declaration(name, "String"))
            for name in {*FIELDS} - declared - {"GT"}:
                vcf.add_format_to_header(_declaration(name, "Float"))
        return vcf

    def _sites(self, at: pl.DataFrame | None, wanted: Candidates | None) -> Iterator[pl.DataFrame]:
        records = self._records(at, calls=False)
        size = int(np.clip(BLOCK_CALLS // len(self._samples), 100, 100_000))
        yield _variants([])
        while len(part := _variants(islice(records, size))):
            yield part.filter(wanted.near(part)) if wanted else part

    def _records(self, at: pl.DataFrame | None, calls: bool = True) -> Iterator[Any]:
        """All of them, or those that the index finds at these variants' places."""
        vcf = self._open(calls)
        count = 0
        try:
            for name, first, last in [(None, 0, 0)] if at is None else self._regions(at):
                for record in vcf(f"{name}:{first}-{last}") if name else vcf:
                    if first <= record.POS:  # a deletion that starts earlier also overlaps
                        count += 1
                        yield record
        except Exception:
            raise InputError(
                f"{self.path} is damaged or cut short after {count:,} records. Copy it again."
            ) from None

    def _regions(self, variants: pl.DataFrame) -> list[tuple[Any, ...]]:
        """Runs of nearby variants, in the file's order and under its names for the chromosomes."""
        placed = variants.filter(pl.col("position") > 0)
        placed = placed.with_columns(sequence(pl.col("chromosome")))
        places = self._sequences.with_row_index().join(placed, on="chromosome")
        run = (pl.col("position").diff().fill_null(0) > _NEAR).cum_sum()
        places = places.sort("index", "position")
        runs = places.group_by("name", run.alias("run"), maintain_order=True)
        return runs.agg(first=pl.min("position"), last=pl.max("position")).drop("run").rows()


def _declaration(name: str, kind: str) -> dict[str, str]:
    return {"ID": name, "Number": ".", "Type": kind, "Description": ""}


def _variants(records: Iterable[Any]) -> pl.DataFrame:
    rows = [(r.ID, r.CHROM, r.POS, ",".join(r.ALT), r.REF) for r in records]
    return normalised(pl.DataFrame(rows, schema=SCHEMA, orient="row"))


def _needs_search(ours: pl.DataFrame, found: pl.DataFrame, chromosomes: pl.Series) -> bool:
    """Whether some of ours may be in the file under their IDs, at places that the index missed."""
    named = ours.with_row_index("ours").filter(pl.col("id") != UNKNOWN)
    here = sequence(pl.col("chromosome")).is_in([*chromosomes, "0"])
    if (named.filter(here)["position"] == 0).any():
        return True
    is_place = pl.col("id").str.contains(pl.col("position").cast(pl.String), literal=True)
    pairs, named = compared(ours, found), named.filter(here, ~is_place)
    doubted = named.filter(~pl.col("ours").is_in(pairs.filter("by_id")["ours"].implode()))
    at_place = pairs.join(doubted.select("ours"), on="ours", how="semi")
    contradicted = at_place["id_theirs"].str.contains(r"^rs\d").any()
    return contradicted or 2 * (len(doubted) - at_place["ours"].n_unique()) > len(named)


def has_fresh_index(path: Path) -> bool:
    """Whether a .tbi or .csi index is this file's.

    htslib trusts any index, and an earlier file's hides records with no error. A copy loses the
    dates, so the content must say.
    """
    indexes = [index for end in (".csi", ".tbi") if (index := Path(f"{path}{end}")).exists()]
    stale = [index for index in indexes if not _reaches_the_end(index, path)]
    for index in stale:
        note(f"The index {index.name} is not that of {path.name} as it is now, and was not used.")
    return bool(indexes) and not stale


def _reaches_the_end(index: Path, path: Path) -> bool:
    try:
        block, within = divmod(_last_offset(gzip.decompress(index.read_bytes())), 1 << 16)
        with path.open("rb") as stream:
            stream.seek(block)
            rest = stream.read(1 << 18)
        # All that follows the last record that it knows of must be empty blocks.
        whole = not rest or (rest.endswith(_END_OF_BGZIP) and len(gzip.decompress(rest)) == within)
        return whole and block <= path.stat().st_size
    except (OSError, EOFError, struct.error, zlib.error):
        return False


def _last_offset(index: bytes) -> int:
    """The end of the last record, by the layouts in the hts-specs."""
    is_csi = index.startswith(b"CSI\1")
    if is_csi:
        _, depth, extra = struct.unpack_from("<3i", index, 4)
        (sequences,), at = struct.unpack_from("<i", index, 16 + extra), 20 + extra
    else:
        sequences, *_, names = struct.unpack_from("<8i", index, 4)
        depth, at = 5, 36 + names
    layout, last = struct.Struct("<IQi" if is_csi else "<Ii"), 0
    for _ in range(sequences):
        (bins,), at = struct.unpack_from("<i", index, at), at + 4
        for _ in range(bins):
            number, *_, chunks = layout.unpack_from(index, at)
            at += layout.size + 16 * chunks
            if chunks and number < (8 ** (depth + 1) - 1) // 7:  # the next holds counts
                last = max(last, *struct.unpack_from(f"<{2 * chunks}Q", index, at - 16 * chunks))
        if not is_csi:
            at += 4 + 8 * struct.unpack_from("<i", index, at)[0]
    return last
