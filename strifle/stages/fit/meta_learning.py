"""The imputation models: target-only, meta-learning and stacked."""

from dataclasses import asdict

from strifle.method.catalog import IMPUTING
from strifle.method.stack import Stacked
from strifle.runner.stage import Files
from strifle.stages.fitting import Fitting
from strifle.store.fits import save_fits


class MetaLearning(Fitting):
    methods: list[str]

    def run(self, inputs: Files, outputs: Files) -> None:
        pipeline = self.pipeline(inputs, self.methods)
        fits = {name: IMPUTING[name].fit_imputation(pipeline) for name in self.methods}
        save_fits(outputs, fits)
        mixing = {name: asdict(f.mixing) for name, f in fits.items() if isinstance(f, Stacked)}
        outputs.write_json("mixing", mixing)
