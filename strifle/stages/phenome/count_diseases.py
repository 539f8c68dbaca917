"""Everyone's count of each disease and of each other code."""

import sys

from strifle.phenome.counting import PhenomeReader
from strifle.readers.events.counting import note_unmentioned
from strifle.readers.events.disease_list import read_diseases
from strifle.runner.stage import Files, Stage
from strifle.settings.events import Counting, EventFiles, EveryCode
from strifle.store.phenome import save_counts


class CountDiseases(Stage):
    events: list[EventFiles]
    id: str
    counting: Counting
    min_count: int
    effort = 4

    def run(self, inputs: Files, outputs: Files) -> None:
        path = inputs.one("diseases")
        listed = read_diseases(path)
        reader = PhenomeReader(self.events, EveryCode.of(self.counting, path), self.id, listed)
        counts = reader.read(inputs.read_table("roster")["id"], self.min_count)
        print(*reader.unmatched, sep="\n", file=sys.stderr)  # the job's log
        note_unmentioned(counts.mentioned, counts.strangers)
        save_counts(outputs, counts, listed)
