"""The labelled people of a table on which a model is validated."""

import polars as pl

from strifle.errors import InputError, listing
from strifle.readers.columns import Cells
from strifle.readers.person_table import PersonTable
from strifle.readers.round_columns import NAMES_PROBABILITY, columns_named, round_columns
from strifle.review.charts import Charts, Review, gather_draws, gather_labels, stated_inclusion
from strifle.review.rounds import with_rounds
from strifle.settings.cohort import CohortTable, Outcome

POPULATION = "this site"


def labelled_people(table: PersonTable, id_column: str, outcome: Outcome) -> pl.DataFrame:
    """Everyone's `id` and `outcome`, and how the charts were drawn, as in a study's cohort."""
    table.require(id_column, "The IDs (--id names another column)")
    design = {"probability": outcome.review_probability, "strata": outcome.review_strata}
    given = {f"--review-{kind}": name for kind, name in design.items() if name}
    for flag, name in (given | {"--outcome": outcome.name}).items():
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
