"""The variants to look for: a list of IDs or positions, a table, or a PGS Catalog scoring file."""

import re
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from strifle.errors import InputError, note
from strifle.readers.columns import Cells
from strifle.readers.delimited import open_bytes
from strifle.readers.genotypes.variants import (
    UNKNOWN,
    build_name,
    from_names,
    locus_key,
    normalised,
    other_strand,
)
from strifle.readers.lists import read_lines
from strifle.readers.table import Table, readable

_HEADERS = {
    "id": ("hm_rsID", "rsID", "variant", "variant_id", "snp", "id"),
    "chromosome": ("hm_chr", "chr_name", "chromosome", "chrom", "chr"),
    "position": ("hm_pos", "chr_position", "position", "pos", "bp"),
    "effect_allele": ("effect_allele", "alt", "a1"),
    "other_allele": ("other_allele", "ref", "a2"),
}


@dataclass(frozen=True)
class Candidates:
    """A variant is a candidate if it has a listed ID, or a listed place and any alleles listed."""

    variants: pl.DataFrame

    @property
    def all_placed(self) -> bool:
        return bool((self.variants["position"] > 0).all())

    def among(self, variants: pl.DataFrame) -> pl.Series:
        """Which of these variants are candidates."""
        return _flags(len(variants), self._pairs(variants)["theirs"])

    def absent_from(self, variants: pl.DataFrame) -> pl.DataFrame:
        return self.variants.filter(~_flags(len(self.variants), self._pairs(variants)["ours"]))

    def _pairs(self, variants: pl.DataFrame) -> pl.DataFrame:
        ours, theirs = self.variants.with_row_index("ours"), variants.with_row_index("theirs")
        alleles = pl.col("effect_allele", "other_allele")
        is_spelled = pl.all_horizontal(alleles != UNKNOWN)
        placed = ours.filter(pl.col("position") > 0)
        spelled = placed.filter(is_spelled)
        either_strand = pl.concat([spelled, spelled.with_columns(other_strand(alleles))])
        # Joining on the place first keeps the costlier keys to a few rows of a large file.
        near = theirs.join(placed, on=["chromosome", "position"], how="semi")
        pairs = [
            theirs.join(ours.filter(pl.col("id") != UNKNOWN), on="id"),
            near.join(placed.filter(~is_spelled), on=["chromosome", "position"]),
            near.with_columns(key=locus_key()).join(
                either_strand.with_columns(key=locus_key()), on="key"
            ),
        ]
        return pl.concat(pair.select("ours", "theirs") for pair in pairs)


def read_candidates(path: Path, build: str | None) -> Candidates:
    lines = read_lines(path)["line"]
    if not len(lines):
        raise InputError(f"{path} lists no variants. Give one ID or position a line.")
    known = {name.lower() for key in ("id", "position") for name in _HEADERS[key]}
    first = re.split(r"[\s,;\"]+", lines[0].lower())
    with readable(path), open_bytes(path) as stream:
        start = stream.read(1 << 16).decode(errors="replace")
    if known.isdisjoint(first) and not start.upper().startswith("#CHR"):
        variants = from_names(lines.str.replace_all(r"[\s,;]+", " "))
        unread = variants.filter(pl.col("position") == 0, pl.col("id").str.contains(" "))["id"]
        if len(unread):
            raise InputError(
                f"{path}: found {unread[0]!r}. Give one ID or position (1:12345) a line, "
                "or a table with a header that names id, or chromosome and position."
            )
        return Candidates(variants.unique(maintain_order=True))

    # A scoring file's header comes after many lines of comments.
    comments = re.match(r"(#.*\n)*", start) if start.startswith("##") else None
    skipped = comments[0].count("\n") if comments and not known.isdisjoint(first) else 0
    variants = _from_table(Table(path, skip_lines=skipped))
    stated = re.findall(r"(?m)^#(?:genome_build|HmPOS_build)=(\w+)", start)
    theirs, ours = build_name(stated[-1] if stated else None), build_name(build)
    if theirs and ours and theirs != ours:
        if (variants["id"] == UNKNOWN).any():
            raise InputError(
                f"{path} has positions in {stated[-1]}, but genotypes.build is {build}. "
                f"Use the Catalog's harmonised file for {build}."
            )
        note(f"{path.name} is in {stated[-1]}, not {build}, so only its IDs were used.")
        variants = variants.with_columns(position=pl.lit(0, pl.Int64))
    return Candidates(variants.unique(maintain_order=True))


def _from_table(table: Table) -> pl.DataFrame:
    columns = {key: table.first_of(*names) for key, names in _HEADERS.items()}
    cells = Cells(table.read([name for name in columns.values() if name]), str(table.path))
    blank = pl.repeat(None, len(cells.frame), dtype=pl.String, eager=True)
    values = {key: cells.text(name) if name else blank for key, name in columns.items()}
    if columns["position"]:
        values["position"] = cells.numbers(columns["position"])
    if not (columns["position"] and columns["chromosome"]):
        if not columns["id"]:
            raise InputError(f"{table.path} has positions but no chromosomes. Add that column.")
        values |= from_names(values["id"]).select("chromosome", "position").to_dict()
    return normalised(pl.DataFrame(values))


def _flags(length: int, places: pl.Series) -> pl.Series:
    return pl.repeat(False, length, eager=True).scatter(places.unique(), True)
