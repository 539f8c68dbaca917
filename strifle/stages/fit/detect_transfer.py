"""Which sources STRIFLE uses."""

from strifle.method.catalog import steps_for
from strifle.runner.stage import Files, taken
from strifle.stages.fitting import Fitting
from strifle.store.fits import save_decisions


class DetectTransfer(Fitting):
    unused = ("imputation", "penalty.outcome", "penalty.baselines")
    needed: bool = taken(lambda config: "transfer" in steps_for(config.methods))

    def run(self, inputs: Files, outputs: Files) -> None:
        decisions = self.pipeline(inputs, ["strifle"]).transfer if self.needed else {}
        save_decisions(outputs, decisions)
