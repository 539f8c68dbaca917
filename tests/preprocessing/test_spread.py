"""New people who are unlike those of the fit are noticed, and those who are like them are not."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

from strifle import StrifleRegressor, load_model, score
from strifle.errors import collected_notes
from strifle.preprocessing.spread import learn_spread, note_unlike
from tests.studies import strifle, write_config

COLUMNS = {
    "age": lambda rng, n: rng.integers(18, 90, n),
    "glucose": lambda rng, n: rng.normal(110, 18, n).round(),
    "weight": lambda rng, n: 80 * rng.lognormal(0, 0.2, n),
    "crp": lambda rng, n: rng.lognormal(0.5, 1.1, n),
    "pc": lambda rng, n: rng.normal(0, 0.01, n),
    "smoker": lambda rng, n: rng.binomial(1, 0.15, n),
    "sex": lambda rng, n: rng.integers(1, 3, n),
    "health": lambda rng, n: rng.integers(1, 6, n),
    "visits": lambda rng, n: rng.poisson(3, n),
    "cost": lambda rng, n: (rng.random(n) < 0.2) * rng.lognormal(5, 1, n),
}


def noticed(column, change, people, seed):
    rng = np.random.default_rng(seed)
    fit, new = (COLUMNS[column](rng, n).astype(float) for n in (400, people))
    with collected_notes() as notes:
        note_unlike(column, change(new), learn_spread(fit), fit.mean(), "the fit")
    return bool(notes)


@pytest.mark.parametrize("column", COLUMNS)
def test_people_like_the_fits_raise_no_note(column):
    sizes = [1, 10, 300] * 20
    assert not any(noticed(column, lambda x: x, n, seed) for seed, n in enumerate(sizes))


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
        ("weight", first_is(0), 500),
        ("crp", lambda x: x / 10, 300),
        ("crp", first_is(999), 500),
        ("pc", lambda x: x * 100, 10),
        ("smoker", lambda x: 2 - x, 10),
        ("smoker", lambda x: 1 - x, 100),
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
        for new, count in ((people, 0), (people[:1], 0), (other, 1), (other[:1], 1)):
            with collected_notes() as notes:
                predict(new)
            assert ["'glucose' is unlike" in note for note in notes] == [True] * count

    pl.from_pandas(other).write_csv(tmp_path / "cohort.csv")
    config = write_config(tmp_path, settings, methods=["stack_plus"], priors=["sup.json"])
    strifle("run", config, "--until", "priors")
    notes = (tmp_path / "results/stages/priors/notes.json").read_text()
    assert "'glucose' is unlike that of the prior sup" in notes


def test_counts_are_described_as_counts():
    fit = np.log1p(np.repeat([0.0, 1], [150, 50]))
    with collected_notes() as notes:
        note_unlike("drug", np.log1p(np.full(99, 4.0)), learn_spread(fit), fit.mean(), "it", True)
    assert "a typical count was 0.2, and here it is 4.0" in notes[0]
