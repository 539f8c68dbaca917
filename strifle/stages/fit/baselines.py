"""The methods that impute nothing."""

from strifle.method.catalog import CODE_RULE, IMPUTING, fit_models
from strifle.runner.stage import Files, taken
from strifle.stages.fitting import Fitting
from strifle.store.fits import save_fits


class Baselines(Fitting):
    unused = (
        "transfer",
        "imputation",
        "penalty.imputation",
        "penalty.bias_correction",
        "penalty.outcome",
    )
    methods: list[str] = taken(lambda config: sorted({*config.methods} - {*IMPUTING}))
    # The evaluation may show that it is the model to use.
    code_rule: bool = taken(lambda config: config.anchored and config.repeats > 0)

    def run(self, inputs: Files, outputs: Files) -> None:
        pipeline = self.pipeline(inputs, self.methods)
        rivals = [CODE_RULE] if self.code_rule and pipeline.with_priors.anchor else []
        save_fits(outputs, fit_models(pipeline, self.methods + rivals))
