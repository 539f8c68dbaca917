"""The files of the genome-wide fit: linkage, the phenotype, its sums, and the weights."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl
from numpy.typing import NDArray

from strifle.arrays import Floats, Indices
from strifle.errors import InputError
from strifle.genome.polygenic.folds import Residuals
from strifle.readers.genotypes.variants import SCHEMA
from strifle.store.files import Files

if TYPE_CHECKING:
    from strifle.genome.polygenic.linkage import Region

_LINKED = pl.Schema(SCHEMA | {"place": pl.Int64, "region": pl.Int32})


def save_linkage(files: Files, regions: Iterable["Region"]) -> None:
    """The matrices are written as they come, one after another."""
    tables = [pl.DataFrame(schema=_LINKED)]
    with files.one("linkage").open("wb") as stream:
        for number, region in enumerate(regions):
            tables.append(region.variants.with_columns(region=pl.lit(number, pl.Int32)))
            stream.write(region.correlations.data)
    files.write_table("common", pl.concat(tables, how="diagonal"))


def load_common(files: Files) -> pl.DataFrame:
    """The variants of every block, with the number of that `block`."""
    tables = [pl.read_parquet(path, glob=False) for path in files["common"]]
    numbered = [table.with_columns(block=k) for k, table in enumerate(tables)]
    return pl.concat(numbered, how="diagonal")


def groups_in(common: pl.DataFrame) -> list[str]:
    """Those that have linkage, in the order of its matrices."""
    return [name.removeprefix("sd:") for name in common.columns if name.startswith("sd:")]


def region_sizes(common: pl.DataFrame) -> pl.DataFrame:
    return common.group_by("block", "region", maintain_order=True).len()


def load_linkage(files: Files, common: pl.DataFrame, group: str) -> list[NDArray[np.int16]]:
    """A population's matrix for each region. They stay on the disk until they are read."""
    groups = groups_in(common)
    found = []
    for (block,), regions in region_sizes(common).group_by("block", maintain_order=True):
        stacks = mapped(files["linkage"][block], regions["len"].to_list(), len(groups))
        found += [stack[groups.index(group)] for stack in stacks]
    return found


def mapped(path: Path, sizes: Sequence[int], depth: int) -> list[NDArray[np.int16]]:
    """A file's stacks of square matrices."""
    ends = np.cumsum([depth * size**2 for size in sizes])
    parts = np.split(np.asarray(np.memmap(path, np.int16, "r")), ends[:-1])
    return [part.reshape(depth, size, size) for part, size in zip(parts, sizes, strict=True)]


@dataclass(frozen=True)
class Phenotypes:
    folds: Indices  # each sample's
    groups: dict[str, str]  # each population's, the target first
    residuals: dict[str, Residuals]  # of the populations that have a phenotype


def save_phenotypes(files: Files, found: Phenotypes) -> None:
    arrays = {
        f"{k} {field}": value
        for k, own in enumerate(found.residuals.values())
        for field, value in vars(own).items()
    }
    np.savez(files.one("phenotypes"), allow_pickle=False, folds=found.folds, **arrays)
    files.write_json("populations", {"groups": found.groups, "fitted": list(found.residuals)})


def load_phenotypes(files: Files) -> Phenotypes:
    about = files.read_json("populations")
    residuals = {}
    with np.load(files.one("phenotypes")) as saved:
        for k, name in enumerate(about["fitted"]):
            fields = {field: saved[f"{k} {field}"][()] for field in Residuals.__annotations__}
            residuals[name] = Residuals(**fields)
        return Phenotypes(saved["folds"], about["groups"], residuals)


def load_genome_scores(files: Files, target: str) -> Floats:
    """The study's people's held-out scores, as one column, or as none if there is no such fit."""
    people = files.read_table("people")
    if not files["genome_scores"]:
        return np.empty((len(people), 0))
    rows = people["row"].to_numpy()
    score = pl.Series(np.sum([np.load(path) for path in files["genome_scores"]], axis=0)[rows])
    people = people.with_columns(score=score, fold=load_phenotypes(files).folds[rows])
    # A score is about the target's means, so each fold's chain gives a source another level.
    level = pl.col("score").mean()
    offset = level.over("population", "fold") - level.over("population")
    return people.select(pl.col("score") - offset * (pl.col("population") != target)).to_numpy()


def load_genome_weights(files: Files) -> pl.DataFrame | None:
    """The variants, with their `mean` and their weight `per_copy` in that score."""
    if not files["genome_weights"]:
        return None
    columns = [*SCHEMA, "mean", "per_copy"]
    return pl.read_parquet(files.one("genome_weights"), columns=columns, glob=False)


def require_variants(common: pl.DataFrame) -> None:
    """Files that cover the same stretch would each be given its whole effect."""
    if not len(common):
        raise InputError(
            "No variant is common and well called in any population. Check the genotypes, or "
            "loosen min_maf, min_call_rate and min_imputation_r2 under genotypes."
        )
    placed = common.filter(pl.col("position") > 0).group_by("chromosome", "block")
    spans = placed.agg(first=pl.min("position"), last=pl.max("position")).sort("first", "last")
    shared = spans.filter(pl.col("first") < pl.col("last").cum_max().shift().over("chromosome"))
    if len(shared):
        raise InputError(
            f"Several genotype files cover the same part of chromosome {shared['chromosome'][0]}, "
            "whose effects would then count twice. Merge them, or list only one in genotypes.path."
        )
