"""Everyone's counts and values of events, with those of the codes that discovery found."""

from strifle.readers.events.code_list import CodeList
from strifle.runner.stage import Files, Stage
from strifle.store.biobank import save_counts
from strifle.study.records import Search


class ExtractSurrogates(Stage):
    search: Search

    def run(self, inputs: Files, outputs: Files) -> None:
        more = None
        if inputs["discovered"]:
            more = CodeList.of(
                inputs.read_table("discovered")["feature", "code", "vocabulary"].rows()
            )
        reader = self.search.reader(more)
        save_counts(outputs, self.search.read(reader, inputs.read_table("roster")))
