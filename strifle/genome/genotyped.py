"""Who has genotypes, less the samples that failed or that are someone else's.

Neither check reads a label or a population. A file that the study takes nothing from has no say.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Indices, Mask
from strifle.chance import too_many
from strifle.cohort.participants import Flow
from strifle.cohort.sex import in_words
from strifle.errors import InputError, note, people
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.base import GenotypeFile, Placed
from strifle.readers.genotypes.candidates import read_candidates
from strifle.readers.genotypes.identity import locus_key
from strifle.readers.genotypes.quality import lacks_reference_calls
from strifle.readers.genotypes.variants import chromosomes_in_use
from strifle.settings.genotypes import VariantsInUse

_CALLED = "with enough genotype calls"
_OF_SEX = "of the sex that the genotypes give"
_WHY_LOST = {
    _CALLED: "their samples have few or no calls",
    _OF_SEX: "the genotypes and the cohort disagree on their sex",
}
_SAME_PEOPLE = 0.95  # of two files' people must be in both, if they have the same variants
_CALLS_SAMPLED = 2_000_000
_VARIANTS_SAMPLED = (250, 2000)
_WELL_CALLED = 0.9  # the share of the sound samples that have a call at a variant
_ORDINARY_GAPS = 0.02  # the share of calls that a sound sample may lack
_ORDINARY_SLIPS = 0.03  # the share of sexes that disagree in a biobank whose IDs are right
_CHANCE = 0.001  # in a study, of leaving out a sound sample, and of stopping for the sexes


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
    matches = [file.match(ids, origin) for file in files]
    rule = matches[0].rule
    rows = np.array([match.rows for match in matches])
    for file, own in zip(files, rows, strict=True):
        if lacking := int(((own < 0) & (rows >= 0).any(axis=0)).sum()):
            note(f"{file.path.name} lacks {people(lacking)} whom other genotype files have.")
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


def poorly_called(files: Placed, least: float) -> Mask:
    """Who has fewer calls than this share of the usual person's, and not by chance.

    Variants that many people lack say nothing of a sample, and are not counted.
    """
    called = _sampled_calls(files)
    if not called.any():
        return np.zeros(called.shape[1], dtype=bool)
    calls = called.sum(axis=0)
    is_sound = calls >= np.median(calls[calls > 0]) / 2
    well_called = called[:, is_sound].mean(axis=1) >= _WELL_CALLED
    if well_called.any():
        called = called[well_called]
        calls = called.sum(axis=0)
    usual = np.median(calls[is_sound])
    # Where all the variants are hard to call, only a sample with no call at all is known to be bad.
    poor = (calls < least * usual) & (well_called.any() | (calls == 0))
    gap_rate = max(_ORDINARY_GAPS, 1 - usual / len(called))
    if poor.any():
        from scipy.special import bdtr  # which is slow to import

        poor &= bdtr(calls, len(called), 1 - gap_rate) < _CHANCE / len(calls)
    return np.asarray(poor)


def _sampled_calls(files: Placed) -> Mask:
    """Who has a call, with a row for each of some variants of the autosomes."""
    total = np.clip(_CALLS_SAMPLED // len(files[0][0].samples()), *_VARIANTS_SAMPLED)
    in_use = chromosomes_in_use(include_x=False)
    found = [np.empty((0, len(files[0][1])), dtype=bool)]
    for file, rows in files:
        for block in file.sampled(rows, -(-int(total) // len(files))):
            dosages = block.dosages[block.variants["chromosome"].is_in(in_use).to_numpy()]
            found.append(~np.isnan(dosages))
            if not found[-1].all() and lacks_reference_calls(dosages):
                raise InputError(
                    f"{file.path} has no homozygous reference calls: they are blank, as in a merge "
                    "of VCFs that list only each person's variants. Give that VCF as "
                    "genotypes.path, or merge again with `bcftools merge --missing-to-ref`."
                )
    return np.vstack(found)


def of_another_sex(files: Placed, stated: pl.Series, setting: str) -> Mask:
    """Whose sex in some file is not the `stated` one. For many, it stops with the setting."""
    differs = np.zeros(len(stated), dtype=bool)
    for file, rows in files:
        own = _differences(file.sexes.gather(rows).set(pl.Series(rows < 0), None), stated)
        count = int(own.sum())
        if too_many(count, own.count(), _ORDINARY_SLIPS, _CHANCE):
            raise InputError(
                f"The sexes that come with {file.path.name} disagree with the cohort's column "
                f"{stated.name!r} for {people(count)} of {own.count():,}. The genotypes may be "
                "other people's: check that their IDs are this project's, and in the right order. "
                f"If the IDs are right and only those sexes are wrong, {setting}."
            )
        differs |= own.fill_null(False).to_numpy()
    return differs


def _differences(sexes: pl.Series, stated: pl.Series) -> pl.Series:
    """Null where either is unknown. Codes that are not words mean what agrees best."""
    if in_words(stated).count() or not stated.count():
        return sexes != stated
    differences = (sexes == "male") != (stated == stated.min())
    return ~differences if 2 * differences.sum() > differences.count() else differences
