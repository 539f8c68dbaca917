"""Predictors that behave as signs of the disease itself, and so predict nothing."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Mask
from strifle.chance import too_many
from strifle.cohort.features import among
from strifle.cohort.random_sample import numeric_columns
from strifle.errors import InputError, listing
from strifle.timeline.follow_up import FollowUp, stands_for

_ORDERINGS = 1e8  # of the cases among the labels. With fewer, a good predictor may part them.
_SOON = 1 / 5  # of the horizon
# The most risk that a true risk factor is taken to give, by then and by the horizon. Where the
# disease is common, it is what this hazard ratio gives.
_MOST_RISK_SOON = 0.2
_MOST_RISK = 0.7
_MOST_HAZARD_RATIO = 12
# A few people cannot be shown to pass those limits. If every one falls ill, lower ones serve.
_ORDINARY_RISK = 0.5
_ORDINARY_HAZARD_RATIO = 3
_CHANCE = 0.001
_LEAST_PEOPLE = 5


@dataclass(frozen=True)
class _Course:
    """Who fell ill, by one account. A person's weight is 0 if it does not tell."""

    ill: Mask
    weights: Floats
    most_risk: float
    in_words: str

    def follows(self, marked: Indices, others: Mask) -> bool:
        """Whether the marked people fall ill too surely for the mark to be a risk factor."""
        own = marked[self.weights[marked] > 0]
        size = len(own)
        if size < _LEAST_PEOPLE:
            return False
        risk = self.ill[own] @ self.weights[own] / self.weights[own].sum()
        if risk <= self.most_risk:  # as for nearly all of thousands of codes
            return False
        rest = self.weights * others
        if np.count_nonzero(rest) < _LEAST_PEOPLE:
            return False
        base = np.average(self.ill, weights=rest)
        if self.ill[own].all():
            limit = max(min(_ORDINARY_RISK, self.most_risk), _raised(base, _ORDINARY_HAZARD_RATIO))
        else:
            limit = max(self.most_risk, _raised(base, _MOST_HAZARD_RATIO))
        return too_many(float(risk * size), size, limit, _CHANCE)


def require_true_predictors(
    people: pl.DataFrame,
    predictors: pl.DataFrame,
    confirmed: Sequence[str],
    follow_up: FollowUp | None,
) -> None:
    """For a study of a binary outcome. The predictors are raw."""
    names = among(confirmed, predictors.columns, "predictors.confirmed")
    predictors = pl.DataFrame([column for column in predictors if column.name not in names])
    is_leaving = people["outcome"].is_nan().fill_null(False)  # found ineligible
    if is_leaving.any():
        predictors = pl.DataFrame([column.set(is_leaving, None) for column in predictors])
    y = people["outcome"].to_numpy()
    if follow_up:
        require_no_prevalent(predictors, y, stands_for(people), follow_up)
    for doubt in separations(predictors, y, people["population"]):
        raise InputError(
            f"{doubt} Take it out of the predictors. If it is a true predictor, list it in "
            "predictors.confirmed."
        )


def separations(predictors: pl.DataFrame, y: Floats, population: pl.Series) -> Iterator[str]:
    """A sentence for each population whose cases some raw predictor parts from all its controls."""
    for name in population.unique(maintain_order=True):
        rows = (population == name).to_numpy() & ~np.isnan(y)
        cases = y[rows] == 1
        if not predictors.width or _log_orderings(cases) < math.log(_ORDERINGS):
            continue
        columns = numeric_columns(predictors.filter(rows))
        found = dict.fromkeys(column for column, values in columns if _separates(values, cases))
        if found:
            yield (
                f"{listing(found)} separates the cases of {name} from the controls perfectly, as "
                "if it were derived from the outcome."
            )


def require_no_prevalent(
    predictors: pl.DataFrame, y: Floats, weights: Floats, follow_up: FollowUp
) -> None:
    """No predictor may mark people who had the disease on the index date, with no code yet.

    The anchor's dates show it with no labels. `weights` are the censoring weights.
    """
    days = math.ceil(_SOON * follow_up.needed.max())
    is_soon = follow_up.has_onset & (follow_up.needed <= days)
    seen_soon = ~follow_up.censored | (follow_up.observed >= days)
    courses = [
        _Course(is_soon, seen_soon * 1.0, _MOST_RISK_SOON, f"get the anchor in {days:,} days"),
        _Course(follow_up.has_onset, weights, _MOST_RISK, "get the anchor by the horizon"),
        _Course(y == 1, weights * ~np.isnan(y), _MOST_RISK, "are cases by their charts"),
    ]
    found: dict[str, str] = {}
    for name, marked, others in _marks(predictors):
        for course in courses:
            if name not in found and course.follows(marked, others):
                found[name] = course.in_words
    if found:
        raise InputError(
            f"{listing(found, 20)} behaves as a sign of existing disease: too many of those who "
            f"have it before the index date {next(iter(found.values()))}. To leave them out, list "
            "its codes in timeline.exclude, or their IDs in cohort.exclude. If it truly comes "
            "before the disease, list it in predictors.confirmed."
        )


def _marks(predictors: pl.DataFrame) -> Iterator[tuple[str, Indices, Mask]]:
    """Those who have a code, a level or any of a count, and those who are known not to.

    The tail of a measurement is no such mark, since a true predictor's is as sure as one likes.
    """
    for name, values in numeric_columns(predictors):
        known = ~np.isnan(values)
        if not known.any():
            continue
        least = values == values[known].min()
        more = known & ~least
        if more.sum() <= least.sum():
            yield name, np.flatnonzero(more), least
        elif (values[more] == values[more][0]).all():
            yield name, np.flatnonzero(least), more


def _separates(values: Floats, cases: Mask) -> bool:
    known = ~np.isnan(values)
    if _log_orderings(cases[known]) < math.log(_ORDERINGS):
        return False
    ill = values[known & cases]
    well = values[known & ~cases]
    return bool(ill.min() > well.max() or ill.max() < well.min())


def _log_orderings(cases: Mask) -> float:
    ill = int(cases.sum())
    return math.lgamma(len(cases) + 1) - math.lgamma(ill + 1) - math.lgamma(len(cases) - ill + 1)


def _raised(risk: float, hazard_ratio: float) -> float:
    return float(1 - (1 - risk) ** hazard_ratio)
