"""The log odds of the disease given all of a person's record, and how charts correct them."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np

from strifle.arrays import Floats, Matrix
from strifle.method.anchored.latent_class import LatentClass
from strifle.method.fitting import Linear
from strifle.method.people import Labelled
from strifle.method.study import Anchor

# How far the charts may move the log odds. Nobody knows beforehand how wrong the latent class
# model is, so corrections under each of these are averaged by their marginal likelihoods.
_MISFITS = (0.25, 0.5, 1, 2)
# The prior SDs at a misfit of 1.
_INTERCEPT_SD = 1.5  # grows only as the root of the misfit, since the prevalence is seldom right
_DIRECTION_SD = 0.5  # for each of `_directions`
_PREDICTORS_SD = 0.3  # for all the predictors together
_SURROGATES_SDS = (0.5, 1.5)  # for all the surrogates together
_MOST_CHARTS = 10_000  # in one correction; more would add time and no precision that matters
_ANCHOR_TERMS = 3


@dataclass(frozen=True)
class Phenotype(Linear):
    """`coef` is for the predictors, the surrogates, and then the `anchor_terms`."""

    latent: LatentClass

    @classmethod
    def of(cls, latent: LatentClass, n_predictors: int) -> Self:
        """The latent class model's own log odds, for someone whose predictors' score is 0."""
        coef = np.concatenate([np.zeros(n_predictors), latent.signs.coef, [1, 0, 0]])
        return cls(latent.signs.intercept, coef, latent)

    def __call__(self, features: Matrix) -> Floats:
        own, terms = np.split(self.coef, [-_ANCHOR_TERMS])
        return Linear(self.intercept, own)(features) + self.anchor_terms(features) @ terms

    @property
    def surrogate_columns(self) -> slice:
        end = len(self.coef) - _ANCHOR_TERMS
        return slice(end - len(self.latent.signs.coef), end)

    def anchor_terms(self, features: Matrix) -> Floats:
        """The count's evidence, having the anchor at all, and the log odds of those who have it."""
        surrogates, count = features[:, self.surrogate_columns], features[:, -1]
        evidence, coded = self.latent.anchor_evidence(surrogates, count), count > 0
        log_odds = evidence + self.latent.signs(surrogates)
        return np.column_stack([evidence, coded, coded * log_odds])

    def shifted(self, change: Linear) -> Self:
        """A `change` with fewer coefficients is for the first columns."""
        coef = self.coef + np.pad(change.coef, (0, len(self.coef) - len(change.coef)))
        return replace(self, intercept=self.intercept + change.intercept, coef=coef)


@dataclass(frozen=True)
class Correction(Linear):
    """What to add to a `Phenotype`."""

    score_multiple: float  # of the predictors' score, the latent class model's ρ included


def correction(
    start: Phenotype,
    anchor: Anchor,
    features: Matrix,
    charts: Labelled,
    score: Floats | None = None,
    variances: Floats | None = None,
) -> Correction:
    """A Bayesian logistic regression of the charts, with `start` as its offset.

    Nothing is cross-validated, so one chart, or no case, will do. `features` has a population's
    people, the `charts` first. The predictors enter only if their centred `score` is given, with
    these relative prior `variances`.
    """
    multiple = 0.0 if score is None else max(start.latent.score_multiple, 0)
    if not len(charts):
        return Correction(0.0, np.zeros(len(start.coef)), multiple)

    # The columns are those of a phenotype, and then the score.
    score = np.zeros(len(features)) if score is None else score
    derived = np.column_stack([start.anchor_terms(features), score])
    means = np.append(features[:, :-1].mean(axis=0, dtype=float), derived.mean(axis=0))
    rows = slice(0, len(charts), -(-len(charts) // _MOST_CHARTS))
    charts, columns = charts.rows(rows), np.hstack([features[rows, :-1], derived[rows]])
    current = np.append(start.coef, multiple)
    offset = start.intercept + columns @ current
    columns -= means

    directions, least = _directions(start, anchor, current, means, score.std())
    surrogates = start.surrogate_columns
    shares = np.zeros(surrogates.start) if variances is None else variances / variances.sum()
    design = np.column_stack(
        [np.ones(len(charts)), columns @ directions.T, columns[:, : surrogates.stop]]
    )
    priors = _prior_sds(len(directions), shares, surrogates.stop - surrogates.start)
    lowest = np.concatenate([[-np.inf], least, np.full(surrogates.stop, -np.inf)])
    found = averaged_mode(design, charts, offset, priors, lowest)

    along, own = np.split(found[1:], [len(directions)])
    change = along @ directions
    change[: surrogates.stop] += own
    return Correction(float(found[0] - change @ means), change[:-1], multiple + float(change[-1]))


def _prior_sds(directions: int, shares: Floats, surrogates: int) -> list[Floats]:
    """Each set is for the intercept, the directions, the predictors, and the surrogates."""
    first = np.append(np.full(directions, _DIRECTION_SD), _PREDICTORS_SD * np.sqrt(shares))
    units = [np.append(first, np.full(surrogates, sd / surrogates**0.5)) for sd in _SURROGATES_SDS]
    return [
        np.append(_INTERCEPT_SD * misfit**0.5, misfit * unit)
        for misfit, unit in product(_MISFITS, units)
    ]


def _directions(
    start: Phenotype, anchor: Anchor, current: Floats, means: Floats, spread: float
) -> tuple[Floats, Floats]:
    """The few combinations of columns that are likeliest to need a change, and the least of each.

    The log odds have three parts: from the anchor, the other surrogates and the predictors. The
    charts may weaken a part, or all of them, but cannot turn one round.
    """
    first, terms = start.surrogate_columns.start, start.surrogate_columns.stop
    places = np.arange(len(current))

    def unit(place: int) -> Floats:
        return np.where(places == place, 1.0, 0.0)

    coded, among_coded, score = terms + 1, terms + 2, terms + 3
    is_anchor = np.isin(places, [*(first + j for j in anchor.columns), terms, coded, among_coded])
    parts = [current * is_anchor, current * ~is_anchor * (places != score), current * unit(score)]
    bounded = [(part, -0.5) for part in (current, *parts)]
    bounded.append((unit(score) / (spread or 1), 0))
    level = means[among_coded] / (means[coded] or 1)
    free = [unit(coded), unit(among_coded) - level * unit(coded)]
    if anchor.utilization is not None:
        free.append(unit(first + anchor.utilization))
    directions, least = zip(*bounded, *((one, -np.inf) for one in free), strict=True)
    return np.array(directions), np.array(least)


def averaged_mode(
    design: Floats, charts: Labelled, offset: Floats, priors: list[Floats], lowest: Floats
) -> Floats:
    """The posterior modes under each of these sets of prior SDs, weighted by their evidence."""
    from scipy.special import softmax

    fits = [_mode_and_evidence(design, charts, offset, sds, lowest) for sds in priors]
    modes, evidence = zip(*fits, strict=True)
    return np.asarray(softmax(evidence) @ np.array(modes))


def _mode_and_evidence(
    design: Floats, charts: Labelled, offset: Floats, sds: Floats, lowest: Floats
) -> tuple[Floats, float]:
    """The log marginal likelihood is by Laplace's approximation."""
    from scipy.optimize import Bounds, minimize
    from scipy.special import expit

    used, y, weights = sds > 0, charts.y, charts.effective_weights
    scaled = design[:, used] * sds[used]

    def objective(values: Floats) -> tuple[float, Floats]:
        eta = offset + scaled @ values
        loss = weights @ (np.logaddexp(0, eta) - y * eta) + values @ values / 2
        return float(loss), (weights * (expit(eta) - y)) @ scaled + values

    bounds = Bounds(lowest[used] / sds[used])
    fit = minimize(objective, np.zeros(used.sum()), jac=True, bounds=bounds, tol=1e-7)
    mean, mode = expit(offset + scaled @ fit.x), np.zeros(len(sds))
    rooted = scaled * np.sqrt(weights * mean * (1 - mean))[:, None]
    gram = rooted @ rooted.T if len(rooted) < rooted.shape[1] else rooted.T @ rooted
    mode[used] = fit.x * sds[used]
    return mode, -fit.fun - np.linalg.slogdet(np.eye(len(gram)) + gram)[1] / 2
