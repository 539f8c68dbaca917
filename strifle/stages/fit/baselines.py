"""The methods that impute nothing."""

from strifle.method.catalog import CODE_RULE, fit_models
from strifle.runner.stage import Files
from strifle.stages.fitting import Fitting
from strifle.store.fits import save_fits


class Baselines(Fitting):
    models: list[str]

    def run(self, inputs: Files, outputs: Files) -> None:
        pipeline = self.pipeline(inputs, [name for name in self.models if name != CODE_RULE])
        save_fits(outputs, fit_models(pipeline, self.models))
