"""The repeats' predictions, summed up."""

import polars as pl

from strifle.config import Config
from strifle.evaluation.calibration import calibration
from strifle.evaluation.metrics import summarise
from strifle.report.tables import write_tsv
from strifle.runner.stage import Files, Stage, taken
from strifle.settings import FamilyName
from strifle.store.fits import load_predictions


class Evaluate(Stage):
    seed: int = taken(lambda config: config.seed)
    methods: list[str] = taken(lambda config: config.methods)
    family: FamilyName = taken(lambda config: config.outcome.family)

    @staticmethod
    def wanted(config: Config) -> bool:
        return config.evaluation.repeats > 0

    def run(self, inputs: Files, outputs: Files) -> None:
        people, predictions = load_predictions(inputs, self.methods)
        y, family = people["outcome"].to_numpy(), self.family
        families = people["family"].to_numpy() if "family" in people else None
        metrics = summarise(y, predictions, family, self.seed, families)
        calibrated = pl.DataFrame([calibration(y, one, family) for one in predictions.values()])
        write_tsv(metrics.hstack(calibrated).fill_nan(None), outputs.one("metrics"))
