"""The pass over the events, for everyone on the roster."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import polars as pl

from strifle.cohort.measurements import StudyCare
from strifle.config import Config
from strifle.readers.events.code_list import CodeList
from strifle.readers.events.counting import ENOUGH_PEOPLE, EventReader
from strifle.readers.events.history import History
from strifle.settings.events import Counting, EventFiles, EveryCode
from strifle.settings.features import Predictors, Timeline
from strifle.study.features import require_new_names
from strifle.timeline.eligibility import Dated, dated, study_history
from strifle.timeline.observation import with_given
from strifle.timeline.reading import TimelineReader


@dataclass(frozen=True)
class Records:
    counts: pl.DataFrame  # `id`, and the surrogates
    mentions: pl.DataFrame  # `id`, and whether the events have each person
    matched: pl.DataFrame  # what each listed code matched
    unmatched: list[str]  # a line for each file, on the rows that are nobody's
    dated: Dated | None = None
    history: History = field(default_factory=History)


@dataclass(frozen=True)
class Search:
    """What is sought in the events."""

    events: list[EventFiles]
    id: str
    counting: Counting
    care: StudyCare
    enough: int  # people, up to whom a code's carriers are counted
    timeline: Timeline | None
    anchors: list[str]
    predictors: Predictors
    diseases: Path | None

    @classmethod
    def of(cls, config: Config) -> Self:
        timeline = config.timeline
        return cls(
            events=config.events,
            id=config.cohort.id,
            counting=config.surrogates,
            care=StudyCare.of(config.cohort),
            enough=max(config.report.min_count, ENOUGH_PEOPLE),
            timeline=timeline.without("washout") if timeline else None,
            anchors=config.anchors if timeline else [],
            predictors=config.predictors.only("codes", "measurements"),
            diseases=config.diseases.codes if config.diseases else None,
        )

    def history(self) -> History:
        assert self.timeline
        return study_history(self.counting, self.predictors, self.anchors, self.timeline)

    def sought(self) -> Counting:
        """All that is counted, with or without a timeline."""
        if self.diseases:
            return EveryCode.of(self.counting, self.diseases)
        return dated(self.counting, self.history()) if self.timeline else self.counting

    def reader(self, more: CodeList | None = None) -> EventReader:
        """Opening it reads the code lists and the headers. `more` are discovered codes."""
        reader: EventReader
        if self.timeline:
            counting = dated(self.counting, self.history())
            reader = TimelineReader(self.events, counting, self.id, more, self.care)
        else:
            reader = EventReader(self.events, self.counting, self.id, more, self.care)
        require_new_names(reader.features, [])
        return reader

    def read(self, reader: EventReader, roster: pl.DataFrame) -> Records:
        ids = roster[["id"]]
        found = None
        history = History()
        if self.timeline:
            assert isinstance(reader, TimelineReader)
            split = reader.read(roster["id"], roster["index"], self.timeline.horizon, self.enough)
            counts = split.surrogates
            history = split.history
            dates = with_given(split.dates, roster)
            found = Dated(self.timeline, dates, split.predictors, bool(history.anchor))
        else:
            counts = reader.count(roster["id"], self.enough)
        mentions = ids.with_columns(mentioned=reader.mentioned, strangers=reader.strangers)
        counts = ids.with_columns(counts)
        return Records(counts, mentions, reader.matched, reader.unmatched, found, history)
