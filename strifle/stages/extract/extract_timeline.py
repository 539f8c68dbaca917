"""Everyone's events, split at their index date into predictors and surrogates."""

import sys

from strifle.cohort.measurements import StudyCare
from strifle.config import Config
from strifle.readers.events.counting import ENOUGH_PEOPLE
from strifle.runner.stage import Files, Stage, taken
from strifle.settings.cohort import Cohort
from strifle.settings.events import Counting, EventFiles
from strifle.settings.features import Predictors, Timeline
from strifle.stages.extract.extract_cohort import ExtractCohort
from strifle.stages.extract.extract_surrogates import ExtractSurrogates, require_new_names
from strifle.study.assembly import included_ids
from strifle.timeline.eligibility import dated, study_history
from strifle.timeline.given_dates import given_dates
from strifle.timeline.observation import with_given
from strifle.timeline.reading import TimelineReader


class ExtractTimeline(Stage):
    cohort: Cohort = taken(lambda config: config.cohort)
    timeline: Timeline | None = taken(
        lambda config: config.timeline and config.timeline.without("washout")
    )
    events: list[EventFiles] = taken(lambda config: config.events)
    counting: Counting = taken(lambda config: config.surrogates)
    anchors: list[str] = taken(lambda config: config.anchors)
    predictors: Predictors = taken(lambda config: config.predictors.only("codes", "measurements"))
    enough: int = taken(lambda config: max(config.report.min_count, ENOUGH_PEOPLE))

    @staticmethod
    def wanted(config: Config) -> bool:
        return config.timeline is not None

    @staticmethod
    def reads(config: Config, **wildcards: str) -> Files:
        if not config.timeline:
            return Files(events=[])
        cohort = ExtractCohort.reads(config)
        return Files(
            ExtractSurrogates.reads(config),
            tables=cohort["tables"],
            excluded=cohort["excluded"],
            history=[*config.predictors.code_lists, *filter(None, [config.timeline.exclude])],
        )

    def run(self, inputs: Files, outputs: Files) -> None:
        assert self.timeline
        history = study_history(self.counting, self.predictors, self.anchors, self.timeline)
        reader = TimelineReader(self.events, dated(self.counting, history), self.cohort.id)
        reader.care = StudyCare.of(self.cohort)
        given = given_dates(self.cohort, self.timeline, included_ids(self.cohort))
        records = reader.read(given["id"], given["index"], self.timeline.horizon, self.enough)
        print(*reader.unmatched, sep="\n", file=sys.stderr)  # the job's log
        outputs.write_table("dates", with_given(records.dates, given))
        outputs.write_table("predictors", records.predictors)
        require_new_names(reader.features, [])
        outputs.write_table("surrogates", given[["id"]].with_columns(records.surrogates))
        outputs.write_table("matched_codes", reader.matched)
        outputs.write_json("history", records.history.model_dump())
