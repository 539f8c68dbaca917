"""Whether the labels can be taken as they are read: the right way round, and drawn at random."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import polars as pl

from strifle.arrays import Mask
from strifle.cohort.at_risk import require_anchor_everywhere, require_both_sexes
from strifle.cohort.features import anchor_sign, require_counts
from strifle.cohort.random_sample import (
    AGAINST,
    as_floats,
    enriched,
    link,
    numeric_columns,
    standard_ranks,
)
from strifle.errors import InputError, Problems
from strifle.readers.table import named_by
from strifle.review.charts import FILE, GUESSED
from strifle.review.design import ELIGIBLE
from strifle.settings.cohort import Outcome
from strifle.timeline.follow_up import stands_for

_MOST_TESTED = 200  # of the predictors, and of the surrogates
# In standard errors.
_OPPOSED = 3.7
_CONFIRMS = 2.4
_MOSTLY_ELIGIBLE = 0.99


def require_sound_study(
    people: pl.DataFrame,
    outcome: Outcome,
    predictors: pl.DataFrame,
    surrogates: pl.DataFrame,
    anchors: Sequence[str],
    target: str,
    rare_in: Sequence[str],
    is_whole: bool = True,
) -> None:
    """The anchor, and then the labels by it. Unless it `is_whole`, events are yet to be counted."""
    population = people["population"]
    for name in (name for one in anchors for name in named_by(one, surrogates.columns)):
        advice = f"Say which is yes, with surrogates.present: {{{name}: [2]}} or [1]."
        require_counts(surrogates[name], population, advice)
    sign = anchor_sign(surrogates, anchors)
    count = None if sign is None else sign.to_numpy()
    if is_whole and count is not None and count.any():  # `find_anchor` refuses one of all zeros
        y = people["outcome"].to_numpy()
        setting = "surrogates.anchor_rare_in"
        require_anchor_everywhere(count, y, population, target, rare_in, setting)
    if is_whole:
        require_both_sexes(people, count)
    require_sound_labels(people, outcome, predictors, surrogates, sign, is_whole)


def require_sound_labels(
    people: pl.DataFrame,
    outcome: Outcome,
    predictors: pl.DataFrame,
    surrogates: pl.DataFrame,
    sign: pl.Series | None = None,
    is_whole: bool = True,
) -> None:
    """The frames are raw, and have a row for each of `people`, or no columns.

    `sign` is known to rise with the disease: the anchor, or a saved model's risk. Unless the
    evidence `is_whole`, a doubt that more of it could settle is left for later.
    """
    predictors = _most_telling(predictors)
    surrogates = _most_telling(surrogates)
    problems = Problems()
    if outcome.family == "binomial":
        with problems.noting():
            groups = _groups(people)
            for name, members in groups.items():
                _require_right_way(people, outcome, sign, name, members, is_whole)
            if not outcome.cases:
                _require_one_coding(people, outcome, groups, predictors, surrogates)
    if not outcome.random_sample:
        with problems.noting():
            _require_random_sample(people, outcome, predictors, surrogates, sign)
    problems.raise_any()


def _most_telling(frame: pl.DataFrame) -> pl.DataFrame:
    """Of a map's thousands of features most are rare, and would add time but little power."""
    if frame.width <= _MOST_TESTED:
        return frame
    commonest = sorted(
        frame, key=lambda one: one.null_count() + np.count_nonzero(one.to_numpy() == 0)
    )
    return frame.drop(one.name for one in commonest[_MOST_TESTED:])


def _groups(people: pl.DataFrame) -> dict[str, Mask]:
    """The labelled people whose labels may have a coding of their own."""
    names = people["population"]
    if FILE in people:
        names += " in " + people[FILE]
    names = names.set(people["outcome"].is_null(), None)
    return {
        name: names.eq_missing(name).to_numpy()
        for name in names.drop_nulls().unique(maintain_order=True)
    }


def _require_right_way(
    people: pl.DataFrame,
    outcome: Outcome,
    sign: pl.Series | None,
    name: str,
    members: Mask,
    is_whole: bool,
) -> None:
    y = people["outcome"].to_numpy()
    own = 0.0 if sign is None else link(as_floats(sign)[members], y[members])
    if GUESSED in people and people[GUESSED].filter(members).any():
        # One table has one coding, so all its populations speak for it.
        table = people[GUESSED].fill_null(False).to_numpy() & ~np.isnan(y)
        if FILE in people:
            table &= people[FILE].eq_missing(people[FILE].filter(members)[0]).to_numpy()
        pooled = 0.0 if sign is None else link(as_floats(sign)[table], y[table])
        if own < -AGAINST or (is_whole and pooled < _CONFIRMS):
            seems = ""
            if sign is not None and own < -_CONFIRMS:
                seems = f" By {sign.name!r}, 1 seems to be the case."
            raise InputError(
                f"The labels {outcome.label!r} of {name} are 1 and 2, and either may be the case."
                f"{seems} Set outcome.cases: [1] and outcome.controls: [2], or the reverse."
            )
    elif sign is not None and own < -AGAINST:
        raise InputError(
            f"The labels {outcome.label!r} of {name} run against {sign.name!r}: it is lower in the "
            "cases than in the controls. If they are coded the other way round, say so with "
            "outcome.cases and outcome.controls, and code all tables and populations alike. If "
            f"not, {sign.name!r} is no sign of this outcome."
        )


def _require_one_coding(
    people: pl.DataFrame,
    outcome: Outcome,
    groups: dict[str, Mask],
    predictors: pl.DataFrame,
    surrogates: pl.DataFrame,
) -> None:
    """What marks the cases of one group must not mark the controls of another.

    A predictor may truly act otherwise in another population, so there only surrogates count.
    """
    y = people["outcome"].to_numpy()
    for pair in combinations(groups, 2):
        larger, smaller = sorted((groups[name] for name in pair), key=np.sum, reverse=True)
        is_one_population = people["population"].filter(larger | smaller).n_unique() == 1
        score = np.zeros(smaller.sum())
        for frame in [surrogates, predictors] if is_one_population else [surrogates]:
            for _, values in numeric_columns(frame):
                weight = link(values[larger], y[larger])
                if abs(weight) > 2:
                    score += weight * standard_ranks(values[smaller])
        if link(score, y[smaller]) < -_OPPOSED:
            raise InputError(
                f"The labels {outcome.label!r} of {pair[0]} and of {pair[1]} seem to be coded "
                "opposite ways: the cases of one look like the controls of the other. Code them "
                "alike. If they are, say how, with outcome.cases and outcome.controls."
            )


def _require_random_sample(
    people: pl.DataFrame,
    outcome: Outcome,
    predictors: pl.DataFrame,
    surrogates: pl.DataFrame,
    sign: pl.Series | None,
) -> None:
    followed = stands_for(people) > 0  # the censored have lost their labels
    if ELIGIBLE in people:
        # The unread still hold the ineligible, who may differ in any way. Only their share of the
        # anchor is known, and can be taken out.
        eligible = people[ELIGIBLE].to_numpy()
        followed &= np.random.default_rng(0).random(len(people)) < eligible
        if eligible.mean() < _MOSTLY_ELIGIBLE:
            predictors = surrogates = pl.DataFrame()
    presumed = people["outcome"].is_not_null().to_numpy()
    if "presumed" in people:
        presumed = presumed & people["presumed"].fill_null(False).to_numpy()
    y = np.where(presumed, people["outcome"].to_numpy(), np.nan)
    population = people["population"].set(pl.Series(~followed), None)
    problems = Problems()
    for name, doubt in enriched(y, population, predictors, surrogates, sign).items():
        advice = (
            "Say how the charts were drawn, with outcome.review_probability or "
            "outcome.review_strata. If they are a simple random sample, set "
            "outcome.random_sample: true."
        )
        if np.nanmin(y[population.eq_missing(name).to_numpy()]) == 1:
            advice += f" If a blank is a control, set cohort.blank_is_zero: [{outcome.label}]."
        problems.add(f"{doubt} {advice}")
    problems.raise_any()
