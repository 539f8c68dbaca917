"""Who has genotypes. A file that the study takes nothing from has no say in that."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Indices
from strifle.cohort.options import VariantsInUse
from strifle.errors import InputError, note, people
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.base import GenotypeFile
from strifle.readers.genotypes.candidates import read_candidates
from strifle.readers.genotypes.variants import chromosomes_in_use


def genotyped(
    files: Sequence[GenotypeFile], ids: pl.Series, origin: str, in_use: VariantsInUse
) -> tuple[str, pl.Series]:
    """The step's name, and the people who are in every file that matters."""
    if len(files) > 1:
        found = np.array([rows_in(file, ids) >= 0 for file in files])
        whole = (found == found.any(axis=0)).all(axis=1)
        files = [
            f for f, ok in zip(files, whole, strict=True) if ok or _matters(f, in_use)
        ] or files
    matches = [file.match(ids, origin) for file in files]
    rows = np.array([match.rows for match in matches])
    everywhere = rows.min(axis=0) >= 0
    for file, own in zip(files, rows, strict=True):
        if lacking := int(((own < 0) & (rows >= 0).any(axis=0)).sum()):
            note(f"{file.path.name} lacks {people(lacking)} whom other genotype files have.")
    return f"genotyped (matched on {matches[0].rule})", ids.filter(everywhere)


def rows_in(file: GenotypeFile, ids: pl.Series) -> Indices:
    """Each person's place, or -1. `genotyped` has refused the files that matter and have nobody."""
    try:
        return file.match(ids, "the cohort").rows
    except InputError:
        return np.full(len(ids), -1)


def files_with_everyone(
    paths: Sequence[Path], ids: pl.Series
) -> list[tuple[GenotypeFile, Indices]]:
    """With each person's place. The others are files that the study takes nothing from."""
    files = [(file, rows_in(file, ids)) for file in map(open_genotypes, paths)]
    return [(file, rows) for file, rows in files if rows.min() >= 0]


def _matters(file: GenotypeFile, in_use: VariantsInUse) -> bool:
    wanted = next((read_candidates(path, None) for path in in_use.candidates), None)
    return file.candidates(wanted)["chromosome"].is_in(chromosomes_in_use(in_use.include_x)).any()
