"""The codes that go with the anchors, as a code list."""

from strifle.cohort.participants import INDEX
from strifle.config import Config
from strifle.discovery.finding import discover, without_predictors
from strifle.readers.events.history import History
from strifle.runner.stage import Files, Stage, taken
from strifle.settings.events import Counting, EventFiles
from strifle.settings.features import Timeline
from strifle.stages.extract.extract_surrogates import ExtractSurrogates
from strifle.timeline.eligibility import dated
from strifle.timeline.reading import Windows


class DiscoverCodes(Stage):
    id: str = taken(lambda config: config.cohort.id)
    events: list[EventFiles] = taken(lambda config: config.events)
    counting: Counting = taken(lambda config: config.surrogates.without("total", "measurements"))
    seed: int = taken(lambda config: config.seed)
    min_count: int = taken(lambda config: config.report.min_count)
    timeline: Timeline | None = taken(lambda config: config.timeline)

    @staticmethod
    def wanted(config: Config) -> bool:
        return config.surrogates.discover is not None

    @staticmethod
    def reads(config: Config, **wildcards: str) -> Files:
        options = config.surrogates.discover
        return Files(
            ExtractSurrogates.reads(config), map=[options.map] if options and options.map else []
        )

    def run(self, inputs: Files, outputs: Files) -> None:
        people, counting, windows = inputs.read_table("people"), self.counting, None
        if self.timeline:
            counting = dated(counting, History(undated=self.timeline.undated))
            windows = Windows.of(people[INDEX], self.timeline.horizon)
        codes, carriers = discover(
            self.events, counting, self.id, people, self.seed, self.min_count, windows
        )
        if not self.timeline:  # under one, a code's earlier events make a fair predictor
            codes = without_predictors(carriers, codes, inputs.read_table("predictors").drop("id"))
        outputs.write_table("codes", codes)
