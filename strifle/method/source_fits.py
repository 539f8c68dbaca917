"""What can be learnt before the target's labels are read.

The *surrogate score* is the label's expectation given the surrogates alone. Its regression on the
predictors needs no labels of its own, so it is as precise as the unlabelled people are many.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from strifle.arrays import Floats, Matrix
from strifle.glm.families import get_family
from strifle.method.fitting import (
    LASSO,
    MANY_PEOPLE,
    MOST_RIDGE_PREDICTORS,
    RIDGE,
    Linear,
    fit_with_scores,
    tuned_fit,
)
from strifle.method.outcome import impute
from strifle.method.people import Labelled
from strifle.method.pipeline import Pipeline, Reads
from strifle.method.stack import LIGHT_PENALTY, mixing_weights, penalty_factors
from strifle.method.study import Study
from strifle.settings.method import FitSettings

_LEAST_UNLABELLED = 50
_LIGHT_RIDGE = 0.1


@dataclass(frozen=True)
class ScoreRegression:
    """The regression of the surrogate score on the predictors, in one population."""

    coef: Floats
    spread: float  # the SD of its linear predictor there
    dense: bool = False  # whether ridge fitted it better than the lasso


@dataclass(frozen=True)
class SourceFit:
    phenotype: Linear  # the label given the surrogates alone
    regression: ScoreRegression
    ridge: Linear  # the label given Z, and then the regression's linear predictor
    ridge_share: float  # its weight beside the lasso, in the source's cross-validation
    model: Floats  # the source's own outcome model


def source_fits(pipeline: Pipeline) -> dict[str, SourceFit]:
    return pipeline.once(_fit_sources, reads=Reads.NOBODY)


def target_regression(pipeline: Pipeline) -> ScoreRegression:
    return pipeline.once(_regress_in_target, reads=_regression_reads(pipeline))


def resume_source_fits(
    pipeline: Pipeline, fits: dict[str, SourceFit], regression: ScoreRegression
) -> None:
    pipeline.resume(_fit_sources, fits, Reads.NOBODY)
    pipeline.resume(_regress_in_target, regression, _regression_reads(pipeline))


def _regression_reads(pipeline: Pipeline) -> Reads:
    """With no source, the target's own labels give the surrogate score."""
    return Reads.UNLABELLED if pipeline.sources else Reads.LABELS


def _fit_sources(pipeline: Pipeline) -> dict[str, SourceFit]:
    settings = pipeline.settings.only("family", "seed", "tuning")
    return {name: _fit_source(pipeline.with_priors, name, settings) for name in pipeline.sources}


def _fit_source(study: Study, source: str, settings: FitSettings) -> SourceFit:
    quick = settings.model_copy(update={"tuning": MANY_PEOPLE})
    labelled = study.sources[source].tempered(0)
    others = study.everyone.group(study.everyone.sample(source, study.source_people))
    unlabelled = others.features
    p, free = study.n_predictors, adaptive_factors(study)
    phenotype = surrogates_model(labelled, p, settings)
    regression = ScoreRegression(np.zeros(p), 0.0)
    if (score := _surrogate_score(phenotype, unlabelled, labelled, settings)) is not None:
        others = replace(others, features=unlabelled[:, :p], y=score)
        coef = fit_with_scores(others, quick, LASSO, free).coef
        regression = ScoreRegression(coef, _spread(coef, unlabelled))

    unit = regression.coef / (regression.spread or 1)
    augmented = with_column(labelled, unit)
    factor = augmented_factors(replace(study, unlabelled=unlabelled))
    lasso = tuned_fit(augmented, settings, LASSO, factor)
    ridge, share = lasso, 0.0
    if p <= MOST_RIDGE_PREDICTORS:
        factor = np.append(free, np.full(len(factor) - p, _LIGHT_RIDGE))
        ridge = tuned_fit(augmented, settings, RIDGE, factor)
        both = np.array([lasso.out_of_fold, ridge.out_of_fold])
        mixed = mixing_weights(both, labelled, settings.family)[1]
        share = float(mixed[1] / (mixed.sum() or 1))

    imputed = impute(substituted(lasso, unit), unlabelled, labelled, settings)
    read = replace(labelled, features=labelled.features[:, :p], weights=labelled.censoring_weights)
    whole = Labelled.joined([read, replace(others, features=unlabelled[:, :p], y=imputed)])
    del unlabelled, others
    model = fit_with_scores(whole, quick if len(imputed) else settings, LASSO, free).coef
    return SourceFit(phenotype, regression, Linear(ridge.intercept, ridge.coef), share, model)


def _regress_in_target(pipeline: Pipeline) -> ScoreRegression:
    """Each source's regression enters as an external score."""
    study, settings = pipeline.with_priors, pipeline.settings.only("family", "seed", "tuning")
    sources, p = source_fits(pipeline), study.n_predictors
    if sources:
        known = max(study.sources.values(), key=len)
        phenotype = averaged({name: one.phenotype for name, one in sources.items()}, study)
    else:
        known, phenotype = study.target, surrogates_model(study.target, p, settings)
    score = _surrogate_score(phenotype, study.unlabelled, known, settings)
    if score is None:
        return ScoreRegression(np.zeros(p), 0.0)
    external = [source.regression.coef for source in sources.values()]
    factor = adaptive_factors(study, np.mean(external, axis=0) if external else None)
    people = study.everyone.group(study.unlabelled_rows, study.unlabelled[:, :p], score)
    fits = [
        fit_with_scores(people, settings, penalty, factor, external)
        for penalty in ([LASSO, RIDGE] if p <= MOST_RIDGE_PREDICTORS else [LASSO])
    ]
    losses = [get_family(settings.family).loss(score, fit.out_of_fold).sum() for fit in fits]
    best = int(np.argmin(losses))
    coef = fits[best].coef
    return ScoreRegression(coef, _spread(coef, study.unlabelled), dense=best == 1)


def with_column(people: Labelled, coef: Floats) -> Labelled:
    """With the linear predictor of these coefficients as one more feature."""
    column = Linear(0, coef)(people.features).astype(people.features.dtype)
    return replace(people, features=np.column_stack([people.features, column]))


def substituted(model: Linear, coef: Floats) -> Linear:
    """A model whose last column is from `with_column`, as a model of the other columns."""
    own = model.coef[:-1].copy()
    own[: len(coef)] += model.coef[-1] * coef
    return Linear(model.intercept, own)


def augmented_factors(study: Study) -> Floats:
    """Stack's penalty factors, with light ones for the priors and for the added column."""
    factor = penalty_factors(study)
    factor[study.prior_columns] = LIGHT_PENALTY
    return np.append(factor, LIGHT_PENALTY)


def adaptive_factors(study: Study, expected: Floats | None = None) -> Floats:
    """The predictors' penalty factors: lighter where a large effect is expected, 0 for priors."""
    factor = study.penalised[: study.n_predictors].astype(float)
    factor[study.prior_columns] = 0
    if expected is not None and expected[factor > 0].any():
        # Beside the zeros of a genome's variants, every chance pick of a lasso would look large.
        among = (factor > 0) & ((expected != 0) | (len(factor) <= MOST_RIDGE_PREDICTORS))
        factor /= np.sqrt(1 + expected**2 / np.mean(expected[among] ** 2))
    return factor


def label_shares(names: list[str], study: Study) -> Floats:
    counts = np.array([len(study.sources[name]) for name in names], dtype=float)
    counts /= counts.sum()
    return counts


def averaged(models: Mapping[str, Linear], study: Study) -> Linear:
    """Each source's model counts by its number of labels."""
    return Linear.weighted_sum(list(models.values()), label_shares(list(models), study))


def surrogates_model(people: Labelled, p: int, settings: FitSettings) -> Linear:
    """Of the label given the features after the first `p`."""
    if people.features.shape[1] == p:
        return Linear(0.0, np.zeros(p))
    fit = tuned_fit(replace(people, features=people.features[:, p:]), settings, RIDGE)
    return Linear(fit.intercept, np.append(np.zeros(p), fit.coef))


def _surrogate_score(
    phenotype: Linear, unlabelled: Matrix, known: Labelled, settings: FitSettings
) -> Floats | None:
    """None if there are too few people, or the surrogates say nothing."""
    if len(unlabelled) < _LEAST_UNLABELLED:
        return None
    score = impute(phenotype, unlabelled, known, settings)
    return score if score.std() > 1e-3 * known.y.std() else None


def _spread(coef: Floats, features: Matrix) -> float:
    scores = features[:, : len(coef)] @ coef.astype(features.dtype)
    return float(scores.std(dtype=np.float64))
