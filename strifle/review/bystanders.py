"""A table's unused columns, which may show how its charts were chosen."""

from collections.abc import Collection
from contextlib import suppress

import polars as pl

from strifle.cohort.subgroups import cells_of
from strifle.errors import InputError, collected_notes
from strifle.names import held
from strifle.readers.person_table import PersonTable
from strifle.readers.table import name_key

_MOST_COLUMNS = 200
_LEAST_FILLED = 0.8


def other_columns(
    table: PersonTable, id_column: str, people: pl.DataFrame, used: Collection[str]
) -> pl.DataFrame:
    """The numbers that were known of these people whether or not their charts were read."""
    taken = {name_key(name) for name in (id_column, *used)}
    names = [
        held(name)
        for name in table.columns
        if name_key(name) not in taken and len(table.spellings(name)) == 1
    ][:_MOST_COLUMNS]
    labelled = people["outcome"].is_not_null()
    found = []
    # Nothing else reads these columns, so no fault in them matters.
    with suppress(InputError), collected_notes():
        cells = cells_of(table, id_column, names, people["id"])
        for name in names:
            with suppress(InputError):
                found.append(cells.numbers(name))
    return pl.DataFrame([column for column in found if _is_background(column, labelled)])


def _is_background(column: pl.Series, labelled: pl.Series) -> bool:
    """A review's own fields are the same for all the unread, and a row's number is no trait."""
    unread = column.filter(~labelled).drop_nulls()
    if len(unread) < _LEAST_FILLED * len(column.filter(~labelled)) or unread.n_unique() < 2:
        return False
    is_numbering = column.n_unique() == len(column) and (column == column.round()).all()
    return not is_numbering
