"""Debiased coefficients and their intervals, per target SD."""

import polars as pl

from strifle.method.catalog import fit_intervals
from strifle.runner.environment import shared_out
from strifle.runner.stage import Files
from strifle.stages.fitting import Fitting
from strifle.store.fits import load_fits
from strifle.store.prepared import load_scaling


class Intervals(Fitting):
    methods: list[str]
    effort = 3

    def run(self, inputs: Files, outputs: Files) -> None:
        pipeline, fits = self.pipeline(inputs, self.methods), load_fits(inputs, "fits")
        with shared_out() as each:
            found = fit_intervals(pipeline, fits, each)
        scaling = load_scaling(inputs)
        per_sd = scaling.multiplier * scaling.sd
        tables = [
            pl.DataFrame({"method": method, **intervals.columns(per_sd)}).with_row_index("place")
            for method, intervals in found.items()
        ]
        table = pl.concat(tables).fill_nan(None) if tables else pl.DataFrame({"method": []})
        outputs.write_table("intervals", table)
