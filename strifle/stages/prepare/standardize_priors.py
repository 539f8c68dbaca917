"""The priors' scores, standardised. A model's variants and covariates give one each."""

import numpy as np
import polars as pl

from strifle.errors import InputError
from strifle.model.overlap import require_other_people
from strifle.model.prior_sums import PriorSums
from strifle.model.priors import is_model, read_prior, standardise_scores, weighted_sums
from strifle.preprocessing.encoding import feature_names
from strifle.runner.stage import Files, Stage
from strifle.settings.genotypes import PriorFile
from strifle.settings.preprocessing import Standardize
from strifle.store.prepared import load_codings, load_scaling, save_priors, study_rows


class StandardizePriors(Stage):
    target: str
    standardize: Standardize
    priors: list[PriorFile]

    def run(self, inputs: Files, outputs: Files) -> None:
        people = inputs.read_table("people")
        population = people["population"].to_numpy().astype(str)
        sums = PriorSums(*(inputs.read_table(name) for name in ("facts", "variants", "totals")))
        genetic, accounts = sums.for_target(people.filter(population=self.target)["group"][0])
        genetic = genetic[study_rows(inputs)]
        outputs.write_table("sums", genetic)
        outputs.write_table("variants", accounts)

        covariates = np.load(inputs.one("predictors"))
        means = load_scaling(inputs).mean[: covariates.shape[1]]
        codings = load_codings(inputs)
        scores = {}
        weights = {}
        for listed in self.priors:
            name = listed.label
            path = listed.files[0]  # a model is one file
            own = np.zeros(covariates.shape[1])
            of_covariates = f"{name} (covariates)"
            if is_model(path):
                prior, values = read_prior(path, name, None), covariates[population == self.target]
                own, account = prior.covariate_weights(codings), accounts.filter(prior=name)
                own[prior.note_unlike_covariates(codings, values)] = 0
                assert prior.model
                if not listed.other_people:
                    require_other_people(name, prior.model, feature_names(codings), values, account)
            if genetic[name].n_unique() > 1:
                scores[name] = genetic[name].to_numpy()
            elif not own.any():
                raise InputError(
                    f"The prior {name} gives everyone one score, or rests on too few people. "
                    "Remove it from priors."
                )
            if own.any():
                weights[of_covariates] = own
                scores[of_covariates] = weighted_sums(covariates, means, own[:, None])[:, 0]
        raw = np.column_stack(list(scores.values()))
        scaling, scaled = standardise_scores(raw, population, self.target, self.standardize)
        save_priors(outputs, pl.DataFrame(scaled, list(scores), orient="row"), scaling, weights)
