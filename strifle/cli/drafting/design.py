"""How the charts were drawn, if a column says so. `strifle check` asks if one is needed."""

from collections.abc import Sequence

import polars as pl

from strifle.cli.drafting import names
from strifle.cli.drafting.guess import Guess
from strifle.cli.drafting.tables import People
from strifle.readers.numbers import parsed

_MAY_BE_CHANCE = r"p|pi|prob\w*|chance|fraction|frac"


def guess_design(
    tables: Sequence[People], labels: pl.DataFrame, review: People
) -> dict[str, Guess]:
    """`review` is the table that has these labels."""
    columns = [column for table in tables for column in table.columns]
    is_sample = len(labels) < len(tables[0].ids) / 2
    for column in columns:
        beside = column.home is review and review is not tables[0]
        is_named = names.says(column.name, names.CHANCE + r"|^prob(ability)?$" * beside)
        if not is_named and not names.says(column.name, _MAY_BE_CHANCE):
            continue
        values = column.home.read(column.name).join(labels, on="id")["value"]
        chances = parsed(values, None).drop_nulls()
        if not len(chances) or not chances.is_between(0, 1, closed="right").all():
            continue
        # Each chart stands for 1/p people, so together they cannot stand for many more than all.
        fits = (1 / chances).sum() < 1.5 * len(tables[0].ids) and len(chances) == len(labels)
        if is_named or (fits and len(chances) >= 0.95 * column.filled and is_sample):
            why = "it is named like an inclusion probability, and lies between 0 and 1."
            return {"review_probability": Guess(column.name, why)}
    for column in columns:
        is_named = names.says(column.name, f"{names.STRATA}|^strat(um|a)$")
        if is_named and column.levels and column.filled > len(tables[0].ids) / 10 + len(labels):
            return {"review_strata": Guess(column.name, "it is named like the review's strata.")}
    return {}
