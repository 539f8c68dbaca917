"""One way in to every form of the density ratio, with the same guards and diagnostics."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from strifle.arrays import Floats, Indices, Mask, Matrix, Singles
from strifle.method.density_ratio.basis import (
    Basis,
    apply_basis,
    bounded,
    normal_scores,
    with_products,
)
from strifle.method.people import effective_size
from strifle.method.study import Everyone
from strifle.settings.method import DensityRatioOptions

_RIDGE = 0.1
_PRODUCTS = 50
_MOST_SHRINKAGE = 2**20


@dataclass(frozen=True)
class Diagnostics:
    """Aggregates that describe the weights.

    Attributes
    ----------
    effective_sample_size : (Σw)² / Σw², of the `labelled_source` people.
    separation_auc : how well the fitted ratio, before any shrinking or threshold, tells the
        populations apart. 0.5 is full overlap. In-sample for tilting, cross-fitted otherwise.
    shrinkage : the factor by which the penalty was raised, or a classifier's log odds divided, to
        reach the least effective sample size.
    strength, threshold, terms_kept : for tilting, the final penalty level, the cut-off and the
        number of terms left.
    flat_because : why every weight is 1, or None if they vary.
    """

    method: str
    labelled_source: int
    effective_sample_size: float
    separation_auc: float | None = None
    shrinkage: int = 1
    terms: int | None = None
    strength: float | None = None
    threshold: float | None = None
    terms_kept: int | None = None
    flat_because: str | None = None


@dataclass(frozen=True)
class DensityRatio:
    source_weights: Floats  # for the labelled source, with mean 1
    diagnostics: Diagnostics


@dataclass(frozen=True)
class _Estimate:
    score: Matrix  # ranks everyone by their likeness to the target
    log_ratio: Floats  # the labelled source comes first
    details: dict[str, Any]


# From a shrinkage factor to the estimate at that factor.
_Estimator = Callable[[int], _Estimate]


def fit_density_ratio(
    everyone: Everyone,
    source: str,
    options: DensityRatioOptions,
    *,
    per_population: bool,
    seed: int,
    basis: Basis | None = None,
    classifier: Any = None,
) -> DensityRatio:
    """Weight one source's labelled people, using features and nobody's label.

    `per_population` says that the features were standardised within each population. A
    `classifier` takes the place of `options.method`.
    """
    count = len(everyone.rows(source))
    method = options.method if classifier is None else type(classifier).__name__
    if method == "none" or not count:
        reason = "no density ratio was asked for" if count else "the source has no labels"
        return DensityRatio(np.ones(count), Diagnostics(method, count, count, flat_because=reason))

    from scipy.special import softmax

    rng = np.random.default_rng(seed)
    rows = [_sample(everyone, name, options.max_people, rng) for name in (source, everyone.target)]
    is_target = np.repeat([False, True], [len(part) for part in rows])
    features, weighted = everyone.features[np.concatenate(rows)], slice(count)
    terms = bounded(apply_basis(basis, features) if basis else features, options.clip)
    if method == "tilting":
        automatic = _PRODUCTS if per_population and basis is None else 0
        products = automatic if options.products == "auto" else options.products
        terms = with_products(terms, is_target, products, options.clip)
        estimator = _tilting(terms, is_target, options)
    else:
        from strifle.method.density_ratio import classification  # scikit-learn is slow to import

        if per_population:
            terms = normal_scores(terms, is_target, seed)
        if classifier is None:
            classifier = classification.named_classifier(method, len(terms))
        people = everyone.group(np.concatenate(rows), terms, is_target.astype(float))
        log_odds = classification.cross_fitted_log_odds(classifier, people, seed)

        def estimator(shrinkage: int) -> _Estimate:
            return _Estimate(log_odds, log_odds / shrinkage, {})

    shrinkage, estimate = 1, estimator(1)
    separation = _separation(estimate.score[~is_target], estimate.score[is_target])
    weights = count * softmax(estimate.log_ratio[weighted])
    while effective_size(weights) < options.min_ess * count and shrinkage < _MOST_SHRINKAGE:
        shrinkage *= 2
        estimate = estimator(shrinkage)
        weights = count * softmax(estimate.log_ratio[weighted])

    flat_because = _why_flat(shrinkage, per_population) if np.ptp(weights) == 0 else None
    if flat_because:
        weights = np.ones(count)
    diagnostics = Diagnostics(
        method,
        count,
        effective_size(weights),
        separation,
        shrinkage,
        terms.shape[1],
        flat_because=flat_because,
        **estimate.details,
    )
    return DensityRatio(weights, diagnostics)


def weight_sources(
    everyone: Everyone, sources: Iterable[str], options: DensityRatioOptions, **settings: Any
) -> tuple[dict[str, Floats], dict[str, Diagnostics]]:
    """Each source's weights, and their diagnostics. The settings are `fit_density_ratio`'s."""
    ratios = {name: fit_density_ratio(everyone, name, options, **settings) for name in sources}
    weights = {name: ratio.source_weights for name, ratio in ratios.items()}
    return weights, {name: ratio.diagnostics for name, ratio in ratios.items()}


def _sample(everyone: Everyone, population: str, most: int, rng: np.random.Generator) -> Indices:
    """The labelled people, then the unlabelled up to `most` in all."""
    labelled, unlabelled = everyone.rows(population), everyone.rows(population, labelled=False)
    room = max(most - len(labelled), 0)
    if len(unlabelled) > room:
        unlabelled = np.sort(rng.choice(unlabelled, room, replace=False))
    return np.concatenate([labelled, unlabelled])


def _tilting(terms: Singles, is_target: Mask, options: DensityRatioOptions) -> _Estimator:
    from strifle.method.density_ratio.tilting import fit_tilt

    source, target = np.split(terms, [is_target.argmax()])
    target_mean = target.mean(axis=0, dtype=np.float64)
    log_terms = np.log(max(terms.shape[1], 2))
    ridge = options.penalty == "ridge"
    strength, threshold = options.strength, options.threshold
    if strength == "auto":
        noise = 1 / is_target.sum() + 1 / len(source)
        strength = _RIDGE if ridge else float(np.sqrt(2 * log_terms * noise))
    if threshold == "auto":
        threshold = float(10 * np.sqrt(log_terms / len(terms))) if ridge else 0.0

    def estimate(shrinkage: int) -> _Estimate:
        level = strength * shrinkage
        zeta = fit_tilt(source, target_mean, ridge=level * ridge, lasso=level * (not ridge))
        kept = np.flatnonzero(np.abs(zeta) > threshold)
        details = {"strength": level, "threshold": threshold, "terms_kept": len(kept)}
        return _Estimate(terms @ zeta.astype(np.float32), source[:, kept] @ zeta[kept], details)

    return estimate


def _separation(source: Matrix, target: Matrix) -> float:
    """Mann and Whitney's U, as a share of all pairs."""
    ordered = np.sort(source)
    below, up_to = ordered.searchsorted(target, "left"), ordered.searchsorted(target, "right")
    return float((below + up_to).sum() / (2 * len(source) * len(target)))


def _why_flat(shrinkage: int, per_population: bool) -> str:
    if shrinkage > 1:
        return "any weighting strong enough to keep left too small an effective sample"
    if per_population:
        return (
            "standardising within each population removes differences in mean and variance, "
            "and no difference in correlation was large enough to keep"
        )
    return "no difference between the populations was large enough to keep"
