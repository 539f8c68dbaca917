"""The repeats' predictions, summed up."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from strifle.evaluation.assisted import HeldOut, averaged_target, gain, phenotyping
from strifle.evaluation.comparison import metrics_table
from strifle.evaluation.metrics import unmeasured
from strifle.method.borrowing import comparator_name
from strifle.method.catalog import CODE_RULE, borrowing
from strifle.preprocessing.encoding import feature_names
from strifle.report.tables import write_tsv
from strifle.review.design import unreviewed
from strifle.review.sampling import MORE_CHARTS, Plan
from strifle.runner.stage import Files, Stage
from strifle.settings.base import FamilyName
from strifle.store.fits import (
    SURROGATE_SCORE,
    load_everyone_held_out,
    load_predictions,
    was_evaluated,
)
from strifle.store.prepared import load_codings


class Evaluate(Stage):
    seed: int
    methods: list[str]
    family: FamilyName

    def run(self, inputs: Files, outputs: Files) -> None:
        borrowed = inputs.read_json("borrowed")
        if not was_evaluated(inputs):
            write_tsv(unmeasured([*self.methods, CODE_RULE]), outputs.one("metrics"))
            outputs.write_json("phenotyping", {})
            outputs.write_json("borrowed", borrowed)
            return
        predictions, family = load_predictions(inputs, self.methods)[1], self.family
        tables, everyone = load_everyone_held_out(inputs, self.methods, family)
        write_tsv(metrics_table(predictions, everyone, family, self.seed), outputs.one("metrics"))
        outputs.write_json(
            "borrowed", [self._judged(row, tables[0], everyone[0]) for row in borrowed]
        )

        scores = np.array([table[SURROGATE_SCORE] for table in tables])
        found = phenotyping(everyone, scores, self.seed)
        coef = np.mean([json.loads(path.read_bytes()) for path in inputs["surrogates"]], axis=0)
        names = feature_names(load_codings(inputs, "surrogates"))
        risk, target = everyone[0].predictions[self.methods[0]], averaged_target(everyone)
        plan = Plan(target, risk, family, unreviewed(tables[0]))
        counts = MORE_CHARTS if plan.eligible.any() else ()
        narrowing = {n: 1 - plan.half_width(n) / plan.half_width(0) for n in counts}
        weighted = dict(zip(names, coef.tolist(), strict=True))
        more = {"weights": weighted, "narrowing": narrowing}
        outputs.write_json("phenotyping", found | more)

    def _judged(self, row: dict[str, Any], table: pl.DataFrame, held: HeldOut) -> dict[str, Any]:
        """A source or prior, with its gain if the evaluation could fit the method without it."""
        method, without = borrowing(self.methods)[0], comparator_name(row["kind"], row["name"])
        if without not in table:
            return row
        predictions = {name: table[name].to_numpy() for name in (method, without)}
        found = gain(replace(held, predictions=predictions), method, without)
        return row | found if np.isfinite([*found.values()]).all() else row
