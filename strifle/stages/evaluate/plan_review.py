"""What `strifle review` draws charts by: each target person's imputed label and risk."""

import numpy as np
import polars as pl

from strifle.errors import note
from strifle.method.requirements import can_be_fitted
from strifle.method.study import Study
from strifle.review.sampling import anchored_risks, rough_risks
from strifle.runner.stage import Files, Stage
from strifle.settings.method import FitSettings
from strifle.store.prepared import load_everyone, load_scaling
from strifle.timeline.follow_up import uncensored


class PlanReview(Stage):
    target: str
    fit: FitSettings

    def run(self, inputs: Files, outputs: Files) -> None:
        everyone = load_everyone(inputs, self.target, inputs["features"])
        usable = [
            name
            for name in (self.target, *everyone.sources)
            if can_be_fitted(everyone.y[everyone.rows(name)], self.fit.family)
        ]
        people = uncensored(inputs.read_table("people")).filter(population=self.target)
        people = people.sort(pl.col("outcome").is_null(), maintain_order=True)
        imputed = risk = np.full(len(people), 0.5)
        predictors = len(load_scaling(inputs).mean)
        if everyone.anchor:
            imputed, risk = anchored_risks(Study.of(everyone, {}, predictors), self.fit)
        elif usable:
            sources = dict.fromkeys(name for name in usable if name != self.target)
            study = Study.of(everyone, sources, predictors)
            imputed, risk = rough_risks(study, self.fit, self.target in usable)
        else:
            note(
                "There are too few labels to tell which charts matter, so all were equally likely."
            )
        outputs.write_table("plan", people.with_columns(imputed=imputed, risk=risk))
