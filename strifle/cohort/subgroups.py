"""Sorting people into the levels of a column, for the tables that describe them."""

import sys
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from strifle.cohort.features import cell_rules
from strifle.cohort.participants import INDEX
from strifle.names import held
from strifle.preprocessing.encoding import level_of
from strifle.preprocessing.rare import LEAST_FOR_TEXT
from strifle.readers.columns import Cells
from strifle.readers.person_table import PersonTable, open_table, with_ages
from strifle.readers.table import missing_column
from strifle.settings.cohort import Cohort

OTHERS, MISSING = "(others)", "(missing)"
_MOST_CODES = 10  # a number with more values is cut into thirds


def read_subgroups(cohort: Cohort, names: Sequence[str], people: pl.DataFrame) -> pl.DataFrame:
    """These people's values, each column from the first table that has it."""
    tables = {open_table(entry): entry for entry in cohort.path}
    for one in tables if INDEX in people and not any(t.has("age") for t in tables) else ():
        one.offer_births()
    columns = []
    for name in dict.fromkeys(map(held, names)):
        table = next((table for table in tables if table.has(name)), None)
        if table is None:
            raise missing_column([*tables], name, "evaluation.subgroups")
        entry = tables[table]
        id_column = table.require(entry.id or cohort.id, "cohort.id")
        cells = cells_of(table, id_column, [name], people["id"])
        cells = with_ages(cells, people[INDEX]) if INDEX in people else cells
        for rule in cell_rules(
            [name], [cohort.missing, entry.missing], cohort.blank_is_zero
        ).values():
            cells = cells.settled(name, rule.missing, rule.blank_is_zero)
        columns.append(subgroup_column(cells, name))
    return pl.DataFrame(columns)


def subgroup_column(cells: Cells, name: str) -> pl.Series:
    """Codes stay text if a number would lose their zeros or their last digits."""
    is_code = cells.text(name).str.contains(r"^(0\d+|\d{16,})$").any()
    return cells.features([name], [name] * is_code).to_series()


def cells_of(table: PersonTable, id_column: str, names: Sequence[str], ids: pl.Series) -> Cells:
    """A row for each of these people, which is blank if the table lacks them."""
    frame = table.people(id_column, names)
    wanted = ids.alias(id_column).to_frame()
    return Cells(wanted.join(frame, id_column, "left", maintain_order="left"), str(table.path))


def is_category(column: pl.Series) -> bool:
    return column.dtype == pl.String or set(column.drop_nulls().unique()) <= {0, 1}


def levels(column: pl.Series, min_count: int) -> pl.Series:
    """Each person's level, as an enum in the order for a table. Rare levels are not named."""
    if column.dtype == pl.String:
        spelt = pl.DataFrame({"level": level_of(column), "text": column})
        text = spelt.select(pl.col("text").mode().min().over("level")).to_series()
        order = sorted(text.drop_nulls().unique(), key=_place)
    elif column.drop_nulls().n_unique() <= _MOST_CODES:
        names = {value: _in_full(value) for value in column.drop_nulls().unique().sort()}
        text, order = column.replace_strict(names, return_dtype=pl.String), [*names.values()]
    else:
        text, order = _thirds(column)
    counts = dict(text.alias("level").value_counts().iter_rows())
    named = [level for level in order if counts.get(level, 0) >= max(min_count, LEAST_FOR_TEXT)]
    text = text.replace({level: OTHERS for level in order if level not in named}).fill_null(MISSING)
    return text.cast(pl.Enum([*dict.fromkeys([*named, OTHERS, MISSING])])).alias(column.name)


def _place(level: str) -> tuple[int, str]:
    """9 comes before 10, and both before words."""
    return len(level) if level.isdigit() else sys.maxsize, level.casefold()


def _in_full(value: float) -> str:
    # A 4-byte float's 0.1 comes widened.
    is_single = value % 1 and float(np.float32(value)) == value
    return np.format_float_positional(np.float32(value) if is_single else value + 0.0, trim="-")


def _thirds(column: pl.Series) -> tuple[pl.Series, list[str]]:
    """The cuts are rounded, so that none is a person's own value."""
    values = column.drop_nulls().to_numpy()
    decimals = -int(np.floor(np.log10(values.std() / 2)))
    cuts = sorted({round(float(cut), decimals) for cut in np.quantile(values, [1 / 3, 2 / 3])})
    between = (f"over {_in_full(low)}, up to {_in_full(high)}" for low, high in pairwise(cuts))
    order = [f"up to {_in_full(cuts[0])}", *between, f"over {_in_full(cuts[-1])}"]
    third = sum((column > cut).cast(pl.Int64) for cut in cuts)
    return pl.Series(order).gather(third), order
