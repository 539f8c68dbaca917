"""One disease's anchor, its signs and the total of the events, as a study's surrogates."""

import polars as pl

from strifle.names import held
from strifle.runner.stage import Files, Stage
from strifle.settings.events import TOTAL, anchor_feature
from strifle.stages.phenome.estimate_diseases import load_figures
from strifle.store.phenome import load_counts


class DiseaseSurrogates(Stage):
    disease: str

    def run(self, inputs: Files, outputs: Files) -> None:
        counts = load_counts(inputs)
        own = load_figures(inputs).filter(disease=held(self.disease)).row(0, named=True)
        columns = {anchor_feature(self.disease): counts.column(own["number"])}
        for name, number in zip(own["signs"], own["columns"], strict=True):
            columns[f"found {name}"] = counts.column(number)
        columns[TOTAL] = counts.total
        ids = inputs.read_table("roster")[["id"]]
        outputs.write_table("counts", ids.hstack(pl.DataFrame(columns).cast(pl.Int32)))
        mentions = ids.with_columns(mentioned=counts.mentioned, strangers=counts.strangers)
        outputs.write_table("mentions", mentions)
