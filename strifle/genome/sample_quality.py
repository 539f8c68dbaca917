"""Samples that failed, or that are someone else's. Neither check reads a label or a population."""

import numpy as np
import polars as pl

from strifle.arrays import Mask
from strifle.chance import too_many
from strifle.cohort.sex import in_words
from strifle.errors import InputError, people
from strifle.readers.genotypes.base import Placed
from strifle.readers.genotypes.quality import lacks_reference_calls
from strifle.readers.genotypes.variants import chromosomes_in_use

_CALLS_SAMPLED = 2_000_000
_VARIANTS_SAMPLED = (250, 2000)
_WELL_CALLED = 0.9  # the share of the sound samples that have a call at a variant
_ORDINARY_GAPS = 0.02  # the share of calls that a sound sample may lack
_ORDINARY_SLIPS = 0.03  # the share of sexes that disagree in a biobank whose IDs are right
_CHANCE = 0.001  # in a study, of leaving out a sound sample, and of stopping for the sexes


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
