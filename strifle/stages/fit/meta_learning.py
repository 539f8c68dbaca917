"""The imputation models: target-only, meta-learning and stacked."""

from dataclasses import asdict

from strifle.method.catalog import IMPUTATIONS, METHODS, steps_for
from strifle.runner.stage import Files, taken
from strifle.stages.fitting import Fitting
from strifle.store.fits import save_fits


class MetaLearning(Fitting):
    unused = ("transfer", "imputation", "penalty.outcome", "penalty.baselines")
    models: list[str] = taken(lambda config: sorted(steps_for(config.methods) & IMPUTATIONS))

    def run(self, inputs: Files, outputs: Files) -> None:
        pipeline = self.pipeline(inputs, [name for name in self.models if name in METHODS])
        save_fits(outputs, {n: pipeline.imputation(n, pipeline.sources) for n in self.models})
        mixed = [name for name in self.models if name in ("stack", "stack_plus")]
        outputs.write_json("mixing", {name: asdict(pipeline.mixing(name)) for name in mixed})
