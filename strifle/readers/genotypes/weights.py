"""A score's weights, from one file or from one for each chromosome."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from strifle.errors import InputError, listing
from strifle.readers.genotypes.associations import (
    Associations,
    columns_of_frequencies,
    with_effects,
)
from strifle.readers.genotypes.layout import Layout
from strifle.readers.genotypes.variants import AUTOSOMES, SCHEMA, UNKNOWN, is_findable
from strifle.readers.genotypes.weight_columns import says_effect
from strifle.readers.genotypes.weight_scale import require_effects, require_ratios
from strifle.readers.table import ROW

_ON_EVERY_CHROMOSOME = 1000  # a score of so many variants has some on each


def read_weights(
    paths: Sequence[Path],
    build: str | None,
    columns: Mapping[str, str] = {},
    weight_type: str | None = None,
) -> pl.DataFrame:
    """The variants with their `weight` for a copy of the effect allele: null if not additive.

    `size` is the weight whether it is additive or not. `locus` is the gene, if the file names it,
    `frequency` is the minor allele's, if it gives that, and `row` is the variant's row there.
    """
    origin = paths[0].name + f" (and {len(paths) - 1} more)" * (len(paths) > 1)
    parts = [_part(path, build, columns, weight_type) for path in paths]
    variants = pl.concat(part.with_columns(file=i) for i, part in enumerate(parts))
    if not weight_type:
        for (ratio,), rows in variants.filter("additive").group_by("ratio"):
            if ratio:
                require_ratios(rows["size"].to_numpy(), origin)
            else:
                require_effects(rows["size"].to_numpy(), origin, rows["stated"].all())
    size = pl.when("ratio").then(pl.col("size").log()).otherwise("size")
    variants = variants.with_columns(size=size, weight=pl.when("additive").then(size))
    _refuse_repeats(variants, paths)
    chromosomes = set(variants["chromosome"])
    lacking = [name for name in AUTOSOMES if name not in chromosomes]
    is_split = len(paths) > len(AUTOSOMES) / 2 > len(lacking)
    if lacking and is_split and len(variants) >= _ON_EVERY_CHROMOSOME:
        raise InputError(
            f"{origin} has no variant on chromosome {listing(lacking, 22)}, so a file seems to be "
            "missing. Add it to the prior's path. If the score has none there, join its files."
        )
    return variants.drop("ratio", "stated", "additive", "file")


def _part(
    path: Path, build: str | None, columns: Mapping[str, str], weight_type: str | None
) -> pl.DataFrame:
    layout = with_effects(Layout.open(path, build, columns, "priors.columns"))
    table = layout.table
    weight = layout.given["weight"]
    locus = table.named("locus")
    rows = Associations.read(layout, [*locus, *columns_of_frequencies(layout), weight])
    rows.require_additive()
    additive = rows.additive

    weights, ratio = rows.weights(weight_type)
    if ratio:
        rows.cells.refuse(weight, additive & (weights <= 0), "A ratio must be above 0.")
    variants = rows.in_build()
    variants = variants.with_columns(
        size=weights,
        ratio=ratio,
        stated=says_effect(weight) or says_effect(table.about.get("weight_type", "")),
        additive=additive & weights.is_not_null(),
        locus=pl.coalesce(*map(rows.cells.text, locus), pl.lit(None, pl.String)).str.head(40),
        frequency=rows.frequencies(variants["effect_is_ref"])["minor_frequency"],
        row=rows.cells.frame[ROW],
    )
    if additive.all() or not table.called("test"):
        return variants
    # The rows of covariates and of other tests repeat a variant, and are no part of the score.
    same = pl.struct(*SCHEMA)
    is_alone = same.is_first_distinct() & ~pl.col("tested").any().over(same)
    return variants.with_columns(tested=additive).filter(pl.col("tested") | is_alone).drop("tested")


def _refuse_repeats(variants: pl.DataFrame, paths: Sequence[Path]) -> None:
    """Rows that have neither an ID nor a place cannot be told apart, and will not be found."""
    rows = variants.filter(is_findable(), pl.col("weight").is_not_null())
    if not len(twice := rows.filter(pl.struct(*SCHEMA).is_duplicated())):
        return
    twice = twice.join(twice.head(1), on=list(SCHEMA), how="semi")
    name, chromosome, position = twice["id", "chromosome", "position"].row(0)
    which = name if name != UNKNOWN else f"{chromosome}:{position}"
    first, *others = (paths[i] for i in twice["file"].unique().sort())
    if others:
        raise InputError(
            f"{first} and {others[0].name} both weight {which}. One prior's files must be parts of "
            "one score. List other scores, such as another population's, as priors of their own."
        )
    raise InputError(f"{first} weights {which} more than once. Keep one row for it.")
