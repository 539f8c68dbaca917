"""The people of a study, with their raw features and the account of who was lost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from strifle.arrays import Mask
from strifle.cohort.flow import Flow
from strifle.preprocessing.encoding import CellRules

INDEX = "index_date"  # a column of a table of people, and of a review
HORIZON = "horizon_date"
CODED = "coded"  # a column of a table of people, until the ineligible leave: who has the anchor


@dataclass(frozen=True)
class Participants:
    """Rows are in the order of the IDs, so no random choice depends on the order of a file."""

    people: pl.DataFrame  # id, population, outcome; if need be family, and the review's design
    predictors: pl.DataFrame
    surrogates: pl.DataFrame
    flow: pl.DataFrame  # step, population, people, labels, cases, people_lost, labels_lost
    rules: dict[str, CellRules]  # by column
    counted: Sequence[str] = ()  # the last of the surrogates, which come from events

    def only(self, kept: Mask, step: str, advice: str) -> Self:
        """With one more step in the flow."""
        studied = self.flow.filter(pl.col("labels").is_not_null())["population"]
        binary = self.flow["cases"].count() > 0
        flow = Flow(self.people, studied.unique(maintain_order=True).to_list(), binary)
        flow.rows.clear()
        flow.keep(step, self.people["id"].filter(kept), advice=advice)
        return replace(
            self,
            people=flow.people,
            predictors=pl.DataFrame([column.filter(kept) for column in self.predictors]),
            surrogates=pl.DataFrame([column.filter(kept) for column in self.surrogates]),
            flow=pl.concat([self.flow, pl.DataFrame(flow.rows, self.flow.schema)]),
        )
