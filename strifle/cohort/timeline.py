"""Each person's dates under a timeline, and who can enter a study or be scored on theirs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import polars as pl

from strifle.cohort import options
from strifle.cohort.rounds import round_columns
from strifle.cohort.selection import named_by
from strifle.errors import InputError, listing, note, people, suggestion
from strifle.readers.columns import Cells
from strifle.readers.events.code_list import code_rows
from strifle.readers.events.dates import DateColumn, as_dates, known_days
from strifle.readers.events.doubts import FEW
from strifle.readers.events.history import DatedCounting, History, read_history
from strifle.readers.events.options import Counting
from strifle.readers.person_table import PersonTable
from strifle.readers.table import Table, missing_column

INDEX, HORIZON = "index_date", "horizon_date"  # columns of a table of people, and of a review
CHECK_DATES = "Check the timeline against the dates of the events."


@dataclass(frozen=True)
class Dated:
    """What the events say of everyone, row for row. Unread, they leave only the given dates."""

    timeline: options.Timeline
    dates: pl.DataFrame  # id, index, start, end, onset, death
    predictors: pl.DataFrame
    anchored: bool

    def of(self, ids: pl.Series) -> Self:
        """These people's rows, in their order."""
        rows = ids.replace_strict(self.dates["id"], pl.int_range(len(self.dates), eager=True))
        predictors = pl.DataFrame([column[rows] for column in self.predictors])
        return replace(self, dates=self.dates[rows], predictors=predictors)

    def eligibility(self, followed: bool = True) -> Iterator[tuple[str, pl.Series]]:
        """Each condition, and the IDs that meet it.

        Unless they are to be `followed`, the index date may lie after their last record.
        """
        index, washout = pl.col("index"), self.timeline.washout
        conditions = {"with an index date": index.is_not_null()}
        if "start" in self.dates:
            alive = (pl.col("death") >= index).fill_null(True)
            observed = index.is_between("start", "end") if followed else index >= pl.col("start")
            conditions["observed on the index date"] = observed & alive
            if washout:
                long_enough = (index - pl.col("start")).dt.total_days() >= washout
                conditions[f"with {washout:,} days of records before the index date"] = long_enough
            if self.anchored:
                is_free = (pl.col("onset") >= index).fill_null(True)
                conditions["without the anchor before the index date"] = is_free
        for step, condition in conditions.items():
            yield step, self.dates.filter(condition)["id"]


def study_history(
    surrogates: Counting,
    predictors: options.Predictors,
    anchors: Sequence[str],
    timeline: options.Timeline,
) -> History:
    """`anchors` are names or globs of surrogates."""
    rows = code_rows(surrogates.codes, "surrogates.codes")
    if surrogates.discover:
        rows += surrogates.discover.anchor_rows
    features, named = list(dict.fromkeys(row[0] for row in rows)), set[str]()
    for pattern in anchors:
        if not (names := named_by(pattern, features)):
            raise InputError(
                f"surrogates.anchor: under a timeline the anchor needs dates, so {pattern!r} must "
                "be a feature of surrogates.codes. "
                + (suggestion(pattern, features) if features else "Add that list.")
            )
        named.update(names)
    anchor = [(code, vocabulary) for feature, code, vocabulary in rows if feature in named]
    return read_history(
        anchor, predictors.codes, predictors.measurements, timeline.undated, surrogates.descendants
    )


def study_counting(
    surrogates: Counting,
    predictors: options.Predictors,
    anchors: Sequence[str],
    timeline: options.Timeline | None,
) -> Counting:
    """All that is sought in the events, with or without a timeline."""
    if timeline is None:
        return surrogates
    return dated(surrogates, study_history(surrogates, predictors, anchors, timeline))


def dated(counting: Counting, history: History) -> DatedCounting:
    own = {name: getattr(counting, name) for name in Counting.model_fields}
    return DatedCounting.model_construct(**own, history=history)


def given_dates(cohort: options.Cohort, timeline: options.Timeline, ids: pl.Series) -> pl.DataFrame:
    """The IDs with their `index`, and with the `end` and `death` if the config gives those."""
    opened = {
        PersonTable(one.path, one.sheet, ignore=one.ignore): one.id or cohort.id
        for one in cohort.path
    }
    # A review's file repeats the index dates of a few people.
    tables = sorted(opened, key=lambda table: round_columns(table) is not None)
    found = pl.DataFrame({"id": ids})
    for role, given in timeline.dates.items():
        if isinstance(given, date):
            found = found.with_columns(pl.lit(given).alias(role))
            continue
        if not (table := next((one for one in tables if one.has(given)), None)):
            raise missing_column(tables, given, f"timeline.{role}")
        key = table.require(opened[table], "cohort.id")
        cells = Cells(table.people(key, [given]), str(table.path))
        cells = Cells(cells.frame.filter(cells.frame[key].is_in(ids.implode())), cells.origin)
        dates = read_dates(cells, given, [table], timeline.date_format, strict=role != "index")
        own = pl.DataFrame({"id": cells.frame[key], role: dates})
        found = found.join(own, "id", "left", maintain_order="left")
    return found


def read_dates(
    cells: Cells, name: str, tables: list[Table], layout: str | None, strict: bool
) -> pl.Series:
    """Null for a placeholder. Unless it is `strict`, a few cells may be no date at all."""
    column = DateColumn(tables, name, layout)
    column.note_zone(cells)
    dates = column.parse(cells, strict)
    others = cells.text(name).filter(dates.is_null())
    unread = others.count()
    # A word says that there is no date. Digits are more likely a date in another layout.
    if unread > dates.count() or others.str.contains(r"\d{2}").sum() > FEW * len(dates):
        column.parse(cells)
    if unread:
        note(f"Column {name!r} holds something other than a date for {people(unread)}.")
    return as_dates(known_days(dates))


def with_given(dates: pl.DataFrame, given: pl.DataFrame) -> pl.DataFrame:
    """The cohort's own `end` and `death` come before those of the events."""
    names = [name for name in ("end", "death") if name in given]
    return dates.with_columns(given[name].fill_null(dates[name]) for name in names)


def require_new_predictors(features: Sequence[str], columns: Sequence[str]) -> None:
    if taken := [name for name in features if named_by(name, [*columns, "id"])]:
        raise InputError(
            f"{listing(taken)} is both a column and a feature of the predictors' code lists. "
            "Rename the feature."
        )
