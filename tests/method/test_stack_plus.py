from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from strifle import StrifleClassifier, StrifleRegressor
from strifle.errors import collected_notes
from strifle.evaluation.cross_validation import out_of_fold, repeat_folds
from strifle.method.catalog import METHODS
from strifle.method.fitting import LASSO, fit_with_scores
from strifle.method.people import Labelled
from strifle.method.pipeline import Pipeline
from strifle.method.study import Everyone, Study
from strifle.settings.method import FitSettings, Tuning
from tests.studies import arrays, refused

SETTINGS, P = FitSettings(tuning=Tuning(folds=4)), 60
EFFECTS, OTHERS = np.random.default_rng(0).normal(0, 0.13, (2, P))
NEW = np.random.default_rng(1).normal(size=(6000, P))
NEW_Y = np.random.default_rng(2).random(len(NEW)) < expit(NEW @ EFFECTS)


def many_weak_effects(sources=(EFFECTS,), strength=1.0, seed=3):
    """80 of 700 target people have labels, and 600 of each source's 8,000."""
    rng, parts = np.random.default_rng(seed), []
    groups = [("AFR", EFFECTS, 700, 80), *((f"S{i}", e, 8000, 600) for i, e in enumerate(sources))]
    for name, effects, people, labels in groups:
        X = rng.normal(size=(people, P))
        y = (rng.random(people) < expit(X @ effects)).astype(float)
        surrogates = rng.normal(strength * y[:, None], size=(people, 3))
        y[labels:] = np.nan
        parts.append((X, y, surrogates, np.full(people, name)))
    return [np.concatenate(columns) for columns in zip(*parts, strict=True)]


def fitted(data, method="stack_plus", kind=StrifleClassifier, **options):
    with collected_notes():
        return kind("AFR", method=method, cv=4, **options).fit(*data)


def new_auc(model):
    return roc_auc_score(NEW_Y, model.decision_function(NEW))


def test_an_external_score_is_unpenalised_and_joins_the_coefficients():
    """The optimality conditions of the problem as it is stated, with the score as a direction."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, P))
    y = expit(X @ EFFECTS * 2 + X[:, 0] + rng.normal(size=400))
    fit = fit_with_scores(
        Labelled(X, y, np.ones(400)), SETTINGS, LASSO, np.ones(P), [EFFECTS, np.zeros(P)]
    )
    gradient = X.T @ (expit(fit(X)) - y) / len(y)
    assert abs(gradient @ EFFECTS) < 1e-6
    own = fit.coef - fit.score_weights[0] / (X @ EFFECTS).std() * EFFECTS
    active = np.abs(own) > 1e-12
    assert active[0]
    assert not active.all()
    np.testing.assert_allclose(
        -gradient[active] * np.sign(own[active]), np.abs(gradient).max(), 1e-3
    )
    assert fit.score_weights[1] == 0


def test_a_related_source_counts_and_an_unrelated_one_does_not():
    data = many_weak_effects([EFFECTS, OTHERS])
    model = fitted(data)
    related, unrelated = model.borrowed_.to_dict("records")
    assert related["weight"] > 0.5
    assert abs(unrelated["weight"]) < related["weight"] / 2
    assert model.borrowed_["gain"].isna().all()  # one fit has no held-out labels to judge it by
    assert new_auc(model) > new_auc(fitted(data, "stack")) + 0.03


def test_it_falls_back_when_the_source_is_unrelated():
    data = many_weak_effects([OTHERS])
    assert new_auc(fitted(data)) > new_auc(fitted(data, "stack")) - 0.01


@pytest.mark.parametrize("surrogates", ["noise", "none"])
def test_it_falls_back_on_the_labels_when_the_surrogates_say_nothing(surrogates):
    data = many_weak_effects(strength=0)
    data[2] = data[2] if surrogates == "noise" else None
    assert new_auc(fitted(data)) > new_auc(fitted(data, "sup_source")) - 0.01


def test_a_prior_helps_whatever_its_sign_and_unit_and_noise_does_not_hurt():
    data = many_weak_effects([])
    alone, helped = fitted(data), fitted(data, priors={"true": EFFECTS})
    assert new_auc(helped) > new_auc(alone) + 0.03
    by_name = dict(zip(helped.coef_names_, -1000 * EFFECTS, strict=True))
    turned = fitted(data, priors={"true": by_name})
    np.testing.assert_allclose(turned.predict_proba(NEW), helped.predict_proba(NEW), atol=1e-3)
    assert turned.borrowed_["weight"][0] < 0 < helped.borrowed_["weight"][0]
    twice = fitted(data, priors={"a": EFFECTS, "b": EFFECTS})
    assert new_auc(twice) == pytest.approx(new_auc(helped), abs=0.005)
    assert new_auc(fitted(data, priors={"noise": OTHERS})) > new_auc(alone) - 0.015


def test_intervals_with_a_prior_are_for_the_predictors_alone():
    data = arrays(labels=200, unlabelled=2000)
    truth = np.append([0.9, -0.7, 0.5], np.zeros(9))
    plain, helped = (fitted(data, intervals=True, priors=p).intervals_ for p in ({}, {"t": truth}))
    assert (np.abs(helped["debiased"] - truth) < 3.5 * helped["standard_error"]).all()
    assert (np.abs(helped["debiased"] - plain["debiased"]) < plain["standard_error"]).all()


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("sources", [{}, {"EUR": 1}])
def test_other_outcomes_with_and_without_a_source(family, sources):
    X, y, surrogates, population = arrays(family, sources=sources)
    y[-300:] = np.nan
    model = fitted((X, y, surrogates, population), kind=StrifleRegressor, family=family)
    truth = np.append([0.9, -0.7, 0.5], np.zeros(9)) * (0.5 if family == "poisson" else 1)
    assert np.linalg.norm(model.coef_ - truth) < 0.4 * np.linalg.norm(truth)


def test_a_gaussian_outcomes_unit_does_not_matter():
    X, y, surrogates, population = arrays("gaussian")
    y[-300:] = np.nan
    small, large = (
        fitted((X, unit * y, surrogates, population), kind=StrifleRegressor) for unit in (1, 1000)
    )
    np.testing.assert_allclose(large.coef_ / 1000, small.coef_, atol=1e-3)


@pytest.mark.parametrize("sources", [{}, {"EUR": 1}])
def test_nothing_of_the_held_out_or_their_relatives_reaches_their_fold(sources):
    X, y, surrogates, population = arrays(sources=sources)
    y[-300:] = np.nan
    families = np.arange(len(y))
    families[80:140] = np.arange(60)
    everyone = Everyone(np.hstack([X, surrogates]), y, population, "AFR", families=families)
    study = Study.of(everyone, dict.fromkeys(sources), 12, priors={"prior": X[:, :5].sum(axis=1)})
    folds = repeat_folds(study.target, 3, 0, 1)
    relatives = np.append(folds[:60], np.full(len(study.unlabelled) - 60, -1))

    def predicted(one):
        pipeline = Pipeline(one, SETTINGS)
        pipeline.once(METHODS["stack_plus"].fit)  # so that whatever could be shared has been cached
        return out_of_fold(pipeline, ["stack_plus"], folds)["stack_plus"]

    target = replace(study.target, y=np.where(folds == 0, 1 - study.target.y, study.target.y))
    unlabelled = np.where((relatives == 0)[:, None], study.unlabelled[::-1], study.unlabelled)
    with collected_notes():
        before, after = (
            predicted(study),
            predicted(replace(study, target=target, unlabelled=unlabelled)),
        )
    np.testing.assert_array_equal(before[folds == 0], after[folds == 0])
    assert (before[folds != 0] != after[folds != 0]).all()


def test_priors_that_cannot_be_meant_are_refused():
    data = arrays()
    with refused("strifle takes no priors"):
        fitted(data, "strifle", priors={"a": np.ones(12)})
    with refused("'a'", "12 features"):
        fitted(data, priors={"a": np.ones(3)})
    with refused("'rs1'", "coef_names_"):
        fitted(data, priors={"a": {"rs1": 1.0}})
