"""Each source's own fits, and what the target gives before its labels are read."""

from strifle.method.anchored.steps import start
from strifle.method.source_fits import source_fits, target_regression
from strifle.runner.stage import Files
from strifle.stages.fitting import Fitting
from strifle.store.fits import save_source_fits, save_start


class SourceLessons(Fitting):
    methods: list[str]
    effort = 4

    def run(self, inputs: Files, outputs: Files) -> None:
        pipeline = self.pipeline(inputs, self.methods)
        if pipeline.with_priors.anchor:
            save_start(outputs, start(pipeline))
        else:
            save_source_fits(outputs, source_fits(pipeline), target_regression(pipeline))
