"""Categories into indicators, and log(1+x) of counts."""

import numpy as np
import polars as pl

from strifle.cohort.selection import resolved_log1p
from strifle.preprocessing.encoding import encode, learn_codings
from strifle.preprocessing.options import Log1p
from strifle.runner.stage import Files, Needs, Stage, taken
from strifle.store.prepared import save_codings


class Transform(Stage):
    log1p: Log1p = taken(lambda config: config.surrogates.log1p)
    needs = Needs("surrogates", per_megabyte=60, minutes_per_gigabyte=60)

    def run(self, inputs: Files, outputs: Files) -> None:
        predictors, surrogates = (inputs.read_table(n) for n in ("predictors", "surrogates"))
        columns = list(pl.read_parquet_schema(inputs.one("columns")))[1:]
        log1p = resolved_log1p(self.log1p, surrogates.columns[1:])
        codings = {
            "predictors": learn_codings(predictors.drop("id")),
            "surrogates": learn_codings(surrogates[:, 1 : 1 + len(columns)], log1p)
            + learn_codings(surrogates[:, 1 + len(columns) :], "all"),  # counts of events
        }
        for name, frame in (("predictors", predictors), ("surrogates", surrogates)):
            np.save(outputs.one(name), encode(frame, codings[name]))
        save_codings(outputs, codings)
