"""Stack+, which is not in the paper: Stack, with what unlabelled people and other models know."""

from dataclasses import dataclass, replace

import numpy as np

from strifle.arrays import Floats
from strifle.glm.families import get_family
from strifle.method.anchored import steps as anchored
from strifle.method.anchored.phenotype import Phenotype
from strifle.method.fitting import RIDGE, Linear, Tuned, WithScores, fit_with_scores
from strifle.method.outcome import target_predictors
from strifle.method.people import Labelled
from strifle.method.pipeline import Borrowing, Pipeline, Uses
from strifle.method.source_fits import (
    adaptive_factors,
    augmented_factors,
    averaged,
    label_shares,
    source_fits,
    substituted,
    target_regression,
    with_column,
)
from strifle.method.stack import TEMPERINGS, Mixing, Stacked, fit_candidates, mixing_weights

# Stacking has more weights to fit, so noise alone gives it about this much log likelihood.
_OPTIMISM = 1.5


@dataclass(frozen=True)
class _StackedPhenotype(Phenotype, Stacked):
    """Its `mixing` has the multiples of the three parts of the log odds."""


class StackPlus(Borrowing):
    """With an anchor, its steps are those of `method/anchored/`."""

    label, look = "Stack+", ("#5B2C8F", "p")
    summary = "imputed labels, with the coefficients pulled towards those of any sources and priors"
    uses = Uses.SOURCES | Uses.WEIGHTS | Uses.SOURCE_FITS

    def fit_imputation(self, pipeline: Pipeline) -> Stacked:
        """A fixed-weight ensemble, unless the target's labels favour Stack's fitted weights."""
        study, settings = pipeline.with_priors, pipeline.settings
        if study.anchor:
            fit = anchored.target_fit(pipeline).completed
            mixing = Mixing(fit.multiples, self.sources(pipeline), linked_predictors=0)
            return _StackedPhenotype(**vars(fit.phenotype), mixing=mixing)
        fits, own = source_fits(pipeline), target_regression(pipeline)
        # One scale for every population, so that a regression on noise stays small.
        spread = max([own.spread, *(fit.regression.spread for fit in fits.values())]) or 1
        target, factor = with_column(study.target, own.coef / spread), augmented_factors(study)
        augmented = replace(
            study,
            target=target,
            sources={
                name: with_column(people, fits[name].regression.coef / spread)
                for name, people in study.sources.items()
            },
            penalised=np.append(study.penalised, True),
        )
        candidates, sources = fit_candidates(augmented, settings, factor)
        out_of_fold = np.array([c.out_of_fold[: len(target)] for c in candidates.values()])
        intercept, weights = mixing_weights(out_of_fold, target, settings.family)

        if sources:
            ridge = averaged({name: fits[name].ridge for name in sources}, study)
            share = label_shares(sources, study) @ [fits[name].ridge_share for name in sources]
            pooled = np.isin(list(candidates), list(TEMPERINGS)) * (1 - share) / len(TEMPERINGS)
            candidates["source_ridge"] = Tuned(ridge.intercept, ridge.coef, ridge(target.features))
            out_of_fold = np.vstack([out_of_fold, ridge(target.features)])
            stacked, fixed = (intercept, np.append(weights, 0)), np.append(pooled, share)
            intercept, weights = _shrunk(stacked, fixed, out_of_fold, target, settings.family)

        mixed = Linear.weighted_sum(list(candidates.values()), weights, intercept)
        model = substituted(mixed, own.coef / spread)
        shares = dict(zip(candidates, weights.tolist(), strict=True))
        linked = int((factor[: study.n_predictors] < 1).sum())
        return Stacked(model.intercept, model.coef, Mixing(shares, sources, linked))

    def completed_labels(self, pipeline: Pipeline) -> Floats:
        if pipeline.with_priors.anchor:
            return anchored.target_fit(pipeline).completed.labels
        return super().completed_labels(pipeline)

    def fit_outcome(self, pipeline: Pipeline, y: Floats) -> WithScores:
        return (anchored.risk_model if pipeline.with_priors.anchor else _outcome_model)(pipeline, y)

    def sources(self, pipeline: Pipeline) -> list[str]:
        study = pipeline.with_priors
        return study.everyone.sources if study.anchor else list(study.sources)


def _outcome_model(pipeline: Pipeline, y: Floats) -> WithScores:
    study, settings, own = pipeline.with_priors, pipeline.settings, target_regression(pipeline)
    X, penalty = target_predictors(study), settings.penalty.outcome
    if own.dense and penalty.name == "lasso":
        penalty = RIDGE
    external = [fit.model for fit in source_fits(pipeline).values()]
    factor = adaptive_factors(study, own.coef)
    return fit_with_scores(study.whole_target(X, y), settings, penalty, factor, external)


def _shrunk(
    stacked: tuple[float, Floats], fixed: Floats, out_of_fold: Floats, target: Labelled, name: str
) -> tuple[float, Floats]:
    """Stacking's intercept and weights, moved towards the fixed ones as far as those fit better."""
    (intercept, weights), family = stacked, get_family(name)
    level, slope = mixing_weights((fixed @ out_of_fold)[None], target, name)
    fixed = fixed * slope
    unit = family.coefficient_unit(target.y, target.weights / len(target))
    predictions = np.array([level + fixed @ out_of_fold, intercept + weights @ out_of_fold])
    losses = (family.loss(target.y, predictions) * target.effective_weights).sum(axis=1) / unit**2
    share = (1 + np.tanh((losses[0] - losses[1] - _OPTIMISM) / 2)) / 2  # the logistic function
    return level + share * (intercept - level), fixed + share * (weights - fixed)
