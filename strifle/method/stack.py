"""Stack, which is not in the paper: a mix of imputation models in place of a choice of one."""

from dataclasses import dataclass

import numpy as np

from strifle.arrays import Floats, Mask
from strifle.glm.families import get_family
from strifle.method.fitting import Linear, Tuned, pooled_fit, tuned_fit
from strifle.method.people import Labelled
from strifle.method.pipeline import Imputing, Pipeline, Uses
from strifle.method.study import Study
from strifle.settings.method import FitSettings

# The power of the source's weights in each pooled candidate.
TEMPERINGS = {"pooled": 1.0, "pooled_half_weighted": 0.5, "pooled_unweighted": 0.0}
LIGHT_PENALTY = 0.3
# The precision of a normal prior that holds the mixing weights near equal shares.
_PRIOR_PRECISION = 5.0


@dataclass(frozen=True)
class Mixing:
    """`weights` multiply linear predictors. A sum above 1 undoes the lasso's shrinkage."""

    weights: dict[str, float]
    sources: list[str]
    linked_predictors: int


@dataclass(frozen=True)
class Stacked(Linear):
    mixing: Mixing


class Stack(Imputing):
    label, look = "Stack", ("#000000", "*")
    summary = "labels imputed by a weighted mix of models with and without the source"
    uses = Uses.REQUIRED_SOURCE | Uses.WEIGHTS

    def fit_imputation(self, pipeline: Pipeline) -> Stacked:
        study, settings = pipeline.study, pipeline.settings
        factor = penalty_factors(study)
        candidates, sources = fit_candidates(study, settings, factor)
        out_of_fold = np.array([c.out_of_fold[: len(study.target)] for c in candidates.values()])
        intercept, weights = mixing_weights(out_of_fold, study.target, settings.family)
        model = Linear.weighted_sum(list(candidates.values()), weights, intercept)
        shares = dict(zip(candidates, weights.tolist(), strict=True))
        linked = int((factor[: study.n_predictors] < 1).sum())
        return Stacked(model.intercept, model.coef, Mixing(shares, sources, linked))


def penalty_factors(study: Study) -> Floats:
    factor = np.full(len(study.penalised), LIGHT_PENALTY)
    factor[: study.n_predictors][~linked_predictors(study)] = 1
    return factor


def fit_candidates(
    study: Study, settings: FitSettings, factor: Floats
) -> tuple[dict[str, Tuned], list[str]]:
    """The models to mix, and the sources that they use."""
    alone = tuned_fit(study.target, settings, settings.penalty.imputation, factor * study.penalised)
    if len(study.sources) > 1:
        study = study.with_sources(_harmless(study, settings, factor, alone))
    borrowing = _borrowing(study, settings, factor) if study.sources else {}
    return {"target_only": alone, **borrowing}, list(study.sources)


def linked_predictors(study: Study) -> Mask:
    """The predictors that go with some surrogate among the target's unlabelled people.

    What drives the outcome also drives its surrogates, and there are many people to see that in.
    """
    from scipy.special import ndtri

    people, p = len(study.unlabelled), study.n_predictors
    pairs = p * (len(study.penalised) - p)
    if not pairs or not people:
        return np.zeros(p, dtype=bool)
    centred = study.unlabelled - study.unlabelled.mean(axis=0, dtype=np.float64).astype(np.float32)
    length = np.sqrt(np.einsum("ij,ij->j", centred, centred))
    length[np.ptp(study.unlabelled, axis=0) == 0] = np.inf
    correlation = np.abs(centred[:, :p].T @ centred[:, p:]) / np.outer(length[:p], length[p:])
    threshold = -ndtri(0.5 / max(pairs, 20)) / np.sqrt(people)  # noise takes one pair past it
    linked: Mask = correlation.max(axis=1) > threshold
    return linked


def mixing_weights(out_of_fold: Floats, target: Labelled, family_name: str) -> tuple[float, Floats]:
    """The intercept and non-negative weights that best combine the rows of `out_of_fold`."""
    from scipy.optimize import minimize

    family, count = get_family(family_name), len(out_of_fold)
    unit = family.coefficient_unit(target.y, target.weights / len(target))
    weights = target.effective_weights
    level = float(family.link(np.average(target.y, weights=weights, keepdims=True))[0])
    means = out_of_fold.mean(axis=1)
    design = np.vstack([np.full(len(target), unit), out_of_fold - means[:, None]])
    prior = np.append(0, np.full(count, 1 / count))
    precision = np.append(0, np.full(count, _PRIOR_PRECISION))

    def objective(values: Floats) -> tuple[float, Floats]:
        loss, mean = family.loss_and_mean(target.y, level + values @ design)
        pull = precision * (values - prior)
        value = (weights * loss).sum() / unit**2 + pull @ (values - prior) / 2
        return value, design @ (weights * (mean - target.y)) / unit**2 + pull

    bounds = [(None, None), *[(0, None)] * count]
    best = minimize(objective, prior, jac=True, bounds=bounds, options={"ftol": 1e-14}).x
    return float(level + best[0] * unit - best[1:] @ means), best[1:]


def _borrowing(study: Study, settings: FitSettings, factor: Floats) -> dict[str, Tuned]:
    """Each one's out-of-fold predictions are those that its own tuning made, target rows first."""
    target, penalty, own_factor = study.target, settings.penalty, factor * study.penalised
    fits: dict[str, Tuned] = {}
    flat = not any(np.ptp(source.weights) for source in study.sources.values())
    for name, power in TEMPERINGS.items():
        if flat and "pooled" in fits:
            fits[name] = fits["pooled"]
        else:
            populations = study.tempered(power).populations
            fits[name] = pooled_fit(populations, settings, penalty.imputation, own_factor)
    offset = fits["pooled"].out_of_fold[: len(target)]
    correction = tuned_fit(target, settings, penalty.bias_correction, factor, offset)
    corrected = fits["pooled"] + correction
    return fits | {"meta": Tuned(corrected.intercept, corrected.coef, correction.out_of_fold)}


def _harmless(study: Study, settings: FitSettings, factor: Floats, alone: Tuned) -> list[str]:
    """The sources that do not clearly raise the target's out-of-fold loss, or else the best one."""
    family, target, excess = get_family(settings.family), study.target, {}
    for name, source in study.sources.items():
        penalty = settings.penalty.imputation
        pooled = pooled_fit([target, source], settings, penalty, factor * study.penalised)
        losses = family.loss(
            target.y, np.array([pooled.out_of_fold[: len(target)], alone.out_of_fold])
        )
        rise, error = target.mean_and_error(losses[0] - losses[1])
        excess[name] = rise - error
    return [name for name, value in excess.items() if value <= max(0, min(excess.values()))]
