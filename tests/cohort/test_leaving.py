"""Ends of observation that only the events show, against the truth of a simulation."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.optimize import approx_fprime

from benchmarks.accuracy.observation import DESIGNS, Design, simulated, weighted_share, write_study
from strifle.cli.check import check_study
from strifle.config import load_config
from strifle.errors import collected_notes
from strifle.timeline.reading import SLOTS
from strifle.timeline.recapture import Recapture, Sightings
from tests.cohort.test_observation import EARLY, fates, flow_of, read
from tests.studies import refused


def sightings(count, hazard, rng):
    """And the last slot in which each was truly there."""
    stays = rng.geometric(hazard, count) + 14
    seen = rng.random((count, SLOTS)) < rng.beta(2, 6, (count, 1))
    seen &= np.arange(SLOTS) <= np.minimum(stays, 40)[:, None]
    seen[:, 0] = True
    return Sightings(seen, np.full(count, 40), np.zeros(count, dtype=bool)), stays


def test_the_probabilities_of_having_left_are_calibrated():
    people, stays = sightings(2000, 0.03, np.random.default_rng(0))
    left = Recapture(people).left_by(people)[:, 30]
    for group in (left < 0.2, (left >= 0.2) & (left < 0.8), left >= 0.8):
        assert left[group].mean() == pytest.approx((stays <= 30)[group].mean(), abs=0.08)


@pytest.mark.slow
def test_the_gradient_is_that_of_the_loss():
    rng = np.random.default_rng(1)
    people, _ = sightings(60, 0.03, rng)
    model = Recapture(Sightings(people.seen, people.until, rng.random(60) < 0.3))
    point = rng.normal(-2, 0.1, 2 * SLOTS + 27)
    expected = approx_fprime(point, lambda one: model._loss(one)[0], 1e-6)
    np.testing.assert_allclose(model._loss(point)[1], expected, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("ends", ["events", "column", "periods"])
def test_a_last_visit_is_no_end_wherever_it_is_written(tmp_path, ends):
    _, events = simulated(Design(0.5), 0, 1000)
    events = events.filter(code="visit").cast({"date": pl.String})
    spans = events.group_by("id").agg(first=pl.min("date"), last=pl.max("date"))
    assert (spans["last"] < "2020-01-01").mean() > 0.5
    columns = {"last": dict(spans["id", "last"].rows())} if ends == "column" else {}
    periods = spans.rows() if ends == "periods" else None
    found = fates(tmp_path, events.rows(), columns, periods, end="last" if columns else None)
    assert found.count("w") > 900


def test_single_visits_close_the_records_unless_onsets_follow_them(tmp_path):
    visits = [(one, "visit", f"{2016 + one % 6}-06-01") for one in range(12)]
    assert fates(tmp_path, EARLY + visits) == "ccccww" * 2
    days = [("visit", "2012-03-01"), ("visit", "2016-01-01"), ("dx", "2018-01-01")]
    cases = [(one, *event) for one in range(12, 24) for event in days]
    with refused("cannot tell who left", "timeline.end"):
        fates(tmp_path, EARLY + visits + cases)


@pytest.mark.slow
@pytest.mark.parametrize("design", ["deaths 8%, 2 visits", "loss 8%, deaths 5%, 1 visit"])
def test_the_weighted_share_of_cases_is_the_true_risk(tmp_path, design):
    truth = write_study(tmp_path, DESIGNS[design], seed=0)["ill"].mean()
    with collected_notes():
        study = check_study(load_config(tmp_path / "config.yaml")).cohort.people
    assert weighted_share(study) == pytest.approx(truth, rel=0.05)


@pytest.mark.slow
def test_an_event_on_the_day_of_leaving_dates_it(tmp_path):
    rng = np.random.default_rng(0)
    left = np.minimum(rng.exponential(2500, 1500).astype(int), 2200)
    person = np.arange(len(left)).repeat(rng.poisson((left + 800) / 365))
    days = np.concatenate([np.full(len(left), -800), left, rng.integers(-800, left[person])])
    person = np.concatenate([np.arange(len(left)), np.arange(len(left)), person])
    dates = (np.datetime64("2015-01-01") + days).astype(str).tolist()
    found = fates(tmp_path, list(zip(person.tolist(), ["visit"] * len(days), dates, strict=True)))
    assert found.count("c") == pytest.approx((left < 1826).sum(), rel=0.1)


@pytest.mark.slow
def test_long_silences_need_an_anchor_or_labels(tmp_path):
    _, events = simulated(Design(0.3), 0, 200)
    everyone = replace(read(tmp_path, events.filter(code="visit").rows()), anchored=False)
    with refused("with no anchor", "surrogates.anchor", "timeline.end"):
        everyone.admitted(flow_of(everyone))
