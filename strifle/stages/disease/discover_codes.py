"""The codes that go with the anchors, as a code list."""

import polars as pl

from strifle.cohort.participants import Flow
from strifle.config import Config
from strifle.discovery.finding import discover, without_predictors
from strifle.readers.events.history import History
from strifle.runner.stage import Files, ReadsTables
from strifle.settings.events import Counting, EventFiles
from strifle.settings.features import Timeline
from strifle.store.biobank import load_dated
from strifle.study.roster import read_roster, roster_predictors
from strifle.timeline.eligibility import dated
from strifle.timeline.reading import Windows


class DiscoverCodes(ReadsTables):
    id: str
    events: list[EventFiles]
    counting: Counting
    seed: int
    min_count: int
    timeline: Timeline | None

    @classmethod
    def part(cls, config: Config) -> pl.DataFrame:
        """The predictors that a code may repeat. Under a timeline, a code's past is a fair one."""
        if config.timeline:
            return pl.DataFrame()
        return roster_predictors(config, read_roster(config)["id"])

    def run(self, inputs: Files, outputs: Files) -> None:
        people = inputs.read_table("roster").select("id", population="group")
        counting = self.counting
        windows = None
        if self.timeline:
            flow = Flow(people.with_columns(outcome=pl.lit(None, pl.Float64)), [], binary=True)
            index = load_dated(inputs, self.timeline).admitted(flow).dates["index"]
            people = flow.people
            counting = dated(counting, History(undated=self.timeline.undated))
            windows = Windows.of(index, self.timeline.horizon)
        codes, carriers = discover(
            self.events, counting, self.id, people, self.seed, self.min_count, windows
        )
        if not self.timeline:
            codes = without_predictors(carriers, codes, self.part(self.config))
        outputs.write_table("codes", codes)
