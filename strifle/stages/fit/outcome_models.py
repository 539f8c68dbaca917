"""The outcome models of the methods that impute."""

from dataclasses import asdict

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.method.borrowing import borrowed
from strifle.method.catalog import IMPUTING, first_borrowing, fit_models, imputing
from strifle.method.phenotypes import anchored_phenotypes
from strifle.preprocessing.encoding import positions_of
from strifle.preprocessing.options import Standardize
from strifle.preprocessing.scaling import standardise
from strifle.runner.stage import Files, taken
from strifle.stages.fitting import Fitting
from strifle.store.fits import load_imputations, save_fits
from strifle.store.prepared import load_codings, load_everyone


class OutcomeModels(Fitting):
    unused = ("transfer", "penalty.baselines")
    methods: list[str] = taken(lambda config: imputing(config.methods))
    standardize: Standardize = taken(lambda config: config.standardize)

    def run(self, inputs: Files, outputs: Files) -> None:
        pipeline = self.pipeline(inputs, self.methods)
        for name, imputation in load_imputations(inputs).items():
            pipeline.resume(IMPUTING[name].fit_imputation, imputation)
        save_fits(outputs, fit_models(pipeline, self.methods))
        method = first_borrowing(self.methods)
        rows = borrowed(method, pipeline) if method else []
        outputs.write_json("borrowed", [asdict(row) for row in rows])
        is_anchored = method and pipeline.with_priors.anchor
        del pipeline  # its matrices make room for the phenotypes'
        probability = self._phenotypes(inputs) if is_anchored else np.empty(0)
        outputs.write_table("phenotypes", pl.DataFrame({"probability": probability}))

    def _phenotypes(self, inputs: Files) -> Floats:
        """From the files that come before the variants, and without the components."""
        everyone = load_everyone(inputs, self.target, features=[])
        components = [coding.column for coding in load_codings(inputs, "components")]
        genetic = positions_of(components, load_codings(inputs))
        covariates = np.delete(np.load(inputs.one("predictors")), genetic, axis=1)
        surrogates = np.load(inputs.one("surrogates"), mmap_mode="r")

        def raw(people: slice) -> Floats:
            return np.hstack([covariates[people], surrogates[people]])

        blocks = standardise(raw, everyone.population, self.target, self.standardize)[1]
        return anchored_phenotypes(everyone, np.vstack(list(blocks)), covariates.shape[1])
