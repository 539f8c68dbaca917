"""Categories into indicators, and log(1+x) of counts."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from strifle.cohort.features import find_anchor, study_codings
from strifle.cohort.measurements import measured_names, on_a_log_scale, require_counted
from strifle.cohort.patterns import anchor_columns
from strifle.genome.component_columns import given_components
from strifle.method.study import Anchor
from strifle.names import as_written
from strifle.preprocessing.encoding import CellRules, Coding
from strifle.preprocessing.rare import encode_common
from strifle.review.soundness import require_sound_study
from strifle.runner.stage import Files, Stage, taken
from strifle.settings.cohort import Outcome
from strifle.settings.preprocessing import Log1p
from strifle.store.prepared import save_anchor, save_codings


class Transform(Stage):
    target: str = taken(lambda config: config.cohort.target)
    outcome: Outcome = taken(lambda config: config.outcome)
    min_count: int = taken(lambda config: config.report.min_count)
    log1p: Log1p = taken(lambda config: config.surrogates.log1p)
    anchors: list[str] = taken(lambda config: config.anchors)
    rare_in: list[str] = taken(lambda config: config.surrogates.anchor_rare_in)
    discovered: bool = taken(lambda config: config.anchored and not config.surrogates.anchor)
    utilization: str | None = taken(lambda config: config.surrogates.utilization)
    given_pcs: list[str] = taken(lambda config: config.given_pcs)

    def run(self, inputs: Files, outputs: Files) -> None:
        predictors, surrogates = (inputs.read_table(n) for n in ("predictors", "surrogates"))
        predictors, components, unpenalised = self._with_components(predictors, inputs)
        in_tables = pl.read_parquet_schema(inputs.one("columns"))
        counts = [name for name in surrogates.columns if as_written(name) not in in_tables]
        measured = measured_names(surrogates.select(counts))
        require_counted(self.anchors, measured)
        surrogates = surrogates.with_columns(on_a_log_scale(surrogates[name]) for name in measured)
        rules = {name: CellRules(**one) for name, one in inputs.read_json("rules").items()}
        codings = study_codings(
            predictors.drop("id"), surrogates.drop("id"), self.log1p, rules, counts
        )
        people, values = inputs.read_table("people"), {}
        in_target = (people["population"] == self.target).to_numpy()
        codings["configured"] = codings["predictors"]  # which other settings may still name
        for name, frame in (("predictors", predictors), ("surrogates", surrogates)):
            # Of a surrogate, summary/ shows the levels but not the mean.
            codings[name], values[name] = encode_common(
                frame, codings[name], in_target, self.min_count, numbers=name == "predictors"
            )
            np.save(outputs.one(name), values[name])
        for role, columns in (("components", components), ("unpenalised", unpenalised)):
            codings[role] = [one for one in codings["predictors"] if one.column in columns]
        save_codings(outputs, codings)
        save_anchor(outputs, self._anchor(surrogates.drop("id"), codings["surrogates"]))
        raw = surrogates.drop("id")
        given = inputs.read_table("predictors").drop("id")
        require_sound_study(
            people, self.outcome, given, raw, self.anchors, self.target, self.rare_in
        )

    def _with_components(
        self, predictors: pl.DataFrame, inputs: Files
    ) -> tuple[pl.DataFrame, list[str], list[str]]:
        """The predictors, their principal components, and those of these that no fit may shrink.

        One that is only noise in the target adjusts for nothing, and few labels cannot afford it.
        """
        about = inputs.read_json("about") if inputs["about"] else {}
        if not about.get("computed"):
            names = about.get("listed") or given_components(self.given_pcs, predictors)
            return predictors, names, names
        computed = inputs.read_table("components")
        return predictors.hstack(computed), computed.columns, about["structured"]

    def _anchor(self, surrogates: pl.DataFrame, codings: Sequence[Coding]) -> Anchor | None:
        # Discovery counts no anchor that is excluded, or that matched no event.
        given = [a for a in self.anchors if a in surrogates.columns or not self.discovered]
        anchors, utilization = anchor_columns(given, self.utilization, surrogates.columns)
        return find_anchor(surrogates, codings, anchors, utilization) if anchors else None
