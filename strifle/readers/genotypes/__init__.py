"""Genotype files, behind one interface."""

from importlib import import_module
from pathlib import Path

from strifle.errors import InputError
from strifle.readers.genotypes.base import GenotypeFile

# Each format's library is imported only when it is needed.
FORMATS = {
    ".bed": "strifle.readers.genotypes.plink:BedFile",
    ".pgen": "strifle.readers.genotypes.plink:PgenFile",
    ".vcf": "strifle.readers.genotypes.vcf:VcfFile",
    ".vcf.gz": "strifle.readers.genotypes.vcf:VcfFile",
    ".vcf.bgz": "strifle.readers.genotypes.vcf:VcfFile",
    ".bcf": "strifle.readers.genotypes.vcf:VcfFile",
    ".bgen": "strifle.readers.genotypes.bgen:BgenFile",
    ".raw": "strifle.readers.genotypes.raw:RawFile",
    ".raw.gz": "strifle.readers.genotypes.raw:RawFile",
}


def open_genotypes(path: Path) -> GenotypeFile:
    for ending, home in FORMATS.items():
        if path.name.lower().endswith(ending):
            module, name = home.split(":")
            file: GenotypeFile = getattr(import_module(module), name)(path)
            return file
    raise InputError(
        f"{path} is not a genotype file that strifle reads. "
        f"Give the file that ends in one of: {', '.join(FORMATS)}."
    )
