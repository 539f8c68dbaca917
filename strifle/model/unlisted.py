"""Sequencing VCFs, which list a site only if someone in the file differs from the reference there.

Such a site may also be one that was not sequenced, so only the user can say what it means.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Mask, Singles
from strifle.chance import too_many
from strifle.errors import InputError, listing
from strifle.genome.matching import Match
from strifle.model.facts import Facts
from strifle.readers.genotypes.base import Block, GenotypeFile, ListedFile
from strifle.readers.genotypes.variants import SCHEMA

_FLAG = "--absent-is-reference"
_RECORDS = 1000  # that are looked at
_CHANCE = 0.001
_CHANCE_IN_ONE = 0.2  # one person's file with no 0/0 at all needs little more to be in doubt
_OTHER_ANCESTRY = 0.1  # the share of sites by which it may raise those with the reference alone


class _Unlisted(ListedFile):
    """The sites that a file leaves out, with the same count for each of its samples."""

    def __init__(self, beside: GenotypeFile, sites: pl.DataFrame, count: int) -> None:
        super().__init__(beside.path)
        self._beside = beside
        self._sites = sites.select(*SCHEMA, unlisted=True)
        self._count = count

    def samples(self) -> pl.DataFrame:
        return self._beside.samples()

    def _parts(self) -> Iterator[pl.DataFrame]:
        yield self._sites

    def _read(self, rows: Indices, records: pl.DataFrame) -> Singles:
        return np.full((len(records), len(rows)), self._count, dtype=np.float32)


def match_with_unlisted(
    variants: pl.DataFrame, files: Sequence[GenotypeFile], facts: Facts
) -> Match:
    """With the reference at the sites that the files leave out, if the facts say so.

    If they do not, and the files look as if it were so, it stops.
    """
    match = Match(variants, files)
    measured = ~variants["id"].is_in(facts.unmeasured).to_numpy()
    added: list[GenotypeFile] = []
    for same in _by_samples(files):
        usual = float(np.median(_all_have(0, variants, same[0])))
        # Among many people, hardly any site has the reference alone.
        if (1 - usual) ** _RECORDS > _CHANCE and not facts.absent_is_reference:
            continue
        absent = match.absent_from(same) & measured
        if absent.any() and facts.absent_is_reference:
            added.append(_filled(variants, absent, same[0], match))
        elif absent.any():
            _require_reference_calls(variants["id"].filter(absent), same, match, usual)
    return Match(variants, [*files, *added]) if added else match


def _by_samples(files: Sequence[GenotypeFile]) -> list[list[GenotypeFile]]:
    """The files of one set of people, such as one for each chromosome, come together."""
    groups: dict[frozenset[str], list[GenotypeFile]] = {}
    for file in files:
        groups.setdefault(frozenset(file.samples()["IID"]), []).append(file)
    # A file of only some of those people, as one of Y is, does not speak for the whole genome.
    return [own for ids, own in groups.items() if not any(ids < others for others in groups)]


def _all_have(count: int, variants: pl.DataFrame, file: GenotypeFile) -> Floats:
    """For each variant, the chance that everyone in the file has 0 copies, or that all have 2."""
    frequency = variants["mean"].to_numpy().clip(0, 2) / 2
    return np.asarray((frequency if count else 1 - frequency) ** (2 * len(file.samples())))


def _filled(variants: pl.DataFrame, absent: Mask, file: GenotypeFile, match: Match) -> _Unlisted:
    # An absent site does not show which allele is the reference. The others show the model's habit.
    flipped = match.account.filter("used", pl.col("status") != "ambiguous")["flipped"]
    if flipped.any() and not flipped.all():
        raise InputError(
            f"{_FLAG} cannot serve: the model counts the reference allele of some variants and "
            f"the other allele of others, so a site that {file.path.name} leaves out may have "
            "either count. Call the genotypes at all the model's sites."
        )
    count = 2 * flipped.any()
    expected = float(_all_have(count, variants, file).mean())
    if too_many(int(absent.sum()), len(absent), min(expected + _OTHER_ANCESTRY, 1)):
        raise InputError(
            f"{file.path.name} leaves out {absent.mean():.0%} of the model's sites, but only about "
            f"{expected:.0%} should have the reference alone. So {_FLAG} does not hold: the file "
            "covers a part of the genome, such as the exome, or is in another build."
        )
    return _Unlisted(file, variants.filter(absent), count)


def _require_reference_calls(
    absent: pl.Series, files: Sequence[GenotypeFile], match: Match, usual: float
) -> None:
    """`usual` is the share of sites at which these people should have the reference alone."""
    file = max(files, key=lambda one: len(match.found_in(one)))
    rows = np.arange(len(file.samples()))
    level = _CHANCE_IN_ONE if len(rows) == 1 else _CHANCE
    anywhere = _none_by_chance(file.sampled(rows, _RECORDS), usual)
    # Some callers list a few sites that they rejected, as 0/0. Those are seldom the model's.
    among_ours = _none_by_chance(file.read(rows, match.found_in(file)[:_RECORDS]), usual)
    if anywhere < level or among_ours < _CHANCE:
        raise InputError(
            f"{file.path.name} seems to list no homozygous reference calls: like a VCF from "
            "sequencing, it has only the sites at which someone differs from the reference. "
            f"It lacks {len(absent):,} of the model's variants: {listing(absent, 3)}. If it covers "
            f"the whole genome, in the model's build, add {_FLAG}. If a site was not sequenced, "
            f"add --unmeasured {absent[0]}."
        )


def _none_by_chance(blocks: Iterator[Block], share: float) -> float:
    """The chance that no site has the reference alone, if this share do. It is 1 if any has."""
    sites = 0
    for block in blocks:
        # A gVCF's blocks stand for sites that it does not list.
        is_site = ~block.variants["effect_allele"].str.starts_with("<").to_numpy()
        largest = np.fmax.reduce(block.dosages[is_site], axis=1)
        if (largest < 0.5).any():
            return 1
        sites += int((largest >= 0.5).sum())
    return (1 - share) ** sites
