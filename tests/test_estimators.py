import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, cross_val_predict, cross_validate

from strifle import StrifleClassifier, StrifleRegressor, StrifleWarning
from strifle.errors import collected_notes
from strifle.method.catalog import METHODS
from tests.studies import ROOT, arrays, refused


def fitted(data, estimator=StrifleClassifier, **options):
    X, y, surrogates, population = data
    return estimator("AFR", cv=4, **options).fit(X, y, surrogates, population)


def test_numpy_pandas_and_polars_give_one_model():
    X, y, surrogates, population = data = arrays()
    expected, names = fitted(data), [f"c{i}" for i in range(12)]
    for frame, series in ((pd.DataFrame, pd.Series), (pl.DataFrame, pl.Series)):
        table = frame(dict(zip(names, X.T, strict=True)))
        model = fitted((table, series(y), frame(surrogates), series(population)))
        np.testing.assert_array_equal(model.coef_, expected.coef_)
        reordered = model.predict_proba(table[names[::-1]])
        np.testing.assert_allclose(reordered, expected.predict_proba(X))


def test_cloning_and_pickling():
    data = arrays()
    model = fitted(data, method="stack", penalty="mcp", density_ratio=LogisticRegression())
    restored = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(restored.predict_proba(data[0]), model.predict_proba(data[0]))
    np.testing.assert_array_equal(clone(model).fit(*data).coef_, model.coef_)
    assert sum(model.mixing_.values()) > 0.5


@pytest.mark.parametrize("standardize", ["per_population", "target"])
def test_coefficients_are_on_the_scale_of_x(standardize):
    X, *rest = arrays()
    plain = fitted((X, *rest), standardize=standardize, intervals=True)
    scaled = fitted((X * 8 + 100, *rest), standardize=standardize, intervals=True)
    np.testing.assert_allclose(scaled.coef_ * 8, plain.coef_, atol=1e-5)
    np.testing.assert_allclose(
        scaled.intervals_["ci_low"] * 8, plain.intervals_["ci_low"], atol=1e-4
    )
    np.testing.assert_allclose(plain.decision_function(X), plain.intercept_ + X @ plain.coef_)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("penalty", ["lasso", "elastic_net"])
def test_a_gaussian_outcomes_unit_does_not_change_the_result(method, penalty):
    X, y, *rest = arrays("gaussian")
    plain, scaled = (
        fitted((X, labels, *rest), StrifleRegressor, method=method, penalty=penalty)
        for labels in (y, 1000 * y + 5e4)
    )
    np.testing.assert_allclose((scaled.predict(X) - 5e4) / 1000, plain.predict(X), atol=1e-4)


def test_a_poisson_model_predicts_counts():
    data = arrays("poisson", labels=200)
    predicted = fitted(data, StrifleRegressor, family="poisson").predict(data[0])
    assert np.corrcoef(predicted, np.exp(data[0][:, :3] @ [0.45, -0.35, 0.25]))[0, 1] > 0.9


@pytest.mark.parametrize("method", METHODS)
def test_unpenalised_predictors_stay_in_the_model(method):
    X, y, *rest = arrays()
    assert fitted((X, y, *rest), method=method, unpenalized=[9, 10]).coef_[[9, 10]].all()


def test_no_unlabelled_rows_and_no_surrogates_are_valid():
    X, y, _, population = arrays(unlabelled=0)
    for method in ("strifle", "stack"):
        assert fitted((X, y, None, population), method=method).coef_[0] > 0


def with_cases(count):
    X, y, *rest = arrays(labels=66)
    y[:66] = np.arange(66) < count
    return X, y, *rest


def test_two_cases_among_66_work_with_fewer_folds_or_are_refused_with_the_counts():
    assert np.isfinite(fitted(with_cases(2), method="sas").coef_).all()
    with refused("66 labels", "cases: 2", "controls: 64"):
        fitted(with_cases(2))


def test_one_class_or_no_target_labels_are_refused():
    with refused("cases: 0"):
        fitted(with_cases(0), method="sup")
    with refused("has 0 labels"):
        fitted(arrays(labels=0))


def test_a_source_without_labels_is_skipped():
    X, y, surrogates, population = arrays(sources={"EUR": 1, "SAS": 1})
    y[population == "SAS"] = np.nan
    with pytest.warns(StrifleWarning, match="SAS has no labels"):
        both = fitted((X, y, surrogates, population))
    alone = fitted((X, y, surrogates, population), sources=["EUR"])
    np.testing.assert_array_equal(both.coef_, alone.coef_)


@pytest.mark.parametrize("unpenalized", [[], [4]])
def test_a_separating_predictor_gives_a_finite_fit_and_a_note(unpenalized):
    X, y, *rest = arrays()
    X[:80, 4] = y[:80]
    with pytest.warns(StrifleWarning, match="'x4' separates"):
        model = fitted((X, y, *rest), method="sup", unpenalized=unpenalized, random_sample=True)
    assert 1 < model.coef_[4] < 1000


def test_a_predictor_that_is_constant_in_a_population_or_a_fold_causes_no_nan():
    X, y, surrogates, population = arrays()
    X[population == "AFR", 3], X[population == "EUR", 4], X[:, 5] = 1, 1, np.arange(len(y)) == 2
    for method in METHODS:
        model = fitted((X, y, surrogates, population), method=method)
        assert np.isfinite(model.coef_).all()
        assert model.coef_[3] == 0


def test_missing_values_are_filled_with_the_targets_mean():
    X, *rest = arrays()
    X[::9, 0] = np.nan
    model, person = fitted((X, *rest)), X[:1].copy()
    person[0, 0] = np.nanmean(X[rest[2] == "AFR", 0])
    np.testing.assert_allclose(model.predict_proba(X[:1]), model.predict_proba(person))


def test_mistakes_are_named():
    X, y, surrogates, population = data = arrays()
    with refused("method", "'strifel'"):
        fitted(data, method="strifel")
    with refused("Did you mean 'AFR'"):
        StrifleClassifier("AFRR").fit(*data)
    with refused("unpenalized", "no column 12"):
        fitted(data, unpenalized=[-12, "x11", 12])
    with refused("log1p", "Did you mean 's1'"):
        fitted(data, log1p=["s11"])
    with refused("y has 5"):
        fitted((X, y[:5], surrogates, population))
    with refused("A label should be 1 or 0"):
        fitted((X, y * 2, surrogates, population))
    with refused("different orders"):
        fitted((pd.DataFrame(X), pd.Series(y)[::-1], surrogates, population))


def spelt(y, control, case, unknown=None):
    return [unknown if np.isnan(label) else case if label else control for label in y]


def as_objects(labels):
    return np.array(labels, dtype=object)


@pytest.mark.parametrize(
    ("control", "case", "unknown", "container"),
    [
        (0, 1, np.nan, np.array),
        (1, 2, -9, np.array),
        (1.0, 2.0, np.nan, pd.Series),
        (1, 2, None, pl.Series),
        (1, 2, -9, pd.Categorical),
        ("1", "2", "-9", np.array),
        (False, True, None, as_objects),
        (False, True, None, lambda labels: pd.Series(labels, dtype="boolean")),
        ("no", "yes", None, list),
        ("no", "Yes", np.nan, lambda labels: pd.DataFrame({"ill": labels})),
        ("control", "case", "", np.array),
        ("control", "case", None, lambda labels: pl.Series(labels, dtype=pl.Categorical)),
        ("control", "case", None, lambda labels: pd.Categorical(labels, ["control", "case"], True)),
    ],
)
def test_classes_and_predictions_are_the_callers_labels(control, case, unknown, container):
    X, y, *_ = arrays(sources={}, unlabelled=20)
    plain = StrifleClassifier(method="sup", cv=3).fit(X, y)
    given = container(spelt(y, control, case, unknown))
    with collected_notes() as notes:
        model = clone(plain).fit(X, given)
    classes, risk = model.classes_.tolist(), plain.predict_proba(X)[:, 1]
    assert classes == sorted([control, case])
    assert type(classes[0]) is type(case)
    assert model.predict(X).tolist() == spelt(risk > 0.5, control, case)
    np.testing.assert_allclose(model.predict_proba(X)[:, classes.index(case)], risk)
    np.testing.assert_array_equal(model.coef_, plain.coef_)
    assert any("first column" in note for note in notes) == (case < control)
    assert model.score(X, given) == np.mean((risk > 0.5)[:80] == y[:80])
    controls = container([control] * 5)
    assert model.score(X[:5], controls) == np.mean(risk[:5] <= 0.5)


@pytest.mark.filterwarnings("ignore::strifle.StrifleWarning")
@pytest.mark.parametrize("pair", [(1, 2), (False, True), ("no", "yes"), ("control", "case")])
def test_scikit_learns_tools_agree_with_its_own_classifier(pair):
    X, y, *_ = arrays(sources={}, labels=300, unlabelled=0, p=3)
    y, folds = np.array(spelt(y, *pair)), KFold(3)
    ours = StrifleClassifier(method="sup", cv=3, unpenalized=[0, 1, 2])

    def results(model):
        scoring = ["accuracy", "roc_auc", "neg_log_loss"]
        scores = cross_validate(model, X, y, scoring=scoring, cv=folds, error_score="raise")
        yield from (scores[f"test_{name}"] for name in scoring)
        yield cross_val_predict(model, X, y, cv=folds) == y
        for method in ("predict_proba", "decision_function"):
            yield cross_val_predict(model, X, y, cv=folds, method=method)
        yield CalibratedClassifierCV(model, cv=folds).fit(X, y).predict_proba(X)

    theirs = LogisticRegression(C=np.inf, tol=1e-10)
    for found, expected in zip(results(ours), results(theirs), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-4)


def test_a_classifier_pickled_by_a_release_still_predicts():
    model = pickle.loads((Path(__file__).parent / "data/classifier.pickle").read_bytes())
    X = arrays(p=4)[0]
    log_odds = model.intercept_ + X @ model.coef_
    np.testing.assert_allclose(model.decision_function(X), log_odds)
    assert model.predict(X).tolist() == (log_odds > 0).astype(int).tolist()


@pytest.mark.xdist_group("finished")
@pytest.mark.filterwarnings("ignore::strifle.StrifleWarning")
def test_the_manuals_examples_run_and_its_reference_is_whole(finished, monkeypatch):
    page, names = (ROOT / "docs/python.md").read_text(encoding="utf-8"), {}
    monkeypatch.chdir(finished)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert np.isfinite(names["search"].best_score_)
    for kind in (StrifleClassifier, StrifleRegressor):
        for name, default in kind().get_params().items():
            assert f"| `{name}` | `{default!r}` |".replace("'", '"') in page
            assert f" {name} : " in kind.__doc__
