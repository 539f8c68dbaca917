"""The outcome models of the methods that impute."""

from dataclasses import asdict, replace

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.cohort.features import among
from strifle.genome.genetic_columns import seems_genetic
from strifle.method.borrowing import borrowed
from strifle.method.catalog import IMPUTING, first_borrowing, fit_models
from strifle.method.phenotypes import phenotypes
from strifle.method.pipeline import Borrowing, Pipeline
from strifle.method.study import Study
from strifle.preprocessing.encoding import positions_of
from strifle.preprocessing.scaling import standardise
from strifle.runner.stage import Files
from strifle.settings.preprocessing import Standardize
from strifle.stages.fitting import Fitting
from strifle.store.fits import load_fits, save_fits
from strifle.store.prepared import load_codings, load_everyone


class OutcomeModels(Fitting):
    methods: list[str]
    standardize: Standardize
    has_genotypes: bool

    def run(self, inputs: Files, outputs: Files) -> None:
        pipeline = self.pipeline(inputs, self.methods)
        for name, imputation in load_fits(inputs, "imputation").items():
            pipeline.resume(IMPUTING[name].fit_imputation, imputation)
        save_fits(outputs, fit_models(pipeline, self.methods))
        method = first_borrowing(self.methods)
        rows = borrowed(method, pipeline) if method else []
        outputs.write_json("borrowed", [asdict(row) for row in rows])
        probability = np.empty(0)
        if method and pipeline.with_priors.anchor:
            probability = self._phenotypes(inputs, method, pipeline)
        outputs.write_table("phenotypes", pl.DataFrame({"probability": probability}))

    def _phenotypes(self, inputs: Files, method: Borrowing, whole: Pipeline) -> Floats:
        """From a fit with nothing genetic in it, since a GWAS would find again whatever was."""
        everyone = load_everyone(inputs, self.target, inputs["features"])
        covariates = np.load(inputs.one("predictors"), mmap_mode="r")
        codings = load_codings(inputs)
        components = load_codings(inputs, "components")
        kept = []
        for one in codings:
            values = covariates[:, positions_of([one.column], codings)]
            is_count = one.log1p  # of events
            if one not in components and (is_count or not seems_genetic(one.column, values)):
                kept.append(one)
        places = positions_of([one.column for one in kept], codings)
        if self.has_genotypes:  # from which the families may have come
            everyone = replace(everyone, families=None)
        elif len(places) == whole.with_priors.n_predictors:
            return phenotypes(method, whole, everyone)

        # With no covariate left, a constant stands in.
        covariates = covariates[:, places] if places else np.zeros((len(covariates), 1))
        surrogates = np.load(inputs.one("surrogates"), mmap_mode="r")

        def raw(people: slice) -> Floats:
            return np.hstack([covariates[people], surrogates[people]])

        blocks = standardise(raw, everyone.population, self.target, self.standardize)[1]
        everyone = replace(everyone, features=np.vstack(list(blocks)))
        columns = [one.column for one in load_codings(inputs, "configured")]
        free = positions_of(among(self.unpenalized, columns, "predictors.unpenalized"), kept)
        study = Study.of(everyone, {}, covariates.shape[1], free)
        return phenotypes(method, Pipeline(study, self.fit), everyone)
