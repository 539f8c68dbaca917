"""Categories into indicators, and log(1+x) of counts."""

import numpy as np
import polars as pl

from strifle.cohort.preparation import Preparation
from strifle.genome.genetic_columns import given_components
from strifle.preprocessing.encoding import CellRules
from strifle.review.soundness import require_sound_study
from strifle.runner.stage import Files, Stage
from strifle.settings.cohort import Outcome
from strifle.store.prepared import save_anchor, save_codings


class Transform(Stage):
    target: str
    outcome: Outcome
    preparation: Preparation
    rare_in: list[str]
    given_pcs: list[str]

    def run(self, inputs: Files, outputs: Files) -> None:
        people = inputs.read_table("people")
        given = inputs.read_table("predictors").drop("id")
        surrogates = inputs.read_table("surrogates").drop("id")
        columns = inputs.read_json("columns")
        rules = {name: CellRules(**one) for name, one in columns["rules"].items()}
        predictors, components, unpenalised = self._with_components(given, people, inputs)
        in_target = (people["population"] == self.target).to_numpy()
        features = self.preparation.features(
            predictors, surrogates, rules, columns["counted"], in_target
        )
        anchors = self.preparation.anchors
        require_sound_study(
            people, self.outcome, given, surrogates, anchors, self.target, self.rare_in
        )
        kept = features.predictors.codings
        codings = {
            "predictors": kept,
            "surrogates": features.surrogates.codings,
            "configured": features.configured,  # which other settings may still name
            "components": [one for one in kept if one.column in components],
            "unpenalised": [one for one in kept if one.column in unpenalised],
        }
        np.save(outputs.one("predictors"), features.predictors.values)
        np.save(outputs.one("surrogates"), features.surrogates.values)
        save_codings(outputs, codings)
        save_anchor(outputs, features.anchor)

    def _with_components(
        self, predictors: pl.DataFrame, people: pl.DataFrame, inputs: Files
    ) -> tuple[pl.DataFrame, list[str], list[str]]:
        """The predictors, their principal components, and those of these that no fit may shrink.

        One that is only noise in the target adjusts for nothing, and few labels cannot afford it.
        """
        about = inputs.read_json("about") if inputs["about"] else {}
        if not about.get("computed"):
            names = about.get("listed") or given_components(self.given_pcs, predictors)
            return predictors, names, names
        computed = inputs.read_table("components")[people["row"]]
        group = people.filter(population=self.target)["group"][0]
        return pl.DataFrame([*predictors, *computed]), computed.columns, about["structured"][group]
