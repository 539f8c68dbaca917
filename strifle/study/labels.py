"""A study's labels, and how their charts were drawn."""

from dataclasses import dataclass

import polars as pl

from strifle.cohort.populations import OTHER
from strifle.readers.table import name_key
from strifle.review.charts import gather_draws, gather_labels, stated_inclusion
from strifle.review.rounds import with_rounds, with_whole_rounds
from strifle.study.roster import with_populations, withdrawn_ids
from strifle.study.tables import Sections, Tables


@dataclass(frozen=True)
class Labels:
    people: pl.DataFrame  # everyone in the cohort, with their `population` and `outcome`
    draws: pl.DataFrame | None  # the rows of the rounds of `strifle review`, if there are any

    def without(self, population: str) -> "Labels":
        """With no trace of that population's people, or of their charts."""
        unread = self.unread(population)
        return Labels(unread.people.filter(pl.col("population") != population), unread.draws)

    def unread(self, population: str | None) -> "Labels":
        """The study's people, with no trace of the charts of that population."""
        people = self.people.filter(pl.col("population") != OTHER)
        is_read = pl.col("population").ne_missing(population)
        charts = ["outcome", "round", "chance"]
        draws = (
            None if self.draws is None else self.draws.join(people.filter(is_read), "id", "semi")
        )
        if draws is None or not len(draws):
            draws = None
            charts = ["outcome"]
        kept = pl.when(is_read).then(pl.col(charts))
        return Labels(people.select("id", "population", "group", kept), draws)


def no_labels(tables: Tables, sections: Sections) -> Labels:
    base = tables.base
    people = with_populations(base.ids, base.frame, base.table, sections.cohort).drop("written")
    return Labels(people.with_columns(outcome=pl.lit(None, pl.Float64)), None)


def read_labels(tables: Tables, sections: Sections) -> Labels:
    cohort = sections.cohort
    people = no_labels(tables, sections).people.drop("outcome")
    is_withdrawn = pl.col("id").is_in(withdrawn_ids(cohort, tables.base.ids).implode())
    studied = people.filter(pl.col("population") != OTHER, ~is_withdrawn)["id"]
    for charts in tables.reviews:
        charts.review.require_disease(sections.names_of_disease)
        if charts.review.is_apart:
            tables.account_for(charts.ids, charts.review.table.path)
    blank_is_zero = name_key(sections.outcome.label) in map(name_key, cohort.blank_is_zero)
    labels = gather_labels(tables.reviews, studied, sections.outcome, blank_is_zero)
    people = people.join(labels, on="id", how="left", maintain_order="left")
    draws = gather_draws(tables.reviews, studied)
    return Labels(people if draws is None else with_rounds(people, draws), draws)


def with_stated_design(
    people: pl.DataFrame, labels: Labels, tables: Tables, sections: Sections
) -> pl.DataFrame:
    """The selected people, with the columns from which their inclusion probabilities follow."""
    strata = sections.outcome.review_strata
    if strata:
        cells = tables.home_of(strata).cells_of(people["id"])
        people = people.with_columns(stratum=cells.text(strata))
    elif sections.outcome.review_probability:
        stated = stated_inclusion(tables.reviews, people, sections.cohort.target)
        people = people.with_columns(stated=stated)
    return people if labels.draws is None else with_whole_rounds(people, labels.draws)
