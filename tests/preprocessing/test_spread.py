"""New people who are unlike those of the fit are noticed, and those who are like them are not."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

from strifle import InputError, StrifleRegressor, load_model, score
from strifle.errors import collected_notes
from strifle.model.covariates import FittedColumn, judge_columns
from strifle.model.facts import Facts
from strifle.preprocessing.encoding import Coding, with_spreads
from strifle.preprocessing.spread import learn_spread
from tests.studies import refused, strifle, write_config

COLUMNS = {
    "age": lambda rng, n: rng.integers(18, 90, n),
    "glucose": lambda rng, n: rng.normal(110, 18, n).round(),
    "weight": lambda rng, n: 80 * rng.lognormal(0, 0.2, n),
    "height": lambda rng, n: rng.normal(168, 9, n),
    "crp": lambda rng, n: rng.lognormal(0.5, 1.1, n),
    "pc": lambda rng, n: rng.normal(0, 0.01, n),
    "smoker": lambda rng, n: rng.binomial(1, 0.15, n),
    "sex": lambda rng, n: rng.integers(1, 3, n),
    "health": lambda rng, n: rng.integers(1, 6, n),
    "visits": lambda rng, n: rng.poisson(3, n),
    "cost": lambda rng, n: (rng.random(n) < 0.2) * rng.lognormal(5, 1, n),
}


def blank_share(column, change, people, seed):
    rng = np.random.default_rng(seed)
    fit, new = (COLUMNS[column](rng, n).astype(float) for n in (400, people))
    (coding,) = with_spreads([Coding(column=column)], fit[:, None])
    frame = pl.DataFrame({column: change(new)}).fill_nan(None)
    blanks = judge_columns(frame, [FittedColumn(coding, fit.mean(keepdims=True))], Facts())[1]
    return blanks.reasons().is_not_null().mean()


def noticed(*arguments):
    try:
        return blank_share(*arguments) > 0
    except InputError:
        return True


@pytest.mark.parametrize("column", COLUMNS)
def test_people_like_the_fits_are_scored(column):
    sizes = [1, 10, 300] * 20
    blank = sum(n * blank_share(column, lambda x: x, n, seed) for seed, n in enumerate(sizes))
    # A very heavy person cannot be told from one who was weighed in pounds.
    assert blank <= (0.0005 * sum(sizes) if column == "weight" else 0)


@pytest.mark.parametrize(
    ("column", "change"),
    [
        ("age", lambda x: 70 + x / 4),
        ("age", lambda x: 18 + x / 8),
        ("glucose", lambda x: 1.5 * x),
        ("weight", lambda x: 1.2 * x),
        ("crp", lambda x: 3 * x),
        ("smoker", lambda x: x * 0 + 1),
        ("smoker", lambda x: x * (1 + (np.arange(len(x)) % 3 == 1))),  # as a rare allele's count
        ("visits", lambda x: 3 * x + 2),
    ],
)
def test_an_older_or_sicker_clinic_is_not_stopped(column, change):
    for seed, size in enumerate([1, 10, 300] * 3):
        assert blank_share(column, change, size, seed) <= 0.02


def first_is(value):
    return lambda x: np.append(value, x[1:])


@pytest.mark.parametrize(
    ("column", "change", "people"),
    [
        ("glucose", lambda x: x / 18, 1),
        ("glucose", lambda x: x * 18, 1),
        ("age", lambda x: x * 12, 30),
        ("age", lambda x: 2024 - x, 1),
        ("age", lambda x: (x - 54) / 21, 30),
        ("age", first_is(999), 1),
        ("age", first_is(-9), 500),
        ("weight", lambda x: x * 2.2, 30),
        ("weight", lambda x: x / 2.2, 30),
        ("weight", lambda x: np.where(np.arange(len(x)) < 100, x * 2.2, x), 500),
        ("weight", lambda x: x * np.nan, 10),
        ("height", lambda x: x / 2.54, 1),
        ("weight", first_is(0), 500),
        ("crp", lambda x: x / 10, 300),
        ("crp", first_is(999), 500),
        ("pc", lambda x: x * 100, 10),
        ("smoker", lambda x: 2 - x, 10),
        ("smoker", lambda x: x + 1, 100),
        ("smoker", first_is(9), 500),
        ("sex", first_is(0), 1),
        ("health", first_is(9), 500),
        ("health", lambda x: x - 1, 200),
        ("visits", first_is(99), 500),
        ("visits", first_is(-1), 500),
    ],
)
def test_other_units_sentinels_and_recodings_are_noticed(column, change, people):
    assert all(noticed(column, change, people, seed) for seed in range(10))


@pytest.mark.parametrize("min_count", [0, 11, 30])
def test_a_spread_holds_nobodys_value_and_rests_on_enough_people(min_count):
    values = np.random.default_rng(0).lognormal(3, 1, 200)
    spread = learn_spread(values, min_count)
    assert not np.isin(values, [*spread.usual, *spread.plausible]).any()
    values[[values.argmin(), values.argmax()]] *= 1.001
    assert learn_spread(values, min_count) == spread
    assert learn_spread(values[: 2 * max(min_count, 5) - 1], min_count) is None
    few = max(min_count, 10) - 1
    assert not learn_spread(np.repeat([1.0, 2, 7], [100, 100, few]), min_count).codes


@pytest.mark.slow
def test_a_saved_model_a_prior_and_an_estimator_all_notice(tmp_path):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({name: COLUMNS[name](rng, 120) for name in ("age", "glucose")})
    y = X["age"] / 20 + X["glucose"] / 18 + rng.normal(size=120)
    people = X.assign(person_id=range(120), ancestry="AFR", t2d=y, marker=y + rng.normal(size=120))
    settings = {
        "cohort": {"sources": []},
        "outcome": {"family": "gaussian"},
        "predictors": {"columns": ["age", "glucose"]},
        "surrogates": {"columns": ["marker"]},
    }
    people.to_csv(tmp_path / "cohort.csv", index=False)
    strifle("run", write_config(tmp_path, settings, methods=["sup"], evaluation={"repeats": 0}))
    path = (tmp_path / "results/summary/models/sup.json").rename(tmp_path / "sup.json")
    assert json.loads(path.read_bytes())["format_version"] == 3
    model, estimator = load_model(path), StrifleRegressor(method="sup", cv=3).fit(X, y)
    other = people.assign(glucose=people["glucose"] / 18)
    for predict in (lambda new: score(model, new), lambda new: estimator.predict(new[X.columns])):
        for size in (1, 120):
            with collected_notes() as notes:
                predict(people[:size])
            assert not notes
            with refused("'glucose' seems to have other units"):
                predict(other[:size])
    estimator.set_params(same_units=["glucose"])
    expected = estimator.intercept_ + other[X.columns] @ estimator.coef_
    np.testing.assert_allclose(estimator.predict(other[X.columns]), expected)

    pl.from_pandas(other).write_csv(tmp_path / "cohort.csv")
    config = write_config(tmp_path, settings, methods=["stack_plus"], priors=["sup.json"])
    strifle("run", config, "--until", "priors")
    notes = (tmp_path / "results/stages/priors/notes.json").read_text()
    assert "'glucose' is unlike that of the prior sup" in notes


@pytest.mark.parametrize("fit", [0.02, 0.06, 0.1, 0.3, 0.7, 0.9, 0.94, 0.98])
def test_a_column_of_allele_counts_serves_for_another_ancestry(fit):
    rng = np.random.default_rng(0)
    for size in (100, 400, 2000):
        counts = rng.binomial(2, fit, (size, 1)).astype(float)
        (coding,) = with_spreads([Coding(column="rs1")], counts)
        new = pl.DataFrame({"rs1": rng.binomial(2, 0.4 * fit + 0.3, 300).astype(float)})
        blanks = judge_columns(new, [FittedColumn(coding, counts.mean(axis=0))], Facts())[1]
        assert not blanks.reasons().count()


@pytest.mark.parametrize("zero", [0, 5.4e-79])
def test_zero_is_a_value_if_the_fit_had_it(zero):
    pressure = np.random.default_rng(0).normal(74, 10, (500, 1))
    pressure[:4] = zero
    (coding,) = with_spreads([Coding(column="diastolic")], pressure)
    new = pl.DataFrame({"diastolic": pressure[:50, 0]})
    blanks = judge_columns(new, [FittedColumn(coding, pressure.mean(axis=0))], Facts())[1]
    assert not blanks.reasons().count()
