"""The usual first table of a paper: who the people are."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import Any

import numpy as np
import polars as pl

from strifle.cohort.subgroups import MISSING, is_category, levels
from strifle.preprocessing.rare import is_small, rests_on_few

_COLUMNS = {
    **dict.fromkeys(["characteristic", "level", "population"], pl.String()),
    "people": pl.Int64(),
    **dict.fromkeys(["percent", "mean", "sd"], pl.Float64()),
    "missing": pl.Int64(),
    "parts": pl.List(pl.List(pl.String())),
}
_MOST_COMPARED = 40


def characteristics(
    values: pl.DataFrame, population: pl.Series, populations: Sequence[str], min_count: int
) -> pl.DataFrame:
    """A row for each population and each number, or each level of a category.

    `parts`, for the masking, has each column and level whose people all have this level too.
    """
    members = {name: population == name for name in populations}
    columns = [
        levels(column, min_count)
        if is_category(column) or _has_a_rare_code(column, members, min_count)
        else column
        for column in values
    ]
    categories = [column for column in columns if column.dtype == pl.Enum]
    parts = _parts(categories[-_MOST_COMPARED:] if min_count else [], min_count)
    rows = []
    for column in columns:
        for name, who in members.items():
            for row in _described(column, who, min_count):
                about = {"characteristic": column.name, "population": name}
                rows.append(about | row | {"parts": parts[column.name, row.get("level")]})
    return pl.DataFrame(rows, _COLUMNS)


def _has_a_rare_code(column: pl.Series, members: dict[str, pl.Series], min_count: int) -> bool:
    """The mean and SD of a number with three values give how many people have each."""
    if not min_count or column.drop_nulls().n_unique() > 3:
        return False
    counts = (column.filter(who).drop_nulls().unique_counts() for who in members.values())
    return any(len(own) > 1 and is_small(own, min_count).any() for own in counts)


def _parts(columns: list[pl.Series], min_count: int) -> dict[tuple[str, Any], list[list[str]]]:
    """Such as the sites of a region. A small level lies within others by chance, and is no part."""
    parts = defaultdict(list)
    codes = [
        (column.name, column.unique().sort().to_list(), column.rank("dense").to_numpy() - 1)
        for column in columns
    ]
    for (name, wholes, whole), (other, pieces, piece) in permutations(codes, 2):
        cells = piece.astype(np.intp) * len(wholes) + whole
        table = np.bincount(cells, minlength=len(pieces) * len(wholes)).reshape(len(pieces), -1)
        for level, counts in zip(pieces, table, strict=True):
            if counts.max() == counts.sum() >= min_count:
                parts[name, wholes[counts.argmax()]].append([other, level])
    return parts


def _described(column: pl.Series, who: pl.Series, min_count: int) -> Iterator[dict[str, Any]]:
    own = column.filter(who)
    if column.dtype == pl.Enum:
        counts = dict(own.alias("level").value_counts().iter_rows())
        for level in (level for level in column.unique().sort() if level != MISSING):
            count, missing = counts.get(level, 0), counts.get(MISSING, 0)
            percent = round(100 * count / len(own), 1)
            yield {"level": level, "people": count, "percent": percent, "missing": missing}
        return
    known = own.drop_nulls().to_numpy()
    row: dict[str, Any] = {"people": len(known), "missing": own.null_count()}
    if len(known) and not rests_on_few(known, min_count):
        sd = float(known.std(ddof=1))
        decimals = 2 - math.floor(math.log10(sd or 1))
        row |= {"mean": round(float(known.mean()), decimals), "sd": round(sd, decimals)}
    yield row
