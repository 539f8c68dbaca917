"""Surrogates that say yes or no in codes, such as PLINK's 1 and 2, and are no counts."""

from collections.abc import Mapping, Sequence

import polars as pl

from strifle.errors import InputError
from strifle.preprocessing.encoding import CellRules
from strifle.readers.columns import Cells
from strifle.readers.table import named_by

_LEAST_CODED = 20  # people of a population, by whom to judge how an anchor is coded
_NEARLY_ALL = 0.9


def with_presence(
    cells: Cells,
    names: Sequence[str],
    present: Mapping[str, Sequence[str]],
    rules: Mapping[str, CellRules],
) -> Cells:
    """With 1 and 0 in the columns of which the user has said what means yes."""
    stated = {name: codes for one, codes in present.items() for name in named_by(one, names)}
    for name, codes in stated.items():
        cells = cells.settled(name, rules.get(name, CellRules()).missing, blank_is_zero=False)
        is_blank = cells.text(name).is_null()
        is_listed = cells.settled(name, codes, blank_is_zero=False).text(name).is_null()
        column = is_listed.cast(pl.Float64).set(is_blank, None).alias(name)
        cells = Cells(cells.frame.with_columns(column), cells.origin)
    return cells


def require_counts(column: pl.Series, population: pl.Series, advice: str) -> None:
    """An anchor that is 1 or 2 for nearly all of a population stands for yes and no.

    Counts of events are integers, and are counts for certain.
    """
    if not column.dtype.is_float():
        return
    for name in population.unique(maintain_order=True):
        own = column.filter(population == name)
        known = own.drop_nulls()
        # Where most are blank, it is the blank that means no.
        if len(known) < max(_LEAST_CODED, len(own) / 2) or not {1, 2} <= {*known.unique()}:
            continue
        if known.is_in([1.0, 2.0]).sum() >= _NEARLY_ALL * len(known):
            raise InputError(
                f"The anchor {column.name!r} seems to be coded 1 and 2 in {name}. Read as counts, "
                f"that gives nearly everyone the anchor. {advice}"
            )
