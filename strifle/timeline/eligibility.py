"""Each person's dates under a timeline, and who can enter a study or be scored on theirs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from strifle.cohort.participants import Flow
from strifle.errors import InputError, listing, people, suggestion
from strifle.readers.events.code_list import anchor_rows, code_rows
from strifle.readers.events.history import DatedCounting, History
from strifle.readers.events.units import read_units
from strifle.readers.table import name_key, named_by
from strifle.settings.events import Counting
from strifle.settings.features import Predictors, Timeline
from strifle.timeline.follow_up import FollowUp
from strifle.timeline.leaving import estimated_ends

CHECK_DATES = (
    "Check the timeline against the dates of the events. If the records cover more than the events "
    "show, set timeline.start and timeline.end."
)
_MOST_UNSEEN = 0.05
_MOST_SILENT = 0.1
_INDEX = pl.col("index")
_HAS_STARTED = pl.col("start") <= _INDEX
_IS_ALIVE = (pl.col("death") >= _INDEX).fill_null(True)


@dataclass(frozen=True)
class Dated:
    """What the events say of everyone, row for row. Unread, they leave only the given dates."""

    timeline: Timeline
    dates: pl.DataFrame  # as `observation.with_given` gives them
    predictors: pl.DataFrame
    anchored: bool

    def of(self, ids: pl.Series) -> Self:
        """These people's rows, in their order."""
        rows = ids.replace_strict(self.dates["id"], pl.int_range(len(self.dates), eager=True))
        predictors = self.predictors[rows] if self.predictors.width else self.predictors
        return replace(self, dates=self.dates[rows], predictors=predictors)

    def admitted(self, flow: Flow) -> Self:
        """Keeps those of the flow who can be followed from their index date, and gives theirs."""
        dated = self.of(flow.people["id"])
        if self.is_read:
            dated._require_start()
            dated = dated._with_ends(flow.people)
        for step, ids in dated.eligibility():
            flow.keep(step, ids, advice=CHECK_DATES)
        dated = dated.of(flow.people["id"])
        if self.is_read:
            dated._require_deaths()
        return dated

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
                "first event, leave these people out, as a timeline.washout of 1 does."
            )

    def _require_deaths(self) -> None:
        """To censor those who die is to give the risk of someone who cannot."""
        names = self.dates["unnamed_deaths"].drop_nulls()
        if not len(names) or self.dates["death"].count():
            return
        if FollowUp.of(self.dates, self.timeline.horizon).censored.any():
            raise InputError(
                f"The cohort has the column {names[0]!r}, but no death is recorded, so those who "
                "died would count as lost, and the risk would be too high. If it holds dates of "
                "death, name it as timeline.death. If not, list it under its table's ignore."
            )

    def _with_ends(self, study: pl.DataFrame) -> Self:
        """With the estimated end of each person who may enter, and whose end is not stated."""
        horizon = self.timeline.horizon
        may_enter = _HAS_STARTED & _IS_ALIVE & _none_before("onset")
        rows = self.dates.select(may_enter).to_series().arg_true()
        dates = self.dates[rows]
        is_case = (pl.col("outcome") == 1).fill_null(False) & (not self.anchored)
        study = study[rows].with_columns(is_case=is_case)
        ends = estimated_ends(dates, horizon, study)

        # The visits of cases whom nothing marks would make everyone else seem to fall silent.
        if not self.anchored and study["outcome"].null_count() > len(study) / 2:
            surely, likely = (
                (end - dates["index"]).dt.total_days().clip(0, horizon).to_numpy()
                for end in (dates["end"].fill_null(dates["index"]), ends.fill_null(dates["index"]))
            )
            if surely.sum() < (1 - _MOST_SILENT) * likely.sum():
                raise InputError(
                    "Much of the follow-up comes after people's last events, and with no anchor "
                    "the events cannot tell who left from who stayed well. Name the disease's own "
                    "code as surrogates.anchor, or give the last day of follow-up as timeline.end."
                )
        ends = self.dates["end"].clone().scatter(rows, ends)
        return replace(self, dates=self.dates.with_columns(end=ends))


def _none_before(name: str) -> pl.Expr:
    return (pl.col(name) >= _INDEX).fill_null(True)


def study_history(
    surrogates: Counting,
    predictors: Predictors,
    anchors: Sequence[str],
    timeline: Timeline,
) -> History:
    """`anchors` are names or globs of surrogates."""
    rows = code_rows(surrogates.codes, "surrogates.codes")
    if surrogates.discover:
        rows += anchor_rows(surrogates.discover)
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
    exclude = dict.fromkeys(row[1:] for row in code_rows(timeline.exclude, "timeline.exclude"))
    history = History(
        anchor=anchor,
        exclude=list(exclude),
        codes=code_rows(predictors.codes, "predictors.codes"),
        measurements=code_rows(predictors.measurements, "predictors.measurements"),
        units=read_units(predictors.measurements, "predictors.measurements"),
        undated=timeline.undated,
        descendants=surrogates.descendants,
        has_start=bool(timeline.start),
    )
    if twice := [name for name in history.counted if name in history.measured]:
        raise InputError(
            f"{listing(twice)} is in both predictors.codes and predictors.measurements. Rename one."
        )
    return history


def dated(counting: Counting, history: History) -> DatedCounting:
    own = {name: getattr(counting, name) for name in Counting.model_fields}
    return DatedCounting.model_construct(**own, history=history)


def require_new_predictors(features: Sequence[str], columns: Sequence[str]) -> None:
    keys = {name_key(name) for name in (*columns, "id")}
    taken = [name for name in features if name_key(name) in keys]
    if taken:
        raise InputError(
            f"{listing(taken)} is both a column and a feature of the predictors' code lists. "
            "Rename the feature."
        )
