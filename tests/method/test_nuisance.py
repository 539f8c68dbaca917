"""Forced-in terms, such as principal components, when the labels are few."""

import numpy as np
import pytest
from scipy.special import expit

from strifle import StrifleClassifier, StrifleRegressor
from strifle.method.catalog import DEFAULT_METHODS, fit_models
from strifle.method.fitting import affordable_factors
from strifle.method.people import Labelled
from strifle.method.pipeline import Pipeline
from strifle.method.study import Everyone, Study
from strifle.settings.method import FitSettings
from tests.studies import arrays

COMPONENTS = tuple(range(1, 11))
FREE = np.append(1, np.zeros(10))


def drawn(people, ancestry=0.0):
    """Age, and then ten components."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(people, 11))
    return X, 1.0 * (rng.random(people) < expit(X[:, 0] + ancestry * X[:, 1] - 1.7))


def test_useless_components_cost_no_method_anything():
    X, y = drawn(700)
    surrogate = y + np.random.default_rng(1).normal(0, 0.5, 700)
    y[100:600] = np.nan
    population = np.repeat(["AFR", "EUR"], [600, 100])
    everyone = Everyone(np.column_stack([X, surrogate]), y, population, "AFR")

    def likeness(**free):
        """Each model's correlation with the true log odds."""
        study = Study.of(everyone, {"EUR": None}, 11, **free)
        models = fit_models(Pipeline(study, FitSettings(tuning={"folds": 3})), DEFAULT_METHODS)
        return np.array([one.coef[0] / np.linalg.norm(one.coef) for one in models.values()])

    assert (likeness(components=COMPONENTS) > likeness() - 0.1).all()


@pytest.mark.parametrize(
    ("people", "ancestry", "free"), [(100, 0, []), (100, 2, [1]), (20_000, 0, [*COMPONENTS])]
)
def test_a_component_is_free_if_it_is_needed_or_cheap(people, ancestry, free):
    labelled = Labelled(*drawn(people, ancestry), np.ones(people), nuisance=COMPONENTS)
    assert np.flatnonzero(affordable_factors(labelled, FREE, "binomial") == 0).tolist() == free


def test_the_unit_of_a_continuous_outcome_frees_no_component():
    X, y = drawn(100)
    for unit in (1e-3, 1e3):
        labelled = Labelled(X, unit * y, np.ones(100), nuisance=COMPONENTS)
        assert affordable_factors(labelled, FREE, "gaussian").all()


def test_a_few_columns_of_the_users_are_always_free_and_many_are_not():
    X, y = drawn(100)
    model = StrifleClassifier(method="sup", cv=3)
    assert model.set_params(unpenalized=[1, 2, 3]).fit(X, y).coef_[1:4].all()
    np.testing.assert_array_equal(
        model.set_params(unpenalized=COMPONENTS).fit(X, y).coef_,
        model.set_params(unpenalized=[]).fit(X, y).coef_,
    )


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_the_first_default_method_needs_no_surrogate_and_no_source(family):
    X, y, *_ = arrays(family, sources={})
    model = StrifleRegressor(method=DEFAULT_METHODS[0], family=family, cv=3).fit(X, y)
    assert model.coef_[0] > 0 > model.coef_[1]
