"""A column that is in two tables is read from the first, which is right only if they agree."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from strifle.errors import InputError, listing
from strifle.readers.columns import Cells
from strifle.readers.table import Table

_LEAST_ALIKE = 0.95


def require_agreement(
    names: Sequence[str], first: tuple[Table, str], second: tuple[Table, str]
) -> None:
    """Each table comes with its ID column."""
    both = _texts(names, *first).join(_texts(names, *second), on="id")
    differing = [name for i, name in enumerate(names) if _differ(both[str(i)], both[f"{i}_right"])]
    if differing:
        raise InputError(
            f"{first[0].path.name} and {second[0].path.name} both have {listing(differing)}, with "
            "other values for the same people. List the table whose column is not meant as "
            f"{{path: ..., ignore: [{differing[0]}]}}."
        )


def _texts(names: Sequence[str], table: Table, id_column: str) -> pl.DataFrame:
    cells = Cells(table.read([id_column, *names]), str(table.path))
    columns = {str(i): cells.text(name) for i, name in enumerate(names)}
    return pl.DataFrame({"id": cells.text(id_column), **columns}).unique("id", keep="first")


def _differ(first: pl.Series, second: pl.Series) -> bool:
    """Another rounding, unit or spelling of the levels gives the same model."""
    if (first.is_null() & second.is_not_null()).sum() > (1 - _LEAST_ALIKE) * len(first):
        return True
    pairs = pl.DataFrame({"a": first, "b": second}).drop_nulls()
    if not len(pairs) or (pairs["a"] == pairs["b"]).sum() >= _LEAST_ALIKE * len(pairs):
        return False
    numbers = pairs.cast(pl.Float64, strict=False).drop_nulls()
    if len(numbers) == len(pairs) and min(column.n_unique() for column in numbers) > 1:
        return bool(np.corrcoef(numbers.to_numpy().T)[0, 1] < _LEAST_ALIKE)
    counts = pairs.group_by("a", "b").len()
    if len(counts) > len(pairs) / 2:  # such as dates, any two lists of which pair off
        return True
    alike = min(counts.group_by(side).agg(pl.max("len"))["len"].sum() for side in "ab")
    return alike < _LEAST_ALIKE * len(pairs)
