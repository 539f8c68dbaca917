"""The rounds that `strifle review` drew, as they come back from the reviewers."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from strifle.errors import InputError, listing, note
from strifle.errors import people as count_of
from strifle.readers.columns import Cells
from strifle.readers.round_columns import ROUND
from strifle.timeline.follow_up import uncensored

RESTORE = "Restore it from the file that `strifle review` wrote."


def read_draws(cells: Cells, probability: str, number: str) -> pl.DataFrame:
    """Each row's `chance` (its inclusion probability) and `round`. Both are null if not drawn."""
    inclusion, numbers = cells.numbers(probability), cells.numbers(number)
    drawn = inclusion.is_not_null() | numbers.is_not_null()
    possible = (inclusion > 0) & (inclusion <= 1)
    cells.refuse(probability, drawn & ~possible.fill_null(False), RESTORE)
    cells.refuse(number, drawn & ~(numbers >= 1).fill_null(False), RESTORE)
    return pl.DataFrame({"round": numbers.cast(pl.Int64), "chance": inclusion})


def with_rounds(people: pl.DataFrame, draws: pl.DataFrame) -> pl.DataFrame:
    """Adds the columns `round` and `chance`, which are null for those who were not drawn."""
    each = draws.group_by("id", maintain_order=True).agg(
        pl.max("round", "chance"),
        pl.col("file").unique(maintain_order=True),
        # A spreadsheet may have kept fewer digits.
        differs=(pl.n_unique("round") > 1) | (pl.max("chance") > 1.01 * pl.min("chance")),
    )
    if len(twice := each.filter("differs")):
        raise InputError(
            f"{' and '.join(twice['file'][0])}: {listing(twice['id'], 3)} has two rounds or two "
            f"probabilities, and so was drawn twice. Leave one draw out, or mend the {ROUND}."
        )
    people = people.join(each["id", "round", "chance"], on="id", how="left", maintain_order="left")
    unread = people.filter(pl.col("outcome").is_null()).join(each, on="id")["file"].list.first()
    for name, blank in unread.value_counts().sort("file").rows():
        note(f"{name} has no label for {count_of(blank)}, who are taken to be like the rest.")
    return people


def with_whole_rounds(everyone: pl.DataFrame, draws: pl.DataFrame) -> pl.DataFrame:
    """A round's weights add up to about the number of people from whom it was drawn.

    That tells the parts of one round from two draws, and shows when a part is missing. Its list
    was in random order, so the other charts can stand for that part too.
    """
    people = uncensored(everyone)
    for (population, number), charts in (
        people.drop_nulls("round")
        .sort("round")
        .group_by("population", "round", maintain_order=True)
    ):
        own = people.filter(population=population)
        left = len(own) - int((first_labels(own) | (own["round"] < number)).sum())
        weights = 1 / charts["chance"].to_numpy()
        total, error = weights.sum(), np.sqrt(len(weights)) * weights.std()
        files: Sequence[str] = draws.filter(round=number)["file"].unique().sort().to_list()
        if len(files) > 1 and total > max(1.5 * left, left + 2 * error):
            raise InputError(
                f"{listing(files)} have the same {ROUND}, but their probabilities are those of "
                "separate draws, so neither knew of the other. Leave one out, and draw it again."
            )
        if total < min(0.7 * left, left - 3 * error):
            note(
                f"The charts of round {number} stand for only about {total / left:.0%} of "
                f"{population}, so a part of it seems to be missing. They were weighted up."
            )
            is_own = (pl.col("population") == population) & (pl.col("round") == number)
            factor = pl.when(is_own).then(total / left).otherwise(1)
            everyone = everyone.with_columns(pl.col("chance") * factor)
    return everyone


def first_labels(people: pl.DataFrame) -> pl.Series:
    """Those that came before any round of `strifle review`."""
    labelled = people["outcome"].is_not_null()
    return labelled & people["round"].is_null() if "round" in people else labelled
