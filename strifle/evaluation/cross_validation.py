"""The paper's protocol: repeated cross-validation over the labelled target people."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from strifle.arrays import Floats, Indices
from strifle.errors import note
from strifle.glm.families import get_family
from strifle.method.anchored.phenotype import Phenotype
from strifle.method.catalog import MethodName, fit_models
from strifle.method.fitting import Linear
from strifle.method.outcome import impute
from strifle.method.people import Labelled
from strifle.method.pipeline import Borrowing, Imputing, Pipeline
from strifle.method.study import Study


def repeat_folds(people: Labelled, folds: int, seed: int, repeat: int) -> Indices:
    """One repeat's folds. They do not depend on how many repeats there are."""
    repeat_seed = int(np.random.SeedSequence([seed, repeat]).generate_state(1)[0])
    assignment = people.folds(folds, repeat_seed)
    used = assignment.max() + 1
    if used < folds:
        kinds = "labels of one kind" if people.families is None else "families of one kind"
        note(f"The evaluation used {used} folds, not {folds}: there are too few {kinds}.")
    return assignment


def out_of_fold(
    pipeline: Pipeline, methods: Sequence[MethodName], folds: Indices
) -> dict[MethodName, Floats]:
    """Predict each labelled target person from fits, tuning and decisions made without them."""
    aside = np.full(len(pipeline.with_priors.unlabelled), -1)
    found = everyone_out_of_fold(pipeline, methods, folds, aside)
    return {method: values[: len(folds)] for method, values in found.predictions.items()}


def unlabelled_folds(study: Study, folds: Indices, seed: Sequence[int]) -> Indices:
    """A fold for each unlabelled person: that of their labelled relatives, if they have any."""
    families = study.everyone.families_of(study.target_rows)
    if families is None:
        dealt = np.random.default_rng(seed).permutation(len(study.unlabelled))
        return np.asarray(dealt % (folds.max() + 1), dtype=np.intp)
    unit = np.unique(families, return_inverse=True)[1]
    dealt = np.random.default_rng(seed).permutation(unit.max() + 1) % (folds.max() + 1)
    dealt[unit[: len(folds)]] = folds
    return np.asarray(dealt[unit[len(folds) :]], dtype=np.intp)


@dataclass(frozen=True)
class OutOfFold:
    """For the labelled target people, and then the unlabelled."""

    predictions: dict[MethodName, Floats]
    imputed: Floats
    surrogate_score: Floats  # the surrogates' part of the imputation's linear predictor
    surrogate_coef: Floats  # in that part, averaged over the folds
    genetic: dict[MethodName, Floats]  # the genetic columns' part of each linear predictor


def everyone_out_of_fold(
    pipeline: Pipeline,
    methods: Sequence[MethodName],
    folds: Indices,
    aside: Indices,
    imputer: Imputing | None = None,
    genetic_columns: Sequence[int] = (),
) -> OutOfFold:
    """`aside` has each unlabelled person's fold, or -1 for one who is never held out."""
    study, everyone = pipeline.with_priors, np.append(folds, aside)
    family, plain = get_family(pipeline.settings.family), pipeline.settings.without("imputation")
    predictions = {method: np.full(len(everyone), np.nan) for method in methods}
    genetic = {method: np.full(len(everyone), np.nan) for method in methods if genetic_columns}
    (imputed, score), p = np.zeros((2, len(everyone))), study.n_predictors
    surrogates = slice(p, len(study.penalised) - bool(study.anchor))
    coef = np.zeros(surrogates.stop - p)
    for fold in np.unique(folds):
        training = pipeline.without(folds == fold, aside == fold)
        features = np.vstack(
            [study.target.features[folds == fold], study.unlabelled[aside == fold]]
        )
        for method, model in fit_models(training, methods).items():
            predictions[method][everyone == fold] = family.mean(model(features))
            if genetic:
                part = model.coef * np.isin(np.arange(len(model.coef)), genetic_columns)
                genetic[method][everyone == fold] = Linear(0, part)(features)
        if imputer:
            model = training.once(imputer.fit_imputation)
            imputed[everyone == fold] = impute(model, features, training.with_priors.target, plain)
            if isinstance(model, Phenotype):
                from_predictors = Linear(model.intercept, model.coef[:p])
                score[everyone == fold] = model(features) - from_predictors(features)
            else:
                score[everyone == fold] = features[:, surrogates] @ model.coef[p:]
                coef += model.coef[p:] / (folds.max() + 1)
    if study.anchor and isinstance(imputer, Borrowing):
        # The anchor's evidence is not linear, so the nearest linear score stands for it.
        values = np.vstack([study.target.features[:, surrogates], study.unlabelled[:, surrogates]])
        coef = np.linalg.lstsq(values - values.mean(axis=0), score - score.mean(), rcond=1e-5)[0]
    return OutOfFold(predictions, imputed, score, coef, genetic)
