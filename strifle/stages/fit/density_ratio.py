"""Weights for each source's labelled people."""

from dataclasses import asdict

from strifle.method.density_ratio import weight_sources
from strifle.runner.stage import Files, Stage
from strifle.settings.method import DensityRatioOptions
from strifle.settings.preprocessing import Standardize
from strifle.store.prepared import load_everyone, save_weights


class DensityRatio(Stage):
    target: str
    seed: int
    standardize: Standardize
    density_ratio: DensityRatioOptions

    def run(self, inputs: Files, outputs: Files) -> None:
        everyone = load_everyone(inputs, self.target, inputs["features"])
        own_scales = self.standardize == "per_population"
        weights, diagnostics = weight_sources(
            everyone,
            everyone.sources,
            self.density_ratio,
            per_population=own_scales,
            seed=self.seed,
        )
        save_weights(outputs, weights)
        outputs.write_json("diagnostics", {name: asdict(one) for name, one in diagnostics.items()})
