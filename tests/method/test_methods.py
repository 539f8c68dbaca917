from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from strifle.arrays import blocks_of
from strifle.errors import collected_notes
from strifle.method import intervals
from strifle.method.catalog import METHODS, fit_intervals, fit_models
from strifle.method.fitting import Linear
from strifle.method.intervals import coefficient_intervals
from strifle.method.meta_learning import detect_transfer, fit_meta
from strifle.method.outcome import impute
from strifle.method.people import Labelled
from strifle.method.pipeline import Pipeline
from strifle.method.stack import Stack, linked_predictors, mixing_weights
from strifle.method.transfer import accepted
from strifle.settings.method import FitSettings
from tests.studies import arrays, study_from

SETTINGS = FitSettings(tuning={"folds": 4})
TRUTH = np.r_[0.9, -0.7, 0.5, np.zeros(9)]


def coef(pipeline, method):
    return fit_models(pipeline, [method])[method].coef


@pytest.mark.parametrize("family", ["binomial", "gaussian", "poisson"])
def test_every_method_finds_the_signal(family):
    study = study_from(*arrays(family, labels=150))
    fits = Pipeline(study, FitSettings(tuning={"folds": 4}, family=family))
    for method, model in fit_models(fits, METHODS).items():
        assert np.corrcoef(model.coef, TRUTH)[0, 1] > 0.8, method
    assert min(Stack().fit_imputation(fits).mixing.weights.values()) >= 0


def test_a_method_does_not_depend_on_the_others_asked_for():
    study = study_from(*arrays(sources={"EUR": 1, "SAS": -1}))
    together = fit_models(Pipeline(study, SETTINGS), METHODS)
    for method in METHODS:
        alone = coef(Pipeline(study, SETTINGS), method)
        np.testing.assert_array_equal(alone, together[method].coef)


@pytest.mark.parametrize(("sign", "twin"), [(1, "meta"), (-1, "sas")])
def test_strifle_is_meta_with_a_good_source_and_sas_with_a_flipped_one(sign, twin):
    study = study_from(*arrays(sources={"EUR": sign}))
    fits = Pipeline(study, FitSettings(tuning={"folds": 4}, transfer={"margin": 0}))
    assert fits.once(detect_transfer)["EUR"].use_source == (sign > 0)
    np.testing.assert_array_equal(coef(fits, "strifle"), coef(fits, twin))


def test_a_flipped_source_does_not_cost_the_good_ones():
    study = study_from(*arrays(sources={"AMR": 1, "EUR": 1, "SAS": -1}, p=60))
    settings, methods = SETTINGS, ["strifle", "stack"]
    three = Pipeline(study, settings)
    two = Pipeline(study.with_sources(["AMR", "EUR"]), settings)
    assert accepted(three.once(detect_transfer)) == ("AMR", "EUR")
    assert Stack().fit_imputation(three).mixing.sources == ["AMR", "EUR"]
    for method in methods:
        np.testing.assert_array_equal(coef(three, method), coef(two, method))


def test_the_bias_correction_repairs_a_sparse_difference():
    X, y, surrogates, population = arrays("gaussian", labels=150)
    y[population == "AFR"] += 2 * X[population == "AFR", 5]
    model = fit_meta(study_from(X, y, surrogates, population), FitSettings(family="gaussian"))
    assert model.coef[5] == pytest.approx(2, abs=0.4)


def test_binarised_imputations_are_cut_at_the_prevalence():
    eta, labels = np.array([[-2.0], [-1.0], [0.0]]), np.array([1.0, 0, 0, 0])
    model, labels = Linear(0, np.ones(1)), Labelled(np.zeros((4, 1)), labels, np.ones(4))
    np.testing.assert_allclose(impute(model, eta, labels, SETTINGS), expit(eta[:, 0]))
    assert list(impute(model, eta, labels, FitSettings(imputation={"binarize": True}))) == [0, 1, 1]


def test_linked_predictors_are_those_that_drive_the_surrogates():
    linked = linked_predictors(study_from(*arrays(unlabelled=3000, p=40)))
    assert linked[:3].all()
    assert linked[3:].sum() <= 3


def test_gaussian_mixing_weights_solve_a_non_negative_least_squares():
    rng = np.random.default_rng(0)
    candidates = rng.normal(size=(3, 60))
    y = 4 + [1.2, -0.8, 0.3] @ candidates + rng.normal(size=60)
    intercept, weights = mixing_weights(candidates, Labelled(None, y, np.ones(60)), "gaussian")
    centred = (candidates.T - candidates.mean(axis=1)) / y.std()
    prior = np.sqrt(5) * np.eye(3)
    wanted = np.r_[(y - y.mean()) / y.std(), prior @ np.full(3, 1 / 3)]
    np.testing.assert_allclose(weights, nnls(np.vstack([centred, prior]), wanted)[0], atol=1e-4)
    assert weights[1] == 0
    assert intercept + (weights @ candidates).mean() == pytest.approx(y.mean(), abs=1e-4)


def test_with_everyone_labelled_the_intervals_are_the_classical_robust_ones():
    study = study_from(*arrays(labels=600, unlabelled=0))
    X, y = study.target.features[:, :12], study.target.y
    mle = LogisticRegression(C=np.inf, tol=1e-10, max_iter=1000).fit(X, y)
    model, useless = Linear(mle.intercept_[0], mle.coef_[0]), Linear(0.3, np.ones(15))
    found = coefficient_intervals(study, SETTINGS, model, lambda _: useless)

    design, mean = np.c_[np.ones(600), X], mle.predict_proba(X)[:, 1]
    bread = np.linalg.inv(design.T * (mean * (1 - mean)) @ design)
    sandwich = bread @ (design.T * (y - mean) ** 2 @ design) @ bread
    np.testing.assert_allclose(found.estimate, mle.coef_[0], atol=1e-5)
    np.testing.assert_allclose(found.standard_error, np.sqrt(np.diag(sandwich))[1:], rtol=2e-3)


@pytest.mark.parametrize("family", ["binomial", "gaussian", "poisson"])
def test_intervals_cover_the_truth(family):
    settings, covered = FitSettings(tuning={"folds": 3}, family=family), []
    truth = TRUTH / (2 if family == "poisson" else 1)
    for seed in range(25):
        study = study_from(*arrays(family, seed, labels=120, sources={}))
        pipeline = Pipeline(study, settings)
        found = fit_intervals(pipeline, fit_models(pipeline, ["sas"]))["sas"].columns()
        covered.append((found["ci_low"] <= truth) & (truth <= found["ci_high"]))
    assert 0.9 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize("sources", [{"EUR": 1}, {}])
def test_intervals_are_the_same_on_several_threads(sources, monkeypatch):
    monkeypatch.setattr(intervals, "blocks_of", lambda rows, *_: blocks_of(rows, 1, 50))
    study = study_from(*arrays(labels=120, sources=sources))
    models = fit_models(Pipeline(study, SETTINGS), ["sas", "stack_plus"])
    alone = fit_intervals(Pipeline(study, SETTINGS), models)
    with ThreadPoolExecutor(3) as pool:
        together = fit_intervals(Pipeline(study, SETTINGS), models, pool.map)
    for method in models:
        assert np.isfinite(alone[method].standard_error).all()
        np.testing.assert_equal(together[method].columns(), alone[method].columns())


def test_constant_and_duplicated_predictors_get_no_interval():
    X, *rest = arrays()
    X[:, 4], X[:, 5] = 0.1, X[:, 6]
    study = study_from(X, *rest)
    pipeline = Pipeline(study, SETTINGS)
    found = fit_intervals(pipeline, fit_models(pipeline, ["sas"]))
    assert list(np.flatnonzero(np.isnan(found["sas"].standard_error))) == [4, 5, 6]


def test_too_few_people_for_intervals_gives_a_note():
    study = study_from(*arrays(p=40))
    study = replace(study, unlabelled=study.unlabelled[:50])
    with collected_notes() as notes:
        assert not fit_intervals(Pipeline(study, SETTINGS), {"sas": Linear(0, np.zeros(40))})
    assert "5 target people for each predictor" in notes[0]
