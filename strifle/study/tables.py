"""The cohort's tables, read once, and who is in them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import polars as pl

from strifle.config import Config
from strifle.errors import InputError, note, people
from strifle.readers.columns import Cells
from strifle.readers.ids import LOST_DIGITS, compare_ids, no_overlap
from strifle.readers.person_table import PersonTable
from strifle.review.charts import Charts
from strifle.settings.cohort import Cohort, Outcome
from strifle.settings.features import Predictors, Surrogates, Timeline
from strifle.study.columns import Columns, find_columns


@dataclass(frozen=True)
class Sections:
    """The parts of the config that decide who is in a study, and their raw features."""

    cohort: Cohort
    outcome: Outcome
    predictors: Predictors
    surrogates: Surrogates
    timeline: Timeline | None
    names_of_disease: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, config: Config) -> Self:
        predictors = config.cohort_predictors.only("columns", "categorical", "confirmed")
        used = ["columns", "measured", "measurements", "present"]
        if config.outcome.ineligible:  # the unread are weighted by whether they have the anchor
            used.append("anchor")
        surrogates = config.surrogates.only(*used)
        # The name is no change to the study, unless a round of charts may be another disease's.
        names = config.names_of_disease if len(config.cohort.path) > 1 else []
        outcome = config.outcome.without("name")
        return cls(config.cohort, outcome, predictors, surrogates, config.timeline, names)

    def columns(self) -> Columns:
        patterns = self.predictors.columns
        surrogates = self.surrogates.columns
        return find_columns(self.cohort, self.outcome, patterns, surrogates, self.timeline)


@dataclass(frozen=True)
class Rows:
    table: PersonTable
    ids: pl.Series
    frame: pl.DataFrame

    @property
    def path(self) -> Path:
        return self.table.path

    def cells_of(self, ids: pl.Series) -> Cells:
        """The rows of those of these people who are here, in their order."""
        places = ids.replace_strict(self.ids, pl.int_range(len(self.ids), eager=True), default=None)
        return Cells(self.frame[places.drop_nulls()], str(self.path))


class Tables:
    """The columns that a study uses. `base` is the table that says who is in the cohort."""

    def __init__(self, sections: Sections) -> None:
        self.columns = sections.columns()
        self.rows = {i: self._read(i) for i in self.columns.in_use}
        self.base = self.rows[self.columns.base]
        frames = {rows.table: rows.frame for rows in self.rows.values()}
        self.reviews = [
            Charts(one, one.rows() if one.is_apart else frames[one.table])
            for one in self.columns.reviews
        ]

    def home_of(self, column: str) -> Rows:
        return self.rows[self.columns.home[column]]

    def account_for(self, ids: pl.Series, path: Path, may_have_more: bool = False) -> None:
        """Say how many of another table's people are not in the cohort.

        With `may_have_more`, that is not worth saying of a table that has the whole cohort.
        """
        base = self.base
        strangers = ids.filter(~ids.is_in(base.ids.implode())).unique()
        if len(strangers) == ids.n_unique():
            raise no_overlap(ids, str(path), base.ids, str(base.path))
        miss = compare_ids(ids.unique(), base.ids, path)
        # A rounded ID may be someone else's.
        if miss and miss.loses_people and (miss.is_sure or miss.advice == LOST_DIGITS):
            raise InputError(
                f"{path} has IDs that are not those of {base.path.name}. {miss.advice}"
            )
        has_everyone = len(ids) - len(strangers) == len(base.ids)
        if len(strangers) and not (may_have_more and has_everyone):
            advice = f" {miss.advice}" if miss else ""
            who = people(len(strangers))
            note(f"Left out: {who} in {path.name} but not in {base.path.name}.{advice}")

    def _read(self, position: int) -> Rows:
        columns = self.columns
        table = columns.tables[position]
        id_column = columns.ids[position]
        reviewed = [name for one in columns.reviews if one.table is table for name in one.names]
        names = list(dict.fromkeys(columns.read_from(position) + reviewed))
        frame = table.people(id_column, names)
        return Rows(table, frame[id_column].rename("id"), frame)
