"""Who has genotypes. A file that the study takes nothing from has no say in that."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Indices, Mask
from strifle.cohort.sex import stated_sex
from strifle.errors import InputError, note, people
from strifle.genome.sample_quality import of_another_sex, poorly_called
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.base import GenotypeFile
from strifle.readers.genotypes.candidates import read_candidates
from strifle.readers.genotypes.identity import locus_key
from strifle.readers.genotypes.variants import chromosomes_in_use
from strifle.settings.genotypes import VariantsInUse
from strifle.study.columns import Columns

_SAME_PEOPLE = 0.95  # of two files' people must be in both, if they have the same variants


def genotype_steps(
    files: Sequence[GenotypeFile], ids: pl.Series, columns: Columns, in_use: VariantsInUse
) -> Iterator[tuple[str, pl.Series]]:
    """Each step of the flow, and the people whom it keeps. A check that all pass is no step."""
    origin = str(columns.tables[0].path)
    files = _that_matter(files, ids, in_use)
    rule, rows = _matched(files, ids, origin)
    everywhere = rows.min(axis=0) >= 0
    ids = ids.filter(everywhere)
    yield f"genotyped (matched on {rule})", ids

    placed = list(zip(files, rows[:, everywhere], strict=True))
    failed = poorly_called(placed, in_use.min_sample_call_rate)
    if failed.any():
        note(f"Left out, since their samples have few or no calls: {people(int(failed.sum()))}.")
        yield "with enough genotype calls", ids.filter(~failed)

    if in_use.wrong_sexes or not any(file.sexes.count() for file in files):
        return
    sexes = stated_sex(columns.tables, columns.ids)
    if sexes is None:
        return
    stated = ids.to_frame("id").join(sexes, on="id", how="left", maintain_order="left")
    differs = (
        of_another_sex(placed, stated.to_series(1), "set genotypes.wrong_sexes: true") & ~failed
    )
    if differs.any():
        count = people(int(differs.sum()))
        note(f"Left out, since the genotypes and the cohort disagree on their sex: {count}.")
        yield "of the sex that the genotypes give", ids.filter(~differs)


def _that_matter(
    files: Sequence[GenotypeFile], ids: pl.Series, in_use: VariantsInUse
) -> Sequence[GenotypeFile]:
    if len(files) == 1:
        return files
    found = {file: rows_in(file, ids) >= 0 for file in files}
    anywhere = np.any(list(found.values()), axis=0)
    used = [file for file in files if (found[file] == anywhere).all() or _matters(file, in_use)]
    _refuse_batches({file: found[file] for file in used})
    return used or files


def _refuse_batches(found: Mapping[GenotypeFile, Mask]) -> None:
    """Files that hold mostly different people, or the same variants for different people."""

    @cache
    def loci(file: GenotypeFile) -> set[str]:
        listed = (block.variants for block in file.sampled(np.arange(1), 200))
        return {key for own in listed for key in own.select(locus_key()).to_series()}

    for first, second in combinations(found, 2):
        both = (found[first] & found[second]).sum()
        if both >= _SAME_PEOPLE * (found[first] | found[second]).sum():
            continue
        are_apart = 2 * both < min(found[first].sum(), found[second].sum())
        if are_apart or 2 * len(loci(first) & loci(second)) > len(loci(first)):
            raise InputError(
                f"{first.path.name} and {second.path.name} hold different people, as batches do, "
                "and a fit needs everyone in each file. Merge the batches, with `bcftools merge` "
                "or `plink --merge-list`, and give the merged files as genotypes.path."
            )


def _matched(files: Sequence[GenotypeFile], ids: pl.Series, origin: str) -> tuple[str, Indices]:
    """How the IDs were matched, and a row for each file with the people's places, or -1."""
    matches = [file.match(ids, origin) for file in files]
    rows = np.array([match.rows for match in matches])
    for file, own in zip(files, rows, strict=True):
        if lacking := int(((own < 0) & (rows >= 0).any(axis=0)).sum()):
            note(f"{file.path.name} lacks {people(lacking)} whom other genotype files have.")
    return matches[0].rule, rows


def rows_in(file: GenotypeFile, ids: pl.Series) -> Indices:
    """Each person's place, or -1. A file that matters and has nobody was refused before."""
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
    listed = (read_candidates(path, None, in_use.columns.given) for path in in_use.candidates)
    wanted = next(listed, None)
    return file.candidates(wanted)["chromosome"].is_in(chromosomes_in_use(in_use.include_x)).any()
