"""Genotype files, behind one interface."""

from collections.abc import Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple

from strifle.errors import InputError
from strifle.readers.genotypes.base import GenotypeFile


class Format(NamedTuple):
    reader: str  # its GenotypeFile, by name, so that a library is imported only when needed
    samples: Sequence[str] = ()  # the endings of the files beside it that may list its people
    variants: Sequence[str] = ()  # and its variants


_VCF = Format("strifle.readers.genotypes.vcf:VcfFile")
_RAW = Format("strifle.readers.genotypes.raw:RawFile")
FORMATS = {
    ".bed": Format(
        "strifle.readers.genotypes.plink:BedFile", [".fam", ".psam"], [".bim", ".bim.zst", ".pvar"]
    ),
    ".pgen": Format(
        "strifle.readers.genotypes.plink:PgenFile",
        [".psam", ".fam"],
        [".pvar", ".pvar.zst", ".bim", ".bim.zst"],
    ),
    ".vcf": _VCF,
    ".vcf.gz": _VCF,
    ".vcf.bgz": _VCF,
    ".bcf": _VCF,
    ".bgen": Format("strifle.readers.genotypes.bgen:BgenFile", [".sample", ".bgen"]),
    ".raw": _RAW,
    ".raw.gz": _RAW,
}


def open_genotypes(path: Path) -> GenotypeFile:
    if not (reader := _format(path).reader):
        raise InputError(
            f"{path} is not a genotype file that strifle reads. "
            f"Give the file that ends in one of: {', '.join(FORMATS)}."
        )
    file: GenotypeFile = resolve_name(reader)(path)
    return file


def genotype_set(genotypes: Path) -> list[Path]:
    return [genotypes, variant_file(genotypes), sample_file(genotypes)]


def sample_file(genotypes: Path) -> Path:
    """The file that lists a genotype file's people, which may be that file itself."""
    return _beside(genotypes, _format(genotypes).samples)


def variant_file(genotypes: Path) -> Path:
    """The file that lists a genotype file's variants, which may be that file itself."""
    return _beside(genotypes, _format(genotypes).variants)


def listing_megabytes(genotypes: Path) -> float:
    """The size of its table of variants as text. It is a guess if that is in the file itself."""
    listing = variant_file(genotypes)
    size = listing.stat().st_size / 1e6 if listing.is_file() else 0
    if listing == genotypes:
        return min(size / 3, 300)
    return size * (5 if listing.suffix == ".zst" else 1)


def _format(path: Path) -> Format:
    return next((FORMATS[end] for end in FORMATS if path.name.lower().endswith(end)), Format(""))


def _beside(genotypes: Path, endings: Sequence[str]) -> Path:
    options = [genotypes.with_suffix(ending) for ending in endings]
    return next(filter(Path.exists, options), options[0] if options else genotypes)
