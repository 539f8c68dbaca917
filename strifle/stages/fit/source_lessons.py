"""What Stack+ learns from the sources, and from unlabelled people."""

from strifle.config import Config
from strifle.runner.stage import Files, Needs
from strifle.stages.fitting import Fitting
from strifle.store.fits import save_lessons
from strifle.store.prepared import features_megabytes


class SourceLessons(Fitting):
    unused = ("transfer", "imputation", "penalty")
    needs = Needs(
        lambda inputs: features_megabytes(inputs) + min(features_megabytes(inputs, "people"), 600),
        per_megabyte=6,
        minutes_per_gigabyte=120,
        effort=4,
    )

    @staticmethod
    def wanted(config: Config) -> bool:
        return "stack_plus" in config.methods

    def run(self, inputs: Files, outputs: Files) -> None:
        save_lessons(outputs, *self.pipeline(inputs, ["stack_plus"]).learnt)
