"""The links between people that a genotype file's list of samples states."""

import numpy as np
import polars as pl

from strifle.arrays import Indices, Texts
from strifle.genome.relatives import Likeness
from strifle.readers.genotypes.base import GenotypeFile

_NOBODY = ["0", "-9", "-1", ".", "-", "NA", "N/A", "NAN", "NULL", "NONE", "UNKNOWN", ""]
_HOUSEHOLD = 8  # more people than this under one name may be a batch, a site or a placeholder
_MOST = 100
_ALIKE = 0.25  # the likeness of half siblings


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
    members = members.filter(pl.col("person") >= 0, pl.col("size") <= _MOST)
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
