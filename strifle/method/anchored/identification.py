"""Whether anything but the anchor tells who has the disease.

A latent class is identified only by surrogates that go with the anchor for no other reason. So
their association with it is measured among people of the same utilisation and predictors.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from strifle.arrays import Floats, Indices, Mask, Matrix
from strifle.glm.families import get_family
from strifle.method.people import Labelled, family_sums, thinned
from strifle.method.study import Anchor

# The association is the variance that the other surrogates add to the log odds of having the
# anchor, less what utilisation may have left behind.
_NO_SIGN = 0.03
_CLEAR_SIGN = 0.1
_UNMEASURED_USE = 0.15  # what it leaves if no surrogate measures it
_LEAST_RELIABILITY = 0.6  # of the surrogate that does
_FALSE_ALARMS = 0.001  # of one test
_COPY = 0.8  # the share of a surrogate's variance that the anchor explains
_MOST_OF_A_KIND = 10_000  # people with the anchor, and people without it
# More signs than both of these allow are screened. Otherwise even idle ones help to measure care.
_MANY_SIGNS = 20
_CODED_PER_SIGN = 30
_LEAST_Z = 3
_MOST_SCREENED = 50_000  # people
_MOST_PREDICTORS = 20
_CURVED_PREDICTORS = 3
_CODED_PER_PREDICTOR = 5
_NEWTON_STEPS = 8
_LOGISTIC = get_family("binomial")


@dataclass(frozen=True)
class Identification:
    anchor: Anchor  # whose columns include its copies, and the surrogates that say nothing
    degrees: Floats  # for each population: 0 if only the anchor tells, and 1 if others clearly do


def identify(populations: Sequence[Labelled], n_predictors: int, anchor: Anchor) -> Identification:
    """Each of `populations` has its people's predictors, surrogates, and then their count.

    What one population shows is taken to hold in the others, unless their own people rule it out.
    """
    anchor = _with_copies([people.features[:, n_predictors:] for people in populations], anchor)
    lows, highs = np.transpose([_association(one, n_predictors, anchor) for one in populations])
    signs = populations[0].features.shape[1] - n_predictors - len(anchor.columns)
    coded = sum(np.count_nonzero(people.features[:, -1]) for people in populations)
    if signs > max(_MANY_SIGNS, coded / _CODED_PER_SIGN):
        z = _screen(populations, n_predictors, anchor)
        # Among hundreds of surrogates, a test of them all would miss a few clear ones.
        is_clear = z > -NormalDist().inv_cdf(_FALSE_ALARMS / len(z) / 2)
        clear = _only(is_clear, anchor)
        if is_clear.any():
            limits = np.transpose([_association(one, n_predictors, clear) for one in populations])
            lows, highs = np.maximum([lows, highs], limits)
        anchor = _only(z > _LEAST_Z, anchor)
    association = np.minimum(highs, lows.max())
    return Identification(anchor, np.interp(association, [_NO_SIGN, _CLEAR_SIGN], [0, 1]))


def _screen(populations: Sequence[Labelled], p: int, anchor: Anchor) -> Floats:
    """Each surrogate's |z| with the logarithm of the count, beyond utilisation and predictors."""
    sums = 0.0
    variances = 0.0
    for people in populations:
        rows = thinned(len(people), _MOST_SCREENED)
        features = people.features[rows].astype(float)
        logs = np.log1p(features[:, -1])
        surrogates = features[:, p:-1]
        use = surrogates[:, np.arange(surrogates.shape[1]) == anchor.utilization]
        known = _orthonormal(_other_causes(features[:, :p], use, 1.0 * (logs > np.median(logs))))
        logs -= known @ (known.T @ logs)
        products = (surrogates - known @ (known.T @ surrogates)) * logs[:, None]
        sums += products.sum(axis=0)
        variances += (products**2).sum(axis=0)
    z = np.abs(sums) / np.sqrt(variances + 1e-9)
    return np.where(np.isin(np.arange(len(z)), anchor.columns), 0, z)


def _only(is_sign: Mask, anchor: Anchor) -> Anchor:
    others = set(np.flatnonzero(~is_sign).tolist()) - {anchor.utilization}
    return replace(anchor, columns=tuple(sorted(others | set(anchor.columns))))


def _with_copies(populations: Sequence[Matrix], anchor: Anchor) -> Anchor:
    """With the surrogates that only repeat it, which are no second view of the disease."""
    explained = np.zeros(populations[0].shape[1] - 1)
    total = np.zeros(len(explained))
    for people in populations:
        count = people[:, -1].astype(float)
        values = people[:, :-1] - people[:, :-1].mean(axis=0, dtype=float)
        forms = np.column_stack([count > 0, count > 1, np.log1p(count), count])
        basis = _orthonormal(forms - forms.mean(axis=0))
        explained += ((basis.T @ values) ** 2).sum(axis=0)
        total += np.einsum("ij,ij->j", values, values)
    copies = set(np.flatnonzero(explained > _COPY * total).tolist()) - {anchor.utilization}
    return replace(anchor, columns=tuple(sorted(copies | set(anchor.columns))))


def _association(people: Labelled, p: int, anchor: Anchor) -> tuple[float, float]:
    """Its lower and upper limits. A code that is mostly wrong shows it only when it is repeated."""
    count = people.features[:, -1]
    # Where nearly everyone has the anchor, as in a screened cohort, only its count tells.
    cuts = {0} if anchor.utilization is None else {0, 1, float(np.median(count))}
    passed = [count > cut for cut in cuts]
    limits = [_score_test(people, p, anchor, who) for who in passed if 0 < who.mean() < 1]
    low, high = np.max(limits, axis=0) if limits else (0.0, np.inf)
    return float(low), float(high)


def _score_test(people: Labelled, p: int, anchor: Anchor, passed: Mask) -> tuple[float, float]:
    """Of the other surrogates, in a logistic regression of who `passed` a cut of the count."""
    kinds = [np.flatnonzero(passed), np.flatnonzero(~passed)]
    rows = np.concatenate([own[thinned(len(own), _MOST_OF_A_KIND)] for own in kinds])
    coded = passed[rows].astype(float)
    surrogates = _scaled(people.features[rows, p:-1].astype(float))
    places = np.arange(surrogates.shape[1])
    use = surrogates[:, places == anchor.utilization]
    signs = surrogates[:, ~np.isin(places, anchor.columns) & (places != anchor.utilization)]

    known = _other_causes(people.features[rows, :p], use, coded)
    coef = _logistic(known, coded)
    chance = _LOGISTIC.mean(known @ coef).clip(1e-4, 1 - 1e-4)
    variance = _LOGISTIC.variance(chance)
    root = np.sqrt(variance)[:, None]
    allowed_for = _orthonormal(known * root)
    rooted = signs * root
    basis = _orthonormal(rooted - allowed_for @ (allowed_for.T @ rooted))

    residuals = (coded - chance) / root[:, 0]
    score = basis.T @ residuals
    design_effect = _design_effect(basis * residuals[:, None], people.families, rows)
    excess = score @ score - len(score) * design_effect
    # A rare anchor and rare surrogates give the statistic a longer tail than a chi-square's.
    leverage = (basis**2).sum(axis=1)
    noise = max(2 * len(score) + leverage**2 @ (1 / variance - 6), 0) * design_effect**2
    low = (score @ score - _most_by_chance(len(score) * design_effect, noise)) / variance.sum()
    high = (excess + np.sqrt(noise + 4 * max(excess, 0))) / variance.sum()
    left = _left_by_use(use[:, 0], signs, coef[1]) if use.size else _UNMEASURED_USE
    return low - left, high - left


def _most_by_chance(mean: float, variance: float) -> float:
    """Of a statistic with these moments, by Satterthwaite's scaled chi-square."""
    from scipy.special import chdtri

    if not variance:
        return mean
    scale = variance / (2 * mean)
    return float(scale * chdtri(mean / scale, _FALSE_ALARMS))


def _design_effect(scores: Floats, families: Indices | None, rows: Indices) -> float:
    """How much more the sums of these people's scores vary because some of them are related."""
    if families is None or not scores.any():
        return 1.0
    centred = scores - scores.mean(axis=0)
    together = sum(np.sum(family_sums(one, families[rows]) ** 2) for one in centred.T)
    return max(float(together / np.sum(centred**2)), 1.0)


def _left_by_use(use: Floats, signs: Floats, slope: float) -> float:
    """The association of signs that only follow utilisation, since `use` measures that with error.

    `slope` is that of the anchor's log odds on `use`. This is the one-factor model's figure.
    """
    shared = min(((_orthonormal(signs).T @ use) ** 2).sum() / len(use), 0.99)
    reliability = max(shared, _LEAST_RELIABILITY)
    return float((slope * (1 - reliability) / reliability) ** 2 * shared / (1 - shared))


def _other_causes(predictors: Matrix, use: Floats, coded: Floats) -> Floats:
    """An intercept, utilisation, and the predictors that go most with the anchor."""
    spread = predictors.std(axis=0, dtype=float)
    centred = (coded - coded.mean()).astype(predictors.dtype)
    pull = np.abs(centred @ predictors) / np.where(spread > 0, spread, np.inf)
    rarer = min(coded.sum(), len(coded) - coded.sum())
    most = int(np.clip(rarer / _CODED_PER_PREDICTOR, _CURVED_PREDICTORS, _MOST_PREDICTORS))
    straight = _scaled(np.hstack([use, predictors[:, np.argsort(-pull)[:most]]]))
    curved = _scaled(straight[:, : use.shape[1] + _CURVED_PREDICTORS] ** 2)
    return np.column_stack([np.ones(len(coded)), straight, curved])


def _logistic(design: Floats, coded: Floats) -> Floats:
    """A slight ridge keeps the coefficients finite."""
    ridge = np.append(0, np.ones(design.shape[1] - 1))
    coef = np.zeros(design.shape[1])
    coef[0] = np.log(coded.mean() / (1 - coded.mean()))
    for _ in range(_NEWTON_STEPS):
        chance = _LOGISTIC.mean(design @ coef)
        information = design.T * _LOGISTIC.variance(chance) @ design + np.diag(ridge)
        step = np.linalg.solve(information, (coded - chance) @ design - ridge * coef)
        coef += step / max(np.linalg.norm(step), 1)
    return coef


def _orthonormal(columns: Floats) -> Floats:
    """A basis of their span."""
    squares, directions = np.linalg.eigh(columns.T @ columns)
    kept = squares > 1e-9 * max(squares.max(initial=0), 1)
    return np.asarray(columns @ (directions[:, kept] / np.sqrt(squares[kept])))


def _scaled(columns: Floats) -> Floats:
    spread = columns.std(axis=0)
    return np.asarray((columns - columns.mean(axis=0)) / np.where(spread > 1e-9, spread, np.inf))
