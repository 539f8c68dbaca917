"""A score's weights, from one file or one for each chromosome, and whether they can be effects.

Whatever the file calls them, effects have both signs, unless each is given for the allele that
raises the risk. Ratios, counts, p-values, frequencies and standard errors never have, so only such
a column is judged.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.errors import InputError, listing
from strifle.readers.genotypes.associations import (
    Associations,
    columns_of_frequencies,
    with_effects,
)
from strifle.readers.genotypes.layout import Layout
from strifle.readers.genotypes.listings import LEAST_COUNT, InDoubt
from strifle.readers.genotypes.variants import AUTOSOMES, SCHEMA, UNKNOWN, is_findable
from strifle.readers.genotypes.weight_columns import says_effect
from strifle.readers.table import ROW

_ON_EVERY_CHROMOSOME = 1000  # a score of so many variants has some on each
_ENOUGH = 20  # variants, to judge by the shape of their weights
_EFFECTS = "`weight_type: beta` to use them as they are"
_ANOTHER = f"Give the prior the right column, as in `columns: {{weight: NAME}}`, or {_EFFECTS}."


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


def require_ratios(sizes: Floats, origin: str) -> None:
    if len(sizes) > 1 and np.median(sizes) < 0.4:
        raise InDoubt(
            f"{_found(sizes, origin)}. It calls them ratios, but they look like logarithms. "
            f"Give the prior `weight_type: ratio`, or {_EFFECTS}."
        )


def require_effects(sizes: Floats, origin: str, is_stated: bool) -> None:
    """If the file has `is_stated` that they are effects, they may be in any unit."""
    sizes = sizes[sizes != 0]
    if len(np.unique(sizes)) < 2 or np.mean(sizes > 0) < 0.95:
        return
    low, median, high = np.quantile(sizes, [0.1, 0.5, 1])
    if (sizes == sizes.round()).all() and median <= 10:  # points, or a count of risk alleles
        return
    found = _found(sizes, origin)
    if low >= LEAST_COUNT:
        raise InDoubt(f"{found}, as sample sizes or positions would be. {_ANOTHER}")
    is_near_1 = low > 0.5 and median < 2 and len(sizes) >= 5
    if median > 0.7 and (is_near_1 or not is_stated):
        raise InDoubt(
            f"{found}, as odds ratios would be. Give the prior `weight_type: ratio` to use their "
            f"logarithms, or {_EFFECTS}."
        )
    if is_stated or high > 1:
        return
    if median < 1e-7 or low < 1e-15 or (high < 1e-4 and len(sizes) < 10_000):
        raise InDoubt(f"{found}, as p-values would be. {_ANOTHER}")
    if len(sizes) >= _ENOUGH and median > 0.33 and high > 0.85:
        raise InDoubt(f"{found}, as frequencies or p-values would be. {_ANOTHER}")


def require_unlike_frequencies(sizes: Floats, frequencies: Floats, origin: str) -> None:
    """The alleles' frequencies, and standard errors, which follow from them, show in genotypes."""
    minor = np.minimum(frequencies, 1 - frequencies)
    sizes = sizes[minor > 0]
    minor = minor[minor > 0]
    if len(sizes) < _ENOUGH or (sizes <= 0).any() or not np.ptp(sizes) or not np.ptp(minor):
        return
    folded = np.minimum(sizes, 1 - sizes)
    spread = np.log(minor * (1 - minor))
    if sizes.max() < 1 and np.corrcoef(folded, minor)[0, 1] > 0.8:
        kind = "the alleles' frequencies"
    elif np.corrcoef(np.log(sizes), spread)[0, 1] < -0.95:
        kind = "the alleles' frequencies, as standard errors would"
    else:
        return
    raise InDoubt(f"{origin}: the weights are all above 0, and follow {kind}. {_ANOTHER}")


def _found(sizes: Floats, origin: str) -> str:
    return f"{origin}: the weights are above 0, with a median of {np.median(sizes):.3g}"
