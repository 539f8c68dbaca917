"""Everyone's events, split at their index date into predictors and surrogates."""

from strifle.runner.stage import Files, Stage
from strifle.store.biobank import save_counts
from strifle.study.records import Search


class ExtractTimeline(Stage):
    search: Search

    def run(self, inputs: Files, outputs: Files) -> None:
        records = self.search.read(self.search.reader(), inputs.read_table("roster"))
        assert records.dated
        save_counts(outputs, records)
        outputs.write_table("dates", records.dated.dates)
        outputs.write_table("predictors", records.dated.predictors)
        outputs.write_json("history", records.history.model_dump())
