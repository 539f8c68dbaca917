"""Joining links between people into families, which every split keeps whole.

A link is found by kinship, or is stated by a genotype file's list of samples.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Texts
from strifle.cohort.participants import UNRELATED_STEP, Participants
from strifle.errors import note, people
from strifle.genome.kinship import SAME_GENOME, Each
from strifle.genome.markers import ancestry_markers
from strifle.genome.relatives import MARKERS, PAIRS, Likeness
from strifle.readers.genotypes.base import GenotypeFile, Placed

_STATED = 0.25  # the closeness of a link that a file states: a sibling's kinship
# Shares of the target. One family larger than the first would leave the folds lopsided, and it is
# cut into parts no larger than the second.
_GIANT = 1 / 5
_PART = 1 / 20
_NEVER_CUT = 12  # people
_NOBODY = ["0", "-9", "-1", ".", "-", "NA", "N/A", "NAN", "NULL", "NONE", "UNKNOWN", ""]
_HOUSEHOLD = 8  # more people than this under one name may be a batch, a site or a placeholder
_MOST_NAMESAKES = 100
_ALIKE = 0.25  # the likeness of half siblings


def family_numbers(ids: pl.Series, names: pl.Series) -> pl.Series:
    """From each person's family's name. Someone with none, or PLINK's 0, is a family of one."""
    family = ("family " + names.replace("0", None)).fill_null("person " + ids)
    return family.rank("dense").cast(pl.Int64)


def find_links(files: Placed, population: Texts, each: Each) -> pl.DataFrame:
    """The places of the `first` and `second` of each pair of relatives, and their `closeness`.

    Each file comes with the people's places in it. A pair that kinship found has its `likeness`,
    and one that a file only states has none.
    """
    markers = ancestry_markers(files, count=MARKERS, portable=False)
    likeness = Likeness(markers, each) if len(markers) else None
    pairs = likeness.relatives() if likeness else pl.DataFrame(schema=PAIRS)
    links = [pairs.select("first", "second", "likeness", closeness="kinship")]
    # Files of one genome mostly have the same list of samples.
    listed: list[pl.DataFrame] = []
    for file, rows in files:
        if not any(map(file.samples().equals, listed)):
            listed.append(file.samples())
            stated = stated_links(file, rows, population, likeness)
            links.append(stated.with_columns(closeness=_STATED))
    return pl.concat(links, how="diagonal")


def related_pairs(links: pl.DataFrame) -> tuple[Indices, Indices, Floats]:
    """The first and the second of each pair that kinship found, and their likeness."""
    pairs = links.drop_nulls("likeness")
    return pairs["first"].to_numpy(), pairs["second"].to_numpy(), pairs["likeness"].to_numpy()


def families_of(samples: pl.DataFrame, links: pl.DataFrame, target_size: int) -> Indices:
    """Each sample's family, as a number. The `family` that the cohort gives is never cut."""
    given = np.arange(len(samples))
    if "family" in samples:
        given = family_numbers(samples["id"], samples["family"]).to_numpy()
    return joined(given, links, target_size)


def with_families(
    study: Participants, samples: pl.DataFrame, links: pl.DataFrame, target: str
) -> Participants:
    """With the column `family` if there are relatives, and without the target's in the sources.

    The sources are fitted once, so such a person would vouch for their relative in every fold. The
    study's people have their `row` among the `samples`.
    """
    rows = study.people["row"].to_numpy()
    in_target = (study.people["population"] == target).to_numpy()
    family = families_of(samples, links, int(in_target.sum()))[rows]
    same = links.filter(pl.col("closeness") > SAME_GENOME).select("first", "second").to_numpy()
    copies = np.unique(same[np.isin(same, rows).all(axis=1)])
    if len(copies):
        note(
            "One genome is under several IDs, as with duplicates or identical twins, for "
            f"{people(len(copies))}. They count as relatives, so no fold parts them."
        )
    study = with_family(study, family)
    kept = in_target | ~np.isin(family, family[in_target])
    if kept.all():
        return study
    advice = "A source cannot be the target's own families. Take it out of cohort.sources."
    study = study.only(kept, f"in {target} {UNRELATED_STEP}", advice)
    note(f"Left out of the sources as relatives of the target: {people(int((~kept).sum()))}.")
    return study


def with_family(study: Participants, family: Indices) -> Participants:
    """Unless these numbers join nobody whom the study has not joined already."""
    everyone = study.people
    known = everyone["family"].n_unique() if "family" in everyone else len(everyone)
    if len(np.unique(family)) == known:
        return study
    related = int((np.bincount(family)[family] > 1).sum())
    note(f"Relatives in the study: {people(related)}. Every fold keeps a family together.")
    numbers = pl.Series(family).rank("dense").cast(pl.Int64)
    return replace(study, people=everyone.with_columns(family=numbers))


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


def stated_links(
    file: GenotypeFile, rows: Indices, population: Texts, likeness: Likeness | None
) -> pl.DataFrame:
    """The `first` and `second` of pairs that share a family ID or a parent, or are parent and
    child. The people are at these `rows` of the file.

    A name that many share, or that crosses populations, counts only if the genotypes bear it out.
    """
    samples = file.samples()
    person = np.full(len(samples), -1)
    person[rows] = np.arange(len(rows))
    names = _memberships(samples.with_columns(*file.pedigree(), person=person))
    members = names.with_columns(size=pl.len().over("name"))
    members = members.filter(pl.col("person") >= 0, pl.col("size") <= _MOST_NAMESAKES)
    members = members.with_columns(population=population[members["person"].to_numpy()])
    # A chain through each name's people, which crosses between two populations only once. It is
    # in no order, since a site's list may have each of its families together.
    turn = np.random.default_rng(0).permutation(len(rows))[members["person"].to_numpy()]
    links = members.sort("name", "population", pl.Series(turn)).select(
        "name",
        "size",
        first="person",
        second=pl.col("person").shift().over("name"),
        crosses=pl.col("population") != pl.col("population").shift(),
    )
    links = links.drop_nulls("second")
    large = pl.col("size") > _HOUSEHOLD
    doubtful = links.filter(large | pl.col("crosses"))
    sure = links.filter(~large, ~pl.col("crosses"))
    if likeness and len(doubtful):
        alike = likeness.between(doubtful["first"].to_numpy(), doubtful["second"].to_numpy())
        # One link says little, so those that cross populations are judged together.
        claim = pl.when(large).then("name")
        bar = pl.max_horizontal(_ALIKE, 4 * likeness.chance / pl.len().sqrt())
        borne_out = (pl.col("alike").mean() > bar).over(claim)
        doubtful = doubtful.with_columns(alike=alike).filter(borne_out)
        sure = pl.concat([sure, doubtful.drop("alike")])
    return sure.select("first", "second")


def _memberships(samples: pl.DataFrame) -> pl.DataFrame:
    """A row for each `person` and each `name` of a family or of a parent that they go under."""

    def known(column: str) -> pl.Expr:
        return pl.when(~pl.col(column).str.to_uppercase().is_in(_NOBODY)).then(column)

    if "FID" not in samples:
        samples = samples.with_columns(FID=pl.lit("0"))
    # A parent's ID holds within a family, unless the file gives everyone a family of their own.
    own = (samples["FID"] == samples["IID"]).all()
    within = pl.lit("") if own else pl.col("FID")
    names = [pl.format("family {}", known("FID"))]
    for column in ("IID", "father", "mother"):
        if column in samples:
            names.append(pl.format("parent {} {}", within, known(column)))
    rows = pl.concat(samples.select("person", name=name) for name in names)
    return rows.drop_nulls("name")
