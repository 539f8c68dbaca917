"""The priors' scores, standardised. A model's variants and covariates give one each."""

import numpy as np
import polars as pl

from strifle.config import Config
from strifle.errors import InputError
from strifle.model.overlap import require_other_people
from strifle.model.priors import is_model, read_prior, standardise_scores, weighted_sums
from strifle.preprocessing.encoding import feature_names
from strifle.runner.stage import Files, Stage, taken
from strifle.settings.preprocessing import Standardize
from strifle.store.prepared import load_codings, load_scaling
from strifle.store.priors import save_priors


class StandardizePriors(Stage):
    target: str = taken(lambda config: config.cohort.target)
    standardize: Standardize = taken(lambda config: config.standardize)
    names: list[str] = taken(lambda config: [prior.label for prior in config.priors])
    of_others: list[str] = taken(
        lambda config: [prior.label for prior in config.priors if prior.other_people]
    )

    @staticmethod
    def wanted(config: Config) -> bool:
        return bool(config.priors)

    @staticmethod
    def reads(config: Config, **wildcards: str) -> Files:
        return Files(priors=[prior.files[0] for prior in config.priors])  # a model is one file

    def run(self, inputs: Files, outputs: Files) -> None:
        genetic, covariates = inputs.read_table("scores"), np.load(inputs.one("predictors"))
        means, scores, weights = load_scaling(inputs).mean[: covariates.shape[1]], {}, {}
        population = inputs.read_table("people")["population"].to_numpy().astype(str)
        codings = load_codings(inputs)
        accounts = inputs.read_table("variants")
        for path, name in zip(inputs["priors"], self.names, strict=True):
            own = np.zeros(covariates.shape[1])
            of_covariates = f"{name} (covariates)"
            if is_model(path):
                prior, values = read_prior(path, name, None), covariates[population == self.target]
                own, account = prior.covariate_weights(codings), accounts.filter(prior=name)
                own[prior.note_unlike_covariates(codings, values)] = 0
                assert prior.model
                if name not in self.of_others:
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
        outputs.write_json("kinds", {"covariates": [*weights]})
