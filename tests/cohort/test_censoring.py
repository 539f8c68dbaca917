"""The censoring weights, against R's survival package and a case worked by hand."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from strifle.timeline.censoring import censoring_weights
from strifle.timeline.follow_up import FollowUp
from tests.peers import run_r
from tests.studies import refused

HORIZON = 100


def follow_up(end, onset=None, death=None):
    days = {"index": [0] * len(end), "end": end, "onset": onset, "death": death}
    table = pl.DataFrame(
        {k: pl.Series(v or [None] * len(end), dtype=pl.Int64) for k, v in days.items()}
    )
    dates = table.select(
        (date(2015, 1, 1) + pl.col(n) * timedelta(1)).dt.date().alias(n) for n in days
    )
    return FollowUp.of(dates, HORIZON)


def weights_of(found, predictors=None, cases=None):
    count = len(found.needed)
    cases = np.zeros(count, dtype=bool) if cases is None else cases
    predictors = pl.DataFrame() if predictors is None else predictors
    return censoring_weights(found, predictors, pl.Series(["a"] * count), cases)


def test_the_censored_hand_their_weight_to_those_who_stay_longer():
    # An early case, one who leaves, a death, an onset after leaving, a late case and a control.
    found = follow_up(
        end=[200, 20, 25, 50, 70, 100],
        onset=[10, None, None, 80, 70, 101],
        death=[None, None, 40, None, None, None],
    )
    assert found.died.tolist() == [False, False, True, False, False, False]
    np.testing.assert_allclose(weights_of(found), [1, 0, 5 / 4, 0, 15 / 8, 15 / 8])


def test_they_are_those_of_a_cox_model(tmp_path):
    rng, count = np.random.default_rng(0), 4000
    x = rng.normal(size=(count, 2))
    end = rng.exponential(250 * np.exp(-x @ [0.6, -0.3])).astype(int)
    onset = np.where(rng.random(count) < 0.2, rng.integers(HORIZON, size=count), 500)
    found = follow_up(end.tolist(), onset.tolist())
    script = """
        fit <- survival::coxph(survival::Surv(time, left) ~ x)
        base <- survival::basehaz(fit, centered = FALSE)
        give("stay", exp(-stepfun(base$time, c(0, base$hazard))(time) * exp(x %*% coef(fit))))
    """
    time = np.minimum(found.needed, found.observed) + 0.5 * found.censored
    theirs = 1 / run_r(script, tmp_path, time=time, left=found.censored, x=x)["stay"]
    ours, known = weights_of(found, pl.DataFrame(x)), ~found.censored
    assert np.median(abs(ours[known] / theirs[known] - 1)) < 0.005
    assert ours.mean() == pytest.approx(1, abs=0.02)


def test_a_horizon_that_nobody_reaches_is_refused():
    with refused("Nobody in a is followed to the horizon", "timeline.horizon"):
        weights_of(follow_up([30, 60, 99], onset=[10, None, None]))
    with refused("Too few in a are followed", "timeline.horizon"):
        weights_of(follow_up([30] * 97 + [100] * 3))
    assert weights_of(follow_up([30] * 94 + [100] * 6)).sum() == pytest.approx(100)
