"""The raw surrogates: the cohort's columns, then the counts and the values of events."""

import sys
from collections.abc import Sequence

import polars as pl

from strifle.cohort.measurements import StudyCare
from strifle.cohort.participants import INDEX
from strifle.config import Config
from strifle.errors import InputError, listing
from strifle.limits import require_few_columns
from strifle.readers.events.code_list import CodeList
from strifle.readers.events.counting import ENOUGH_PEOPLE, EventReader
from strifle.readers.events.history import History
from strifle.readers.events.streams import format_of
from strifle.runner.stage import Files, Stage, taken
from strifle.settings.events import Counting, EventFiles
from strifle.timeline.eligibility import dated
from strifle.timeline.reading import TimelineReader


class ExtractSurrogates(Stage):
    id: str = taken(lambda config: config.cohort.id)
    events: list[EventFiles] = taken(lambda config: config.events)
    counting: Counting = taken(lambda config: config.surrogates)
    care: StudyCare = taken(lambda config: StudyCare.of(config.cohort))
    enough: int = taken(lambda config: max(config.report.min_count, ENOUGH_PEOPLE))
    horizon: int | None = taken(lambda config: config.timeline.horizon if config.timeline else None)

    @staticmethod
    def reads(config: Config, **wildcards: str) -> Files:
        dates = config.timeline is not None
        events = [path for one in config.events for path in format_of(one).paths(dates)]
        lists = [config.surrogates.codes, config.surrogates.measurements]
        return Files(events=events, codes=[*filter(None, lists)])

    def run(self, inputs: Files, outputs: Files) -> None:
        surrogates, matched = inputs.read_table("columns"), pl.DataFrame()
        ids, counts = surrogates["id"], pl.DataFrame()
        if self.horizon and not inputs["discovered"]:  # the timeline has counted them
            counts = ids.to_frame().join(inputs.read_table("counts"), "id", maintain_order="left")
            counts, matched = counts.drop("id"), inputs.read_table("matched")
        elif self.events:
            found = (
                pl.read_parquet(path)["feature", "code", "vocabulary"]
                for path in inputs["discovered"]
            )
            more = CodeList.of(row for table in found for row in table.rows())
            reader: EventReader
            if self.horizon:
                counting = dated(self.counting, History(**inputs.read_json("history")))
                reader = TimelineReader(self.events, counting, self.id, more)
                reader.care = self.care
                index = inputs.read_table("people")[INDEX]
                counts = reader.read(ids, index, self.horizon, self.enough).surrogates
            else:
                reader = EventReader(self.events, self.counting, self.id, more)
                reader.care = self.care
                counts = reader.count(ids, self.enough)
            matched = reader.matched
            print(*reader.unmatched, sep="\n", file=sys.stderr)  # the job's log
        require_new_names(counts.columns, surrogates.columns)
        outputs.write_table("matched_codes", matched)
        outputs.write_table("surrogates", surrogates.with_columns(counts))


def require_new_names(features: Sequence[str], columns: Sequence[str]) -> None:
    require_few_columns(len(features) + len(columns))
    if taken := [name for name in features if name in columns or name == "id"]:
        raise InputError(f"The code list's {listing(taken)} is also a column's name. Rename it.")
