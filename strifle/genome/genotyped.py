"""Who has genotypes. A file that the study takes nothing from has no say in that."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Indices, Mask
from strifle.cohort.participants import Flow
from strifle.errors import InputError, note, people
from strifle.genome.sample_quality import of_another_sex, poorly_called
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.base import GenotypeFile, Placed
from strifle.readers.genotypes.candidates import read_candidates
from strifle.readers.genotypes.identity import locus_key
from strifle.readers.genotypes.variants import chromosomes_in_use
from strifle.settings.genotypes import VariantsInUse

_CALLED = "with enough genotype calls"
_OF_SEX = "of the sex that the genotypes give"
_WHY_LOST = {
    _CALLED: "their samples have few or no calls",
    _OF_SEX: "the genotypes and the cohort disagree on their sex",
}
_SAME_PEOPLE = 0.95  # of two files' people must be in both, if they have the same variants


def check_samples(
    files: Sequence[GenotypeFile],
    ids: pl.Series,
    origin: str,
    sexes: pl.DataFrame | None,
    in_use: VariantsInUse,
) -> pl.DataFrame:
    """The `id` of each of these people, and a column for each step that says whom it keeps.

    `origin` is where the IDs come from, and `sexes` is as `stated_sex` gives them.
    """
    files = _that_matter(files, ids, in_use)
    rule, rows = _matched(files, ids, origin)
    everywhere = rows.min(axis=0) >= 0
    placed = list(zip(files, rows[:, everywhere], strict=True))
    is_called = np.ones(len(ids), dtype=bool)
    is_called[everywhere] = ~poorly_called(placed, in_use.min_sample_call_rate)
    agrees = np.ones(len(ids), dtype=bool)
    if sexes is not None and not in_use.wrong_sexes and any(file.sexes.count() for file in files):
        stated = ids.filter(everywhere).to_frame().join(sexes, "id", "left", maintain_order="left")
        setting = "set genotypes.wrong_sexes: true"
        agrees[everywhere] = ~of_another_sex(placed, stated.to_series(1), setting)
    steps = {f"genotyped (matched on {rule})": everywhere, _CALLED: is_called, _OF_SEX: agrees}
    return pl.DataFrame({"id": ids, **steps})


def keep_genotyped(flow: Flow, samples: pl.DataFrame) -> None:
    """By the result of `check_samples`. A check that all the flow's people pass is no step."""
    for step in samples.columns[1:]:
        kept = samples.filter(samples[step])["id"]
        lost = len(flow.people.filter(~pl.col("id").is_in(kept.implode())))
        if step not in _WHY_LOST:
            flow.keep(step, kept)
        elif lost:
            note(f"Left out, since {_WHY_LOST[step]}: {people(lost)}.")
            flow.keep(step, kept)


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


def files_with_everyone(files: Iterable[GenotypeFile | Path], ids: pl.Series) -> Placed:
    """With each person's place. The others are files that the study takes nothing from."""
    opened = [open_genotypes(one) if isinstance(one, Path) else one for one in files]
    placed = [(file, rows_in(file, ids)) for file in opened]
    return [(file, rows) for file, rows in placed if rows.min() >= 0]


def _matters(file: GenotypeFile, in_use: VariantsInUse) -> bool:
    listed = (read_candidates(path, None, in_use.columns.given) for path in in_use.candidates)
    wanted = next(listed, None)
    return file.candidates(wanted)["chromosome"].is_in(chromosomes_in_use(in_use.include_x)).any()
