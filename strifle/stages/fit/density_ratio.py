"""Weights for each source's labelled people."""

from dataclasses import asdict

from strifle.method.density_ratio import weight_sources
from strifle.runner.stage import Files, Stage, taken
from strifle.settings.method import DensityRatioOptions
from strifle.settings.preprocessing import Standardize
from strifle.store.prepared import load_everyone, save_weights

_NONE = DensityRatioOptions(method="none")


class DensityRatio(Stage):
    target: str = taken(lambda config: config.cohort.target)
    seed: int = taken(lambda config: config.seed)
    standardize: Standardize = taken(lambda config: config.standardize)
    density_ratio: DensityRatioOptions = taken(
        lambda config: config.density_ratio if config.weights_sources else _NONE
    )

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
