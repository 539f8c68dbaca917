"""The cross-validated fit that every step is made of.

Nuisance terms are in a model only to be allowed for, such as principal components. Left
unpenalised, each adds its own noise to the linear predictor. With few labels that noise is larger
than all the signal, so each fit frees only those that it can afford or clearly needs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from strifle.arrays import Floats, Indices, Mask, Matrix, blocks_of
from strifle.errors import InputError
from strifle.glm import MCP, SCAD, ElasticNet, cv_fit
from strifle.glm.families import get_family
from strifle.glm.folds import families_with, of_rarer_class
from strifle.glm.penalties import Penalty, get_penalty
from strifle.method.people import Labelled, family_sums
from strifle.settings.method import FitSettings, PenaltyOptions, Tuning

LASSO, RIDGE = PenaltyOptions(name="lasso"), PenaltyOptions(name="ridge")
MANY_PEOPLE = Tuning(folds=3)
# Ridge keeps every column in play, and beyond this many it takes far longer than the lasso.
MOST_RIDGE_PREDICTORS = 1000
_CACHED_VALUES = 1 << 16
_MOST_VIOLATION = 1e-3  # beyond this, a fit that ran out of steps is too far from its optimum
_MOST_NOISE = 0.01  # the variance that they may add to the log odds, all together
_FALSE_ALARMS = 0.05  # the chance that a fit takes any useless one for needed
_FEW = 4
_LABELS_PER_TERM = 5


@dataclass(frozen=True)
class Linear:
    """A linear predictor, on the standardised scale."""

    intercept: float
    coef: Floats

    def __call__(self, features: Matrix) -> Floats:
        """Columns beyond the model's own are ignored, so a model of X can be given Z."""
        used, eta = np.flatnonzero(self.coef), np.full(len(features), self.intercept, dtype=float)
        for rows in blocks_of(len(features), len(used), _CACHED_VALUES):
            eta[rows] += features[rows].take(used, axis=1) @ self.coef[used]
        return eta

    def __add__(self, other: "Linear") -> "Linear":
        return Linear(self.intercept + other.intercept, self.coef + other.coef)

    @staticmethod
    def weighted_sum(models: Sequence["Linear"], weights: Floats, shift: float = 0) -> "Linear":
        intercept = float(shift + weights @ [model.intercept for model in models])
        return Linear(intercept, weights @ np.array([model.coef for model in models]))


@dataclass(frozen=True)
class Tuned(Linear):
    out_of_fold: Floats  # each row's linear predictor, offset included, when it was held out
    level: float | None = field(default=None, kw_only=True)  # λ


@dataclass(frozen=True)
class WithScores(Tuned):
    score_weights: Floats  # per SD of each external score


def tuned_fit(
    people: Labelled,
    settings: FitSettings,
    penalty: PenaltyOptions,
    penalty_factor: Mask | Floats | None = None,
    offset: Floats | None = None,
    groups: Indices | None = None,
    level: float | None = None,
    skip_ahead: bool = False,
) -> Tuned:
    """If the `level` is given, nothing is cross-validated, and `out_of_fold` is NaN."""
    folds = people.folds(settings.tuning.folds, settings.seed, groups)
    if penalty_factor is not None:
        penalty_factor = affordable_factors(people, penalty_factor, settings.family)
    fit = cv_fit(
        people.features,
        people.y,
        settings.family,
        _as_penalty(penalty),
        weights=people.weights,
        offset=offset,
        penalty_factor=penalty_factor,
        folds=folds,
        lambdas=None if level is None else [level],
        skip_ahead=skip_ahead,
    )
    if fit.kkt_violation > _MOST_VIOLATION:
        raise InputError(
            "A fit did not converge. Look for predictors that are nearly copies of one another, or "
            "that separate the classes, and take them out of predictors.unpenalized."
        )
    return Tuned(fit.intercept, fit.coef, fit.out_of_fold, level=fit.lambda_)


def constant_fit(people: Labelled, scores: int = 0) -> WithScores | None:
    """The model of labels or probabilities that are too few to cross-validate, or all alike."""
    y = people.y
    cases, controls = y.sum(), len(y) - y.sum()
    if np.isin(y, (0, 1)).all():
        too_few = of_rarer_class(y, people.families) < 2
    else:
        too_few = families_with(np.isfinite(y), people.families) < 4
    if not too_few and y.std() > 1e-6 * y.mean():
        return None
    log_odds = float(np.log((cases + 0.5) / (controls + 0.5)))
    coef = np.zeros(people.features.shape[1])
    return WithScores(log_odds, coef, np.full(len(y), log_odds), np.zeros(scores))


def pooled_fit(
    populations: Sequence[Labelled],
    settings: FitSettings,
    penalty: PenaltyOptions,
    penalty_factor: Mask | Floats,
    offset: Floats | None = None,
) -> Tuned:
    """One fit to several populations' labels, with folds balanced in population too."""
    together = Labelled.joined(populations)
    groups = np.repeat(np.arange(len(populations)), [len(people) for people in populations])
    return tuned_fit(together, settings, penalty, penalty_factor, offset, groups)


def fit_with_scores(
    people: Labelled,
    settings: FitSettings,
    penalty: PenaltyOptions,
    factor: Floats | Mask,
    external: Sequence[Floats] = (),
    level: float | None = None,
    skip_ahead: bool = False,
) -> WithScores:
    """A fit whose penalty pulls towards multiples of these other coefficients, and not towards 0.

    Each one's score is an unpenalised column, whose multiple is then added to the result.
    """
    X = people.features
    p = X.shape[1]
    # Columns that are unpenalised already need no pull.
    directions = np.reshape(external, (len(external), p)).T * (factor > 0)[:, None]
    scores = X @ directions.astype(X.dtype)
    spread = scores.std(axis=0, dtype=np.float64)
    used, weights = spread > 1e-6, np.zeros(len(external))
    columns = np.hstack([X, (scores[:, used] / spread[used]).astype(X.dtype)])
    factors: Floats = np.concatenate([factor, np.zeros(used.sum())], dtype=float)
    people = replace(people, features=columns)
    fit = tuned_fit(people, settings, penalty, factors, level=level, skip_ahead=skip_ahead)
    weights[used] = fit.coef[p:]
    coef = fit.coef[:p] + directions[:, used] @ (weights[used] / spread[used])
    return WithScores(fit.intercept, coef, fit.out_of_fold, weights, level=fit.level)


def _as_penalty(options: PenaltyOptions) -> Penalty:
    if options.name == "elastic_net":
        return ElasticNet(options.l1_ratio)
    if options.gamma is not None:
        return SCAD(options.gamma) if options.name == "scad" else MCP(options.gamma)
    return get_penalty(options.name)


def nuisance_columns(
    unpenalised: Sequence[int], components: Sequence[int], y: Floats
) -> tuple[int, ...]:
    """The components, and the user's unpenalised columns if they are many for these labels."""
    own = set(unpenalised) - set(components)
    labels = of_rarer_class(y) if np.isin(y, (0, 1)).all() else len(y)
    too_many = len(own) > max(_FEW, labels / _LABELS_PER_TERM)
    return tuple(sorted({*components, *unpenalised} if too_many else {*components}))


def affordable_factors(people: Labelled, factor: Floats | Mask, family_name: str) -> Floats:
    """The penalty factors, with 1 for each nuisance term that would do more harm than good."""
    factors = np.array(factor, dtype=float)
    free = np.intersect1d(np.flatnonzero(factors == 0), people.nuisance).astype(np.intp)
    if len(free) and factors.any():
        factors[_not_worth_it(people, free, family_name)] = 1
    return factors


def _not_worth_it(people: Labelled, columns: Indices, family_name: str) -> Indices:
    """By each one's score test, with sandwich errors, which hold for imputed labels too."""
    from scipy.special import ndtri

    family = get_family(family_name)
    shares = people.weights / people.weights.sum()
    mean = np.array([shares @ people.y])
    values = people.features[:, columns].astype(float)
    values -= shares @ values
    spread = np.sqrt(shares @ values**2)
    values /= np.where(spread > 0, spread, np.inf)
    scores = values * (shares * (people.y - mean))[:, None]
    variances = np.array([np.sum(family_sums(one, people.families) ** 2) for one in scores.T])

    information = family.variance(mean)[0] * family.coefficient_unit(people.y, shares)
    if variances.sum() <= _MOST_NOISE * information**2:
        return columns[:0]
    least = -ndtri(_FALSE_ALARMS / 2 / len(columns))
    doubtful: Mask = scores.sum(axis=0) ** 2 <= least**2 * variances
    return columns[doubtful]
