import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.metrics import mean_squared_error, roc_auc_score

from strifle.evaluation.assisted import Target
from strifle.evaluation.metrics import summarise
from strifle.evaluation.regression import calibration
from strifle.review.sampling import Plan

N, RNG = 3000, np.random.default_rng(0)
RISK = expit(RNG.normal(-1, 1, N))
Y = (RNG.random(N) < RISK).astype(float)
CODE = RNG.normal(2.5 * Y)
GOOD = expit(np.log(RISK / (1 - RISK)) + 2.5 * CODE - 2.5**2 / 2)
INCLUSION = np.where(CODE > 2, 0.12, 0.025)


def test_with_everyone_labelled_they_are_the_usual_measures():
    target, tied = Target(Y, np.ones(N), RNG.random(N), True), RISK.round(1)
    assert target.auc(tied).value == pytest.approx(roc_auc_score(Y, tied))
    assert target.mse(tied).value == pytest.approx(mean_squared_error(Y, tied))
    assert target.mean_label().value == pytest.approx(Y.mean())


@pytest.mark.parametrize(
    "imputed", [GOOD, np.full(N, 0.6), 1 - RISK], ids=["good", "flat", "wrong"]
)
def test_they_are_unbiased_and_cover_whatever_the_imputation(imputed):
    rng, errors, half_widths = np.random.default_rng(1), [], []
    truth = [roc_auc_score(Y, RISK), mean_squared_error(Y, RISK), Y.mean()]
    for _ in range(300):
        target = Target(np.where(rng.random(N) < INCLUSION, Y, np.nan), INCLUSION, imputed, True)
        found = [target.auc(RISK), target.mse(RISK), target.mean_label()]
        errors.append(np.subtract([one.value for one in found], truth))
        half_widths.append([target.half_width(one) for one in found])
    assert (np.abs(np.mean(errors, axis=0)) < 0.25 * np.std(errors, axis=0)).all()
    assert (np.mean(np.abs(errors) < half_widths, axis=0) > 0.91).all()


def test_a_good_imputation_raises_the_efficiency():
    rng, errors = np.random.default_rng(2), []
    for _ in range(200):
        shown = rng.random(N) < 0.03
        assisted = Target(np.where(shown, Y, np.nan), np.ones(N), GOOD, True).auc(RISK).value
        errors.append([assisted, roc_auc_score(Y[shown], RISK[shown])])
    assisted, plain = np.var(errors, axis=0)
    assert plain > 1.7 * assisted


def test_whole_number_weights_are_repeated_people():
    counts, y, risk = np.random.default_rng(3).integers(1, 5, 200), Y[:200], RISK[None, :200]
    repeated = (np.repeat(y, counts), np.repeat(risk, counts, axis=1))
    weighted = summarise(y, {"a": risk}, "binomial", 0, weights=counts)["auc", "mse"].row(0)
    plain = summarise(repeated[0], {"a": repeated[1]}, "binomial", 0)["auc", "mse"].row(0)
    assert weighted == pytest.approx(plain)
    weighted = calibration(Target(y, 1 / counts, y, True, only_labelled=True), risk, "binomial")
    copies = Target(repeated[0], np.ones(counts.sum()), repeated[0], True, only_labelled=True)
    plain = calibration(copies, repeated[1], "binomial")
    for key in ("mean_observed", "mean_predicted", "calibration_slope"):
        assert weighted[key] == pytest.approx(plain[key], abs=1e-5)


def plan_of(people):
    unknown = Target(np.full(people, np.nan), np.ones(people), GOOD[:people], True)
    return Plan(unknown, RISK[:people], "binomial", np.arange(people) % 5 > 0)


@given(st.integers(1, 40), st.integers(0, 99))
def test_exactly_so_many_eligible_people_are_drawn(charts, seed):
    drawn, inclusion = plan_of(50).draw(charts, np.random.default_rng(seed))
    assert len(set(drawn)) == len(drawn) == charts
    assert (drawn % 5 > 0).all()
    assert ((inclusion > 0) & (inclusion <= 1)).all()


def test_the_stated_probabilities_are_the_true_ones_and_favour_uncertain_labels():
    plan, rng = plan_of(50), np.random.default_rng(0)
    drawn = np.concatenate([plan.draw(25, rng)[0] for _ in range(3000)])
    np.testing.assert_allclose(
        np.bincount(drawn, minlength=50) / 3000, plan.inclusion(25), atol=0.03
    )
    inclusion, variance = plan_of(N).inclusion(100)[1::5], (GOOD * (1 - GOOD))[1::5]
    assert inclusion[variance > 0.2].mean() > 2 * inclusion[variance < 0.02].mean()


def test_the_forecast_is_the_spread_that_then_occurs():
    plan = Plan(plan_of(N).target, RISK, "binomial", np.ones(N, bool))
    rng, found = np.random.default_rng(4), []
    for _ in range(300):
        drawn, y = plan.draw(100, rng)[0], np.full(N, np.nan)
        y[drawn] = Y[drawn]
        found.append(Target(y, plan.inclusion(100), GOOD, True).auc(RISK).value)
    assert plan.half_width(100) == pytest.approx(1.96 * np.std(found), rel=0.25)
    assert plan.half_width(200) < plan.half_width(100) < plan.half_width(50)
