"""The outcome models of the methods that impute."""

from dataclasses import asdict

from strifle.method.catalog import imputing
from strifle.runner.stage import Files, taken
from strifle.stages.fitting import Fitting
from strifle.store.fits import load_decisions, load_fits, save_fits


class OutcomeModels(Fitting):
    unused = ("transfer", "penalty.baselines")
    methods: list[str] = taken(lambda config: imputing(config.methods))

    def run(self, inputs: Files, outputs: Files) -> None:
        pipeline = self.pipeline(inputs, self.methods)
        pipeline.resume(load_decisions(inputs), load_fits(inputs, "imputation"))
        save_fits(outputs, pipeline.models(self.methods))
        borrowed = pipeline.borrowed if "stack_plus" in self.methods else []
        outputs.write_json("borrowed", [asdict(one) for one in borrowed])
