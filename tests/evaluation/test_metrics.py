import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from sklearn import metrics as reference

from strifle.evaluation import metrics
from strifle.evaluation.assisted import Target
from strifle.evaluation.curves import groups_of, roc_points
from strifle.evaluation.regression import calibration


def risks(n, seed=0):
    rng = np.random.default_rng(seed)
    eta = rng.normal(size=n)
    return (rng.random(n) < expit(eta)).astype(float), eta


@given(st.integers(0, 1000))
def test_weighted_measures_equal_scikit_learns(seed):
    y, eta = risks(60, seed)
    tied, counts = expit(eta.round()), np.random.default_rng(seed).integers(0, 4, 60).astype(float)
    for ours, theirs in [
        (metrics.auc, reference.roc_auc_score),
        (metrics.mse, reference.mean_squared_error),
        (metrics.r2, reference.r2_score),
        (metrics.poisson_deviance, reference.mean_poisson_deviance),
    ]:
        assert ours(y, tied, counts) == pytest.approx(theirs(y, tied, sample_weight=counts))


def test_intervals_reflect_the_people_and_not_the_repeats():
    y, eta = risks(400)
    same = np.tile(expit(eta), (5, 1))
    first, second = metrics.summarise(y, {"a": same, "b": same + 0.01}, "binomial", 0).to_dicts()
    standard_error = np.std((y - expit(eta)) ** 2) / np.sqrt(400)
    assert first["mse_high"] - first["mse_low"] == pytest.approx(3.92 * standard_error, rel=0.1)
    assert second["auc_difference_low"] == second["auc_difference_high"] == 0
    assert second["mse_difference_high"] - second["mse_difference_low"] < standard_error


def test_copies_in_one_family_do_not_narrow_the_interval():
    y, eta = risks(100)
    once = metrics.summarise(y, {"a": expit(eta)[None]}, "binomial", 0)
    copied = {"a": expit(eta).repeat(4)[None]}
    families = metrics.summarise(y.repeat(4), copied, "binomial", 0, np.arange(100).repeat(4))
    assert families["auc_low"][0] == pytest.approx(once["auc_low"][0])


def test_overconfident_predictions_have_a_slope_below_one():
    y, eta = risks(5000)
    labelled = Target(y, np.ones(5000), y, binary=True, only_labelled=True)
    found = calibration(labelled, expit(2 * eta)[None], "binomial")
    assert found["calibration_slope_low"] < 0.5 < found["calibration_slope_high"] < 0.6
    for flat_or_perfect in (np.full(5000, 0.3), expit(eta / 10 + y)):
        found = calibration(labelled, flat_or_perfect[None], "binomial")
        assert np.isnan(found["calibration_slope"])


@given(st.integers(1, 300), st.integers(0, 40))
def test_plotted_groups_are_never_small(people, least):
    assert all(len(group) >= max(least, 10) for group in groups_of(np.arange(people), least))


def test_the_grouped_roc_curve_has_nearly_the_auc():
    y, eta = risks(1000)
    false, true = roc_points(y, eta[None], 0, np.ones(len(y)))
    assert np.trapezoid(true, false) == pytest.approx(reference.roc_auc_score(y, eta), abs=0.01)


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e7, 1e8), (1e-6, 2000)])
def test_the_slope_is_that_of_least_squares_in_any_unit(unit, origin):
    noise, eta = risks(200)
    y = origin + unit * (0.7 * eta + noise)
    labelled = Target(y, np.ones(200), y, binary=False, only_labelled=True)
    found = calibration(labelled, origin + unit * eta[None], "gaussian")
    assert found["calibration_slope"] == pytest.approx(np.polyfit(eta, 0.7 * eta + noise, 1)[0])
