"""A table on which a model is validated: its labels, and how its charts were chosen."""

from collections.abc import Collection
from contextlib import suppress

import polars as pl

from strifle.cohort.subgroups import cells_of
from strifle.errors import InputError, collected_notes, listing
from strifle.names import held
from strifle.readers.columns import Cells
from strifle.readers.person_table import PersonTable
from strifle.readers.round_columns import NAMES_PROBABILITY, columns_named, round_columns
from strifle.readers.table import name_key
from strifle.review.charts import Charts, Review, gather_draws, gather_labels, stated_inclusion
from strifle.review.rounds import with_rounds
from strifle.settings.cohort import CohortTable, Outcome

POPULATION = "this site"
_MOST_COLUMNS = 200
_LEAST_FILLED = 0.8


def labelled_people(table: PersonTable, id_column: str, outcome: Outcome) -> pl.DataFrame:
    """Everyone's `id` and `outcome`, and how the charts were drawn, as in a study's cohort."""
    table.require(id_column, "The IDs (--id names another column)")
    design = {"probability": outcome.review_probability, "strata": outcome.review_strata}
    given = {f"--review-{kind}": name for kind, name in design.items() if name}
    for flag, name in (given | {"--outcome": outcome.label}).items():
        table.require(name, flag)
    drawn = None if given else round_columns(table)
    if not (outcome.states_design or drawn) and (unused := columns_named(table, NAMES_PROBABILITY)):
        raise InputError(
            f"{table.path.name} has {listing(unused)}, so its charts may not be a simple random "
            "sample. Name their inclusion probabilities with --review-probability. If they are "
            "a simple random sample, add --random-sample."
        )
    entry = CohortTable.model_construct()
    review = Review.of(table, entry, id_column, outcome, drawn, is_apart=False)
    frame = table.people(id_column, [*dict.fromkeys([*review.names, *given.values()])])
    charts, ids = [Charts(review, frame)], frame[id_column].alias("id")
    people = ids.to_frame().with_columns(population=pl.lit(POPULATION))
    labels = gather_labels(charts, ids, outcome)
    people = people.join(labels, on="id", how="left", maintain_order="left")
    if (draws := gather_draws(charts, ids)) is not None:
        return with_rounds(people, draws)
    if outcome.review_strata:
        return people.with_columns(
            stratum=Cells(frame, str(table.path)).text(outcome.review_strata)
        )
    if outcome.review_probability:
        return people.with_columns(stated=stated_inclusion(charts, people, POPULATION))
    return people


def other_columns(
    table: PersonTable, id_column: str, people: pl.DataFrame, used: Collection[str]
) -> pl.DataFrame:
    """The numbers that were known of these people whether or not their charts were read.

    These unused columns may show how the charts were chosen.
    """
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
