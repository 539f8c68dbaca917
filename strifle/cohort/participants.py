"""The people of a study, with their raw features and the account of who was lost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from strifle.arrays import Mask
from strifle.cohort.populations import OTHER
from strifle.errors import InputError
from strifle.preprocessing.encoding import CellRules

INDEX = "index_date"  # a column of a table of people, and of a review
HORIZON = "horizon_date"
CODED = "coded"  # a column of a table of people, until the ineligible leave: who has the anchor
SEX_STEP = "of the sex that can have the disease"
UNRELATED_STEP = "or unrelated to it"
_FILE = "Check that file and its IDs."


class Flow:
    """The people left so far, and how many people and labels of each population every step lost."""

    def __init__(self, people: pl.DataFrame, populations: list[str], binary: bool) -> None:
        self.people = people
        self.rows: list[dict[str, str | int | None]] = []
        self._populations = populations
        self._binary = binary
        self._record("in the cohort", people)

    def keep(self, step: str, ids: pl.Series, inverted: bool = False, advice: str = _FILE) -> None:
        before = self.people
        self.people = before.filter(before["id"].is_in(ids.implode()) != inverted)
        self._record(step, before, advice)

    def unlabel(self, step: str, who: pl.Series) -> None:
        """They stay, without their labels. If they have none, it is no step."""
        before = self.people
        who = who & before["outcome"].is_not_nan().fill_null(False)  # the ineligible are to leave
        if before["outcome"].filter(who).count():
            self.people = before.with_columns(before["outcome"].set(who, None))
            self._record(step, before, None)

    def _record(self, step: str, before: pl.DataFrame, advice: str | None = _FILE) -> None:
        for name in (*self._populations, OTHER):
            was, now = (f.filter(population=name)["outcome"] for f in (before, self.people))
            lost_labels = was.drop_nans().count() and not now.count()
            if advice and name != OTHER and (not len(now) or lost_labels):
                who = "labelled people" if len(now) else "people"
                raise InputError(f"None of the {who} of {name} is {step}. {advice}")
            if len(was):
                studied = name != OTHER
                self.rows.append(
                    {
                        "step": step,
                        "population": name,
                        "people": len(now),
                        "labels": now.count() if studied else None,
                        "cases": int((now == 1).sum()) if studied and self._binary else None,
                        "people_lost": len(was) - len(now),
                        "labels_lost": was.count() - now.count() if studied else None,
                    }
                )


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
