import numpy as np
import pytest
from scipy.special import expit

from strifle import StrifleClassifier
from strifle.errors import collected_notes
from strifle.glm import cv_fit
from strifle.method.catalog import IMPUTING, METHODS
from strifle.method.study import Everyone, Study
from tests.studies import arrays, refused

X, Y, SURROGATES, POPULATION = arrays(labels=3000, unlabelled=0)
# Charts are drawn by something that no feature holds, so that only the weights can correct it.
INCLUSION = np.where(Y == 1, 1, 0.2) * np.where(POPULATION == "AFR", 0.2, 1)
SHOWN = np.where(np.random.default_rng(0).random(len(Y)) < INCLUSION, Y, np.nan)


def fitted(method, inclusion, **options):
    with collected_notes():
        model = StrifleClassifier("AFR", method=method, cv=4, random_sample=True, **options)
        return model.fit(X, SHOWN, SURROGATES, POPULATION, review_probability=inclusion)


@pytest.mark.parametrize("method", METHODS)
def test_the_weights_reach_every_method(method):
    target = POPULATION == "AFR"
    weighted, plain = (fitted(method, c).predict_proba(X[target])[:, 1] for c in (INCLUSION, None))
    # A method that imputes nothing has only the weighted charts, whose mean is 0.03 off.
    assert plain.mean() - Y[target].mean() > 0.04
    assert abs(weighted.mean() - Y[target].mean()) < (0.01 if method in IMPUTING else 0.03)


def test_an_enriched_review_does_not_raise_the_mean_risk():
    """Half of 100 charts among 1,000 people are of cases, who are an eighth of them all."""
    gaps = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(1000, 4))
        y = (rng.random(1000) < expit(X[:, 0] * 0.7 - 2.2)).astype(float)
        shown, inclusion = np.full((2, 1000), np.nan)
        for kind in (y == 1, y == 0):
            read = np.flatnonzero(kind)[:50]
            shown[read], inclusion[kind] = y[read], 50 / kind.sum()
        model = StrifleClassifier("target", method="stack_plus", cv=4)
        with collected_notes():
            surrogates = y[:, None] + rng.normal(size=(1000, 2))
            model.fit(X, shown, surrogates, ["target"] * 1000, review_probability=inclusion)
        gaps.append(model.predict_proba(X)[:, 1].mean() - y.mean())
    assert abs(np.mean(gaps)) < 0.01


@pytest.mark.parametrize("method", ["strifle", "stack_plus", "sup_trans"])
def test_equal_probabilities_change_nothing(method):
    options = {"intervals": method in IMPUTING}
    equal, plain = (fitted(method, c, **options) for c in (np.full(len(Y), 0.25), None))
    np.testing.assert_allclose(equal.coef_, plain.coef_, atol=1e-5)
    if equal.intervals:
        np.testing.assert_allclose(equal.intervals_, plain.intervals_, atol=1e-4)


def test_weighted_intervals_hold_the_whole_populations_coefficients():
    found = fitted("stack", INCLUSION, intervals=True).intervals_
    truth = cv_fit(X[:3000], Y[:3000], lambdas=[0]).coef
    assert (np.abs(found["debiased"] - truth) < 3 * found["standard_error"]).all()


def test_whole_number_weights_are_repeated_rows_at_a_fixed_penalty():
    counts = np.random.default_rng(1).integers(1, 5, len(Y))
    study = Study.of(Everyone(X, SHOWN, POPULATION, "AFR", 1 / counts), {"EUR": None}, 12)
    for name, people in {"AFR": study.target, **study.tempered(0.5).sources}.items():
        rows = np.flatnonzero((name == POPULATION) & ~np.isnan(SHOWN))
        rows = np.repeat(rows, counts[rows])
        weighted = cv_fit(people.features, people.y, weights=people.weights, lambdas=[0.02])
        repeated = cv_fit(X[rows], Y[rows], lambdas=[0.02])
        np.testing.assert_allclose(weighted.coef, repeated.coef, atol=1e-6)


@pytest.mark.parametrize("value", [0, 2, np.nan])
def test_a_labelled_person_needs_an_inclusion_probability(value):
    with refused("review_probability", "inclusion probability"):
        fitted("sup", np.where(np.arange(len(Y)) == np.nanargmax(SHOWN), value, INCLUSION))
