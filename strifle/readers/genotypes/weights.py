"""A score's weights, from one file or from one for each chromosome."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from strifle.errors import InputError, listing
from strifle.readers.genotypes.additive import (
    additive_rows,
    columns_of_tests,
    require_additive,
    step_by_genotype,
)
from strifle.readers.genotypes.effect_alleles import with_alleles
from strifle.readers.genotypes.listings import Layout, Listing, in_build
from strifle.readers.genotypes.variants import AUTOSOMES, SCHEMA, UNKNOWN
from strifle.readers.genotypes.weight_columns import (
    is_ratio,
    open_weights,
    says_effect,
    weight_column,
)
from strifle.readers.genotypes.weight_scale import require_effects, require_ratios
from strifle.readers.table import ROW

_LOCUS = "locusname locus gene variantdescription"
_FREQUENCY = "allelefrequencyeffect effectallelefrequency eaf a1freq a1frq freq1 freq frq raf maf"
_ON_EVERY_CHROMOSOME = 1000  # a score of so many variants has some on each


def read_weights(
    paths: Sequence[Path],
    build: str | None,
    columns: Mapping[str, str] = {},
    weight_type: str | None = None,
) -> pl.DataFrame:
    """The variants with their `weight` for a copy of the effect allele: null if not additive.

    `size` is the weight whether it is additive or not. `locus` is the gene, if the file names it,
    `frequency` is an allele's, if it gives that, and `row` is the variant's row there.
    """
    origin = paths[0].name + f" (and {len(paths) - 1} more)" * (len(paths) > 1)
    parts = [_part(path, build, columns, weight_type) for path in paths]
    variants = pl.concat(part.with_columns(file=i) for i, part in enumerate(parts))
    if not weight_type:
        _require_scale(variants, origin)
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
    table, given = open_weights(path, columns)
    layout = Layout.of(table, build, given)
    weight = given.get("weight") or weight_column(table)
    layout = with_alleles(layout, table, weight, given)
    tests = columns_of_tests(table)
    locus = table.called(_LOCUS)
    frequency = table.called(_FREQUENCY)[:1]
    cells = table.read([*tests, *locus, *frequency, *layout.columns, weight])
    additive = additive_rows(table, cells)
    require_additive(table, cells, additive)

    weights = cells.numbers(weight)
    ratio = weight_type == "ratio" if weight_type else _says_ratio(table, weight, weights)
    if ratio:
        cells.refuse(weight, additive & (weights <= 0), "A ratio must be above 0.")
    elif (steps := step_by_genotype(table, cells)) is not None:
        weights = weights.fill_null(steps)
    frequencies = (cells.text(name).cast(pl.Float64, strict=False) for name in frequency)
    variants = in_build(layout.variants(cells), layout.build, build, path).with_columns(
        size=weights,
        ratio=ratio,
        stated=says_effect(weight) or says_effect(table.about.get("weight_type", "")),
        additive=additive & weights.is_not_null(),
        locus=pl.coalesce(*map(cells.text, locus), pl.lit(None, pl.String)).str.head(40),
        frequency=pl.coalesce(*frequencies, pl.lit(None, pl.Float64)),
        row=cells.frame[ROW],
    )
    if additive.all() or not table.called("test"):
        return variants
    # The rows of covariates and of other tests repeat a variant, and are no part of the score.
    same = pl.struct(*SCHEMA)
    is_alone = same.is_first_distinct() & ~pl.col("tested").any().over(same)
    return variants.with_columns(tested=additive).filter(pl.col("tested") | is_alone).drop("tested")


def _says_ratio(table: Listing, column: str, weights: pl.Series) -> bool:
    """By the column's name, the Catalog's weight_type, or a column of ratios that it repeats."""
    if is_ratio(column):
        return True
    if not (weights > 0).all():
        return False
    for name in filter(is_ratio, table.columns):
        own, ratios = (
            table.sample.text(n).cast(pl.Float64, strict=False).to_numpy() for n in (column, name)
        )
        if (known := ratios > 0).any():
            return bool((abs(own - ratios)[known] < 0.01).all())
    stated = [table.sample.text(name)[0] or "" for name in table.called("weighttype")]
    return is_ratio(table.about.get("weight_type", "".join(stated)))


def _require_scale(variants: pl.DataFrame, origin: str) -> None:
    for (ratio,), rows in variants.filter("additive").group_by("ratio"):
        if ratio:
            require_ratios(rows["size"].to_numpy(), origin)
        else:
            require_effects(rows["size"].to_numpy(), origin, rows["stated"].all())


def _refuse_repeats(variants: pl.DataFrame, paths: Sequence[Path]) -> None:
    """Rows that have neither an ID nor a place cannot be told apart, and will not be found."""
    findable = (pl.col("id") != UNKNOWN) | (pl.col("position") > 0)
    rows = variants.filter(findable, pl.col("weight").is_not_null())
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
