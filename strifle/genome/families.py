"""Joining links between people into families, which every split keeps whole."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Indices, Mask
from strifle.cohort.participants import Participants
from strifle.errors import note, people
from strifle.genome.genotyped import files_with_everyone
from strifle.genome.kinship import SAME_GENOME, Each
from strifle.genome.markers import ancestry_markers
from strifle.genome.pedigree import stated_links
from strifle.genome.relatives import MARKERS, PAIRS, Likeness
from strifle.readers.genotypes.base import GenotypeFile

_STATED = 0.25  # the closeness of a link that a file states: a sibling's kinship
# Shares of the target. One family larger than the first would leave the folds lopsided, and it is
# cut into parts no larger than the second.
_GIANT = 1 / 5
_PART = 1 / 20
_NEVER_CUT = 12  # people


def with_families(
    cohort: Participants, genotypes: Sequence[Path], target: str, each: Each
) -> tuple[Participants, pl.DataFrame]:
    """With the column `family` if there are relatives, and without the target's in the sources.

    The sources are fitted once, so such a person would vouch for their relative in every fold. With
    the cohort come the IDs of the pairs that kinship found, and their `likeness`.
    """
    everyone = cohort.people
    ids = everyone["id"]
    family, pairs = find_families(everyone, files_with_everyone(genotypes, ids), target, each)
    same = np.unique(pairs.filter(pl.col("kinship") > SAME_GENOME).select("first", "second"))
    pairs = pairs.select("likeness", first=ids[pairs["first"]], second=ids[pairs["second"]])
    if len(same):
        note(
            "One genome is under several IDs, as with duplicates or identical twins, for "
            f"{people(len(same))}. They count as relatives, so no fold parts them."
        )
    known = everyone["family"].n_unique() if "family" in everyone else len(everyone)
    if len(np.unique(family)) < known:
        related = int((np.bincount(family)[family] > 1).sum())
        note(f"Relatives in the study: {people(related)}. Every fold keeps a family together.")
        everyone = everyone.with_columns(family=pl.Series(family).rank("dense").cast(pl.Int64))
        cohort = replace(cohort, people=everyone)
    in_target = (everyone["population"] == target).to_numpy()
    kept = in_target | ~np.isin(family, family[in_target])
    return cohort if kept.all() else _only(cohort, kept, target), pairs


def _only(cohort: Participants, kept: Mask, target: str) -> Participants:
    advice = "A source cannot be the target's own families. Take it out of cohort.sources."
    cohort = cohort.only(kept, f"in {target} or unrelated to it", advice)
    note(f"Left out of the sources as relatives of the target: {people(int((~kept).sum()))}.")
    return cohort


def find_families(
    cohort: pl.DataFrame, files: Sequence[tuple[GenotypeFile, Indices]], target: str, each: Each
) -> tuple[Indices, pl.DataFrame]:
    """Each person's family, as a number, and the pairs of relatives that kinship found.

    Each file comes with the people's places in it. The cohort's own `family` is never cut.
    """
    population = cohort["population"].to_numpy().astype(str)
    markers = ancestry_markers(files, count=MARKERS, portable=False)
    likeness = Likeness(markers, each) if len(markers) else None
    pairs = likeness.relatives() if likeness else pl.DataFrame(schema=PAIRS)
    links = [pairs.select("first", "second", closeness="kinship")]
    # Files of one genome mostly have the same list of samples.
    listed: list[pl.DataFrame] = []
    for file, rows in files:
        if not any(map(file.samples().equals, listed)):
            listed.append(file.samples())
            stated = stated_links(file, rows, population, likeness)
            links.append(stated.with_columns(closeness=_STATED))
    given = cohort["family"].to_numpy() if "family" in cohort else np.arange(len(cohort))
    return joined(given, pl.concat(links), int((population == target).sum())), pairs


def joined(given: Indices, links: pl.DataFrame, target_size: int) -> Indices:
    """The `given` families, joined by the links between a `first` and a `second` person.

    In an isolate nearly everyone is linked to everyone through others. Such a web is cut, at the
    links of least `closeness`.
    """
    from scipy.cluster.hierarchy import DisjointSet

    given = np.unique(given, return_inverse=True)[1]
    links = links.sort("closeness", "first", "second", descending=True)
    ends = given[links.select("first", "second").to_numpy()]

    def merged(most: Indices) -> Indices:
        """With no family above the `most` of its parts."""
        families = DisjointSet(np.unique(ends).tolist())
        sizes = np.bincount(given)
        for first, second in ends.tolist():
            size = sizes[families[first]] + sizes[families[second]]
            if size <= most[first] and families.merge(first, second):
                sizes[families[first]] = size
        roots = np.arange(len(sizes))
        roots[list(families)] = [families[one] for one in families]
        return roots

    everyone = np.full(given.max() + 1, len(given))
    whole = merged(everyone)
    giant = np.bincount(whole[given])[whole] > max(_GIANT * target_size, _NEVER_CUT)
    if not giant[ends].any():
        return whole[given]
    note(
        f"One web of relatives joins {people(int(giant[given].sum()))}, too many for one fold. It "
        "was cut at its most distant links."
    )
    part = max(int(_PART * target_size), _NEVER_CUT)
    return merged(np.where(giant, part, everyone))[given]
