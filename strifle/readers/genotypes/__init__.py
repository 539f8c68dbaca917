"""Genotype files, behind one interface."""

from pathlib import Path

from strifle.errors import InputError
from strifle.readers.genotypes.base import GenotypeFile


def open_genotypes(path: Path) -> GenotypeFile:
    if path.suffix.lower() == ".bed":
        from strifle.readers.genotypes.plink import BedFile

        return BedFile(path)
    raise InputError(f"{path} is not a genotype file that strifle reads. Give a PLINK .bed file.")
