"""How the charts were drawn, if a column says so. `strifle check` asks if one is needed."""

from collections.abc import Sequence

import polars as pl

from strifle.cli.drafting import names
from strifle.cli.drafting.guess import Guess
from strifle.cli.drafting.tables import People
from strifle.readers.numbers import parsed

_CHANCE_IN_REVIEW = f"{names.CHANCE}|^prob(ability)?$"


def guess_design(
    tables: Sequence[People], labels: pl.DataFrame, review: People
) -> dict[str, Guess]:
    """`review` is the table that has these labels."""
    columns = [column for table in tables for column in table.columns]
    is_sample = len(labels) < len(tables[0].ids) / 2
    for column in columns:
        beside = column.home is review and review is not tables[0]
        is_named = names.says(column.name, _CHANCE_IN_REVIEW if beside else names.CHANCE)
        is_of_review = is_sample and column.filled == len(labels)
        if not is_named and not is_of_review:
            continue
        values = column.home.read(column.name).join(labels, on="id")["value"]
        chances = parsed(values, None).drop_nulls()
        if not len(chances) or not chances.is_between(0, 1, closed="right").all():
            continue
        # Each chart stands for 1/p people, so together they stand for about a population.
        adds_up = 2 * len(labels) < (1 / chances).sum() < 1.5 * len(tables[0].ids)
        if is_named or (adds_up and column.levels):
            why = "its name or its values are those of an inclusion probability."
            return {"review_probability": Guess(column.name, why)}
    for column in columns:
        is_named = names.says(column.name, f"{names.STRATA}|^strat(um|a)$")
        if is_named and column.levels and column.filled > len(tables[0].ids) / 10 + len(labels):
            return {"review_strata": Guess(column.name, "it is named like the review's strata.")}
    return {}
