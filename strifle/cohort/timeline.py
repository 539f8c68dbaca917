"""Each person's dates under a timeline, and who can enter a study or be scored on theirs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import polars as pl

from strifle.cohort import options
from strifle.cohort.flow import Flow
from strifle.cohort.leaving import estimated_ends
from strifle.cohort.observation import with_given as with_given
from strifle.cohort.rounds import round_columns
from strifle.cohort.selection import named_by
from strifle.errors import InputError, listing, note, people, suggestion
from strifle.readers.columns import Cells
from strifle.readers.events.code_list import code_rows
from strifle.readers.events.dates import DateColumn, as_dates, known_days
from strifle.readers.events.doubts import FEW
from strifle.readers.events.history import DatedCounting, History, read_history
from strifle.readers.events.options import Counting
from strifle.readers.table import Table, missing_column

INDEX, HORIZON = "index_date", "horizon_date"  # columns of a table of people, and of a review
CHECK_DATES = (
    "Check the timeline against the dates of the events. If the records cover more than the events "
    "show, set timeline.start and timeline.end."
)
_MOST_UNSEEN = 0.05
_INDEX = pl.col("index")
_HAS_STARTED = pl.col("start") <= _INDEX
_IS_ALIVE = (pl.col("death") >= _INDEX).fill_null(True)


@dataclass(frozen=True)
class Dated:
    """What the events say of everyone, row for row. Unread, they leave only the given dates."""

    timeline: options.Timeline
    dates: pl.DataFrame  # as `observation` gives them
    predictors: pl.DataFrame
    anchored: bool

    def of(self, ids: pl.Series) -> Self:
        """These people's rows, in their order."""
        rows = ids.replace_strict(self.dates["id"], pl.int_range(len(self.dates), eager=True))
        predictors = pl.DataFrame([column[rows] for column in self.predictors])
        return replace(self, dates=self.dates[rows], predictors=predictors)

    def admitted(self, flow: Flow) -> Self:
        """Keeps those of the flow who can be followed from their index date, and gives theirs."""
        dated = self.of(flow.people["id"])
        if self.is_read:
            dated._require_start()
            dated = dated._with_ends(flow.people["population"])
        for step, ids in dated.eligibility():
            flow.keep(step, ids, advice=CHECK_DATES)
        return dated.of(flow.people["id"])

    @property
    def is_read(self) -> bool:
        return "onset" in self.dates

    def eligibility(self, followed: bool = True) -> Iterator[tuple[str, pl.Series]]:
        """Each condition, and the IDs that meet it.

        Unless they are to be `followed`, the index date may lie after their last record.
        """
        conditions = {"with an index date": _INDEX.is_not_null()}
        if self.is_read:
            observed = _HAS_STARTED & (pl.col("end") >= _INDEX)
            if not followed:
                observed = _HAS_STARTED | (pl.col("needs_no_event") & ~pl.col("has_start"))
            conditions["observed on the index date"] = observed & _IS_ALIVE
            if washout := self.timeline.washout:
                long_enough = (_INDEX - pl.col("start")).dt.total_days() >= washout
                conditions[f"with {washout:,} days of records before the index date"] = long_enough
            if self.anchored:
                conditions["without the anchor before the index date"] = _none_before("onset")
            if self.timeline.exclude or self.dates["excluded"].count():
                step = "without a code of timeline.exclude before the index date"
                conditions[step] = _none_before("excluded")
            if self.dates["undated"].any():
                conditions["without an undated record of the disease"] = ~pl.col("undated")
        for step, condition in conditions.items():
            yield step, self.dates.filter(condition)["id"]

    def _require_start(self) -> None:
        """In a register, those with no earlier event are the healthiest. In a clinic, newcomers."""
        if self.timeline.washout:
            return
        is_followed = (pl.col("has_end") | pl.col("needs_no_event")) & (pl.col("latest") >= _INDEX)
        is_unseen = ~pl.col("has_start") & ~_HAS_STARTED.fill_null(False)
        unseen = len(self.dates.filter(is_followed, is_unseen, _IS_ALIVE))
        if unseen > _MOST_UNSEEN * len(self.dates):
            raise InputError(
                f"{people(unseen)} have no event before their index date, though their follow-up "
                "runs past it. If the records covered them already, as a register does, give "
                "their first day as timeline.start. If each person's records begin with their "
                "first event, set timeline.washout to 1 or more."
            )

    def _with_ends(self, population: pl.Series) -> Self:
        may_enter = _HAS_STARTED & _IS_ALIVE & _none_before("onset")
        rows = self.dates.select(may_enter).to_series().arg_true()
        ends = estimated_ends(self.dates[rows], self.timeline.horizon, population[rows])
        ends = self.dates["end"].clone().scatter(rows, ends)
        return replace(self, dates=self.dates.with_columns(end=ends))


def _none_before(name: str) -> pl.Expr:
    return (pl.col(name) >= _INDEX).fill_null(True)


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
    history = read_history(
        anchor, predictors.codes, predictors.measurements, timeline.undated, surrogates.descendants
    )
    exclude = dict.fromkeys(row[1:] for row in code_rows(timeline.exclude, "timeline.exclude"))
    return history.model_copy(update={"exclude": [*exclude], "has_start": bool(timeline.start)})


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
    """The IDs with their `index`, and with whichever other dates the config gives."""
    opened = {one.open(): one.id or cohort.id for one in cohort.path}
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
        layout = table.date_format or timeline.date_format
        dates = read_dates(cells, given, [table], layout, strict=role != "index")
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


def require_new_predictors(features: Sequence[str], columns: Sequence[str]) -> None:
    if taken := [name for name in features if named_by(name, [*columns, "id"])]:
        raise InputError(
            f"{listing(taken)} is both a column and a feature of the predictors' code lists. "
            "Rename the feature."
        )
