"""Inverse-probability-of-censoring weights, for people whose records end before the horizon.

A person's outcome is known once they have the anchor, die, or reach the horizon. They then stand
for 1/G people, where G is their probability of remaining under observation until that day. It comes
from a Cox model of the predictors, with a baseline for each population.
"""

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Mask, Matrix
from strifle.cohort.features import event_counts
from strifle.cohort.participants import Flow
from strifle.errors import InputError, collected_notes, note, people
from strifle.glm import cv_fit
from strifle.preprocessing.encoding import encode, learn_codings
from strifle.timeline.follow_up import WEIGHT, FollowUp

MOST_WEIGHT = 20
_MOST_UNREPRESENTED = 0.1
_SHORTEN = (
    "Shorten timeline.horizon, move the index date back or, if the records last longer than they "
    "show, set timeline.end."
)
_LEAST_CENSORED, _MOST_PEOPLE, _ROUNDS, _DAYS = 20, 50_000, 4, 25


def with_censoring(
    flow: Flow, dates: pl.DataFrame, horizon: int, predictors: pl.DataFrame, first: pl.Series
) -> None:
    """Gives the flow's people their weights. A censored person's label does not count.

    `first` marks the labels that came before any round of review.
    """
    study, follow_up = flow.people, FollowUp.of(dates, horizon)
    # `strifle review` draws among the uncensored alone, so its cases are weighted as they are.
    cases = (first & (study["outcome"] == 1)).fill_null(False).to_numpy()
    weights = censoring_weights(follow_up, predictors, study["population"], cases)
    counts = (
        f"{people(int((weights[rows] == 0).sum()))} in {name}"
        for name, rows in _groups(study["population"]).items()
    )
    if follow_up.censored.any():
        note(
            f"Censored, since their records end before the horizon with no sign of the disease: "
            f"{', '.join(counts)}. They are not controls. The others are weighted by the inverse "
            "of their probability of remaining."
        )
    if follow_up.died.any():
        note(
            f"Death is a competing event: {people(int(follow_up.died.sum()))} died within the "
            "horizon with no sign of the disease, and count as not getting it."
        )
    elif follow_up.censored.any() and not dates["death"].count():
        note(
            "No death is recorded, so anyone whose records ended with their death counts as "
            "censored, and the risk is that of someone who lives to the horizon. timeline.death "
            "can name a column of such dates."
        )
    flow.people = study.with_columns(pl.Series(WEIGHT, weights))
    flow.unlabel("with the labels of the censored set aside", pl.Series(weights == 0))


def censoring_weights(
    follow_up: FollowUp, predictors: pl.DataFrame, population: pl.Series, undated_cases: Mask
) -> Floats:
    """`undated_cases` are known from their charts, whether or not they stayed. Where they have no
    anchor to date the onset by, it is taken to be as likely on one day as on another.
    """
    censored, groups = follow_up.censored, _groups(population)
    time = np.minimum(follow_up.needed, follow_up.observed)
    for name, rows in groups.items():
        if (censored | follow_up.has_onset | follow_up.died)[rows].all():
            raise InputError(f"Nobody in {name} is followed to the horizon. {_SHORTEN}")
    if not censored.any():
        return np.ones(len(time))
    with collected_notes():  # the transform gives them
        features = encode(predictors, learn_codings(predictors, event_counts(predictors)))
    risk, remaining = _relative_hazards(time, censored, features, groups), np.ones(len(time))
    for rows in groups.values():
        before = _baseline(time[rows], censored[rows], risk[rows], follow_up.needed.max())
        remaining[rows] = np.exp(-before[follow_up.needed[rows]] * risk[rows])
        cases = rows[(undated_cases & ~follow_up.has_onset)[rows]]
        days = np.outer((np.arange(_DAYS) + 0.5) / _DAYS, follow_up.needed[cases]).astype(int)
        remaining[cases] = np.exp(-before[days] * risk[cases]).mean(axis=0)
    known = ~censored | undated_cases
    weights = np.where(known, 1 / np.maximum(remaining, 1 / MOST_WEIGHT), 0)
    capped = known & (remaining < 1 / MOST_WEIGHT)
    for name, rows in groups.items():
        # The share of the people for whom nobody is left to stand, if the weights are capped.
        unrepresented = np.mean(1 - np.minimum(MOST_WEIGHT * remaining[rows], 1))
        if unrepresented > _MOST_UNREPRESENTED:
            raise InputError(f"Too few in {name} are followed to the horizon. {_SHORTEN}")
    if capped.any():
        note(f"The censoring weights of {people(int(capped.sum()))} were capped at {MOST_WEIGHT}.")
    return weights


def _groups(population: pl.Series) -> dict[str, Indices]:
    return {name: np.flatnonzero(population == name) for name in population.unique().sort()}


def _baseline(time: Indices, censored: Mask, risk: Floats, last: int) -> Floats:
    """The cumulative hazard before each day. With equal risks, it is Kaplan and Meier's.

    Whoever leaves on a day was there for it, so that day's onsets and deaths come first.
    """
    until, size = time + censored, last + 2  # at risk of leaving on the days before this
    at_risk, total = (
        np.bincount(until, one, size)[::-1].cumsum()[::-1][1:] for one in (None, risk)
    )
    leaving = np.bincount(time, censored, size - 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        steps = -np.log1p(-leaving / np.maximum(at_risk, leaving + 0.5)) * at_risk / total
    return np.append(0, np.nan_to_num(steps).cumsum())


def _relative_hazards(
    time: Indices, censored: Mask, features: Matrix, groups: dict[str, Indices]
) -> Floats:
    """Given its baseline, a Cox model is a Poisson regression, so the two are fitted in turn."""
    risk, levels = np.ones(len(time)), None
    if censored.sum() < _LEAST_CENSORED or not features.size:
        return risk
    X = np.where(np.isnan(features), np.nanmean(features, axis=0), features).astype(np.float32)
    X -= X.mean(axis=0)
    X /= np.where(np.ptp(X, axis=0), X.std(axis=0), 1)
    sampled = np.arange(len(time)) % -(-len(time) // _MOST_PEOPLE) == 0
    for _ in range(_ROUNDS):
        exposure = np.zeros(len(time))
        for rows in groups.values():
            before = _baseline(time[rows], censored[rows], risk[rows], time.max())
            exposure[rows] = before[time[rows] + censored[rows]]
        used = sampled & (exposure > 0)
        if censored[used].sum() < _LEAST_CENSORED:
            break
        offset = np.log(exposure[used])
        fit = cv_fit(X[used], censored[used] * 1.0, "poisson", offset=offset, lambdas=levels)
        risk, levels = np.exp((X @ fit.coef).clip(-10, 10)), [fit.lambda_]
    return risk
