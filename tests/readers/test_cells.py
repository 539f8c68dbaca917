"""What a cell means, in files and in Python alike."""

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import scipy.sparse
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st
from sklearn.model_selection import GridSearchCV, KFold

from strifle import StrifleClassifier, StrifleRegressor
from strifle.errors import collected_notes
from strifle.model.unlike import encode_new
from strifle.preprocessing.encoding import Coding, learn_codings
from strifle.readers.frames import table_cells
from tests.studies import arrays, checked, cohort_table, refused

TABLE, I = cohort_table(), np.arange(120)  # noqa: E741


def read(folder, values, **cohort):
    table = TABLE.with_columns(v=pl.Series(values, strict=False))
    outcome = {"random_sample": True}  # the values may rise down the table
    found, notes = checked(
        folder, table, predictors={"columns": "v"}, cohort=cohort, outcome=outcome
    )
    return found.predictors["v"], notes


@pytest.mark.parametrize(
    "form", ["{} 500", "{}\u00a0500", "{}\u202f500,0", "{}'500", "{},500.00", "{}.500,00"]
)
def test_thousands_separators_with_one_meaning(tmp_path, form):
    assert read(tmp_path, [form.format(20 + i) for i in I])[0].to_list() == list(20_500 + 1000 * I)


@pytest.mark.parametrize("form", ["{} kg", "<{}", "{}%", "{}mg/dL", "1,3", "#DIV/0!"])
def test_numbers_never_turn_into_categories(tmp_path, form):
    with refused("'v'", "row 2"):
        read(tmp_path, [form.format(i) for i in I])


def test_a_comma_before_three_digits_is_read_by_the_rest_of_the_table(tmp_path):
    table = TABLE.with_columns(v=pl.lit("12,500"))
    assert (
        checked(tmp_path, table, predictors={"columns": ["age", "v"]})[0].predictors["v"][0]
        == 12_500
    )
    with refused("'12,500'"):
        checked(tmp_path, table, predictors={"columns": "v"})


def test_bands_and_stages_are_categories(tmp_path):
    for values in ([f"{i // 5 * 5}-{i // 5 * 5 + 4}" for i in I], ["1a", "2b", "3a"] * 40):
        assert read(tmp_path, values)[0].dtype == pl.String


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (I % 8, [-1, -3]),
        (20 + I / 7, [999]),
        (I % 2 + 1, [7, 9]),
        (I / 9 - 6, [-999]),
        (I % 2, [-9]),
    ],
)
def test_codes_for_unknown_are_noticed_and_can_be_declared(tmp_path, values, codes):
    values = np.append(np.resize(codes, 4), values[4:])
    with refused("cohort.csv", "'v'", f"{codes[0]}", "cohort.missing", "cohort.real_values"):
        read(tmp_path, values)
    column, notes = read(tmp_path, values, real_values={"v": codes})
    assert (column.to_list(), notes) == (values.tolist(), "")
    for setting in (
        {"missing": codes},
        {"missing": {"v": codes}},
        {"path": {"path": "cohort.csv", "missing": codes}},
    ):
        column, notes = read(tmp_path, values, **setting)
        assert (column.null_count(), notes) == (4, "")


@pytest.mark.parametrize("values", [I - 60, I % 5 - 2, I % 101, np.exp(I / 15), I % 10, I % 3 - 1])
def test_ordinary_columns_raise_no_alarm(tmp_path, values):
    assert read(tmp_path, values)[1] == ""


def test_far_values_and_a_code_in_the_outcome_are_noticed(tmp_path):
    heights = np.append(1.5 + I[1:] / 300, 172)
    column, notes = read(tmp_path, heights)
    assert column.is_null().arg_true().to_list() == [119]
    assert "1 person" in notes
    assert "172" not in notes
    assert read(tmp_path, heights, real_values={"v": 172})[0][119] == 172
    table = TABLE.with_columns(t2d=np.where(I % 3, 100 + I, -9))
    with refused("'t2d'", "outcome.missing: [-9]"):
        checked(tmp_path, table, outcome={"family": "gaussian"})


@pytest.mark.parametrize("tick", [1, "x", "Checked"])
def test_ticked_or_blank(tmp_path, tick):
    values = [tick, None, None] * 40
    assert read(tmp_path, values)[0].equals(read(tmp_path, values, blank_is_zero="v")[0])
    column, notes = read(tmp_path, values, blank_is_zero="v")
    assert (column.null_count(), column.n_unique(), notes) == (0, 2, "")


def test_the_model_keeps_the_rules_for_new_people(tmp_path):
    cohort = checked(tmp_path, TABLE, cohort={"missing": {"age": 999}, "blank_is_zero": "age"})[0]
    saved = learn_codings(cohort.predictors, rules=cohort.rules)[0].model_dump_json()
    new = table_cells(pl.DataFrame({"age": [999, None, 40]}), "new", "x")
    values = encode_new(new, [Coding.model_validate_json(saved)], np.array([50.0]))
    assert values[:, 0].tolist() == [50, 0, 40]


def test_a_formulas_error_is_no_blank(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate([TABLE.columns, *TABLE.rows()], 2):
            sheet.write_row(row, 1, cells)
        sheet.write_formula(9, 4, "=1/0", None, "#DIV/0!")
    with refused("'age', row 10", "#DIV/0!"):
        checked(tmp_path, cohort={"path": "t.xlsx"})
    ages = checked(tmp_path, cohort={"path": "t.xlsx", "missing": "#DIV/0!"})[0].predictors["age"]
    assert ages.to_list() == TABLE["age"].scatter(6, None).to_list()


def test_having_been_measured_can_be_a_surrogate(tmp_path):
    table = TABLE.with_columns(pl.when(pl.col("t2d") == 1).then("lab"))
    table = table.drop_nulls("t2d")
    unasked = checked(tmp_path, table, surrogates={"columns": "lab"})[0]
    cohort, notes = checked(tmp_path, table, surrogates={"columns": "lab", "measured": "lab"})
    assert unasked.surrogates.equals(cohort.surrogates)
    assert (cohort.surrogates["lab measured"].sum(), notes) == (40, "")


@pytest.mark.parametrize(
    "coding", [{}, {"cases": 1, "controls": 0}, {"cases": "ill", "controls": "well"}]
)
@pytest.mark.parametrize("writer", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_labelled_values_answer_to_label_and_number(tmp_path, writer, coding):
    frame = TABLE.with_columns(pl.col("t2d").cast(pl.Float64), ancestry=I % 2 + 1.0).to_pandas()
    labels = {"t2d": {1: "Ill", 0: "Well"}, "ancestry": {1: "AFR", 2: "EUR"}}
    writer(frame, tmp_path / "t", variable_value_labels=labels)
    people = checked(tmp_path, cohort={"path": "t", "sources": 2}, outcome=coding)[0].people
    assert people["outcome"].to_list() == TABLE["t2d"].to_list()


def test_several_values_make_one_population(tmp_path):
    table = TABLE.with_columns(ancestry=pl.Series(["afr", "EUR", "Caribbean", "EUR"] * 30))
    people = checked(tmp_path, table, cohort={"target": ["AFR", "Caribbean"]})[0].people
    assert (people["population"] == "AFR + Caribbean").sum() == 60


X, Y, SURROGATES, POPULATION = arrays(p=3)


def fitted(X=X, y=Y, population=POPULATION, target="AFR"):
    with collected_notes():
        return StrifleClassifier(target, "sas", cv=3).fit(X, y, SURROGATES, population)


@pytest.mark.parametrize(
    "change",
    [
        {"X": scipy.sparse.csr_matrix(X)},
        {"X": pd.DataFrame(X).astype("Float64")},
        {"X": pd.DataFrame(X).astype("float64[pyarrow]")},
        {"X": pd.DataFrame(X).astype(object)},
        {"y": pd.Series(Y).map({1: True, 0: False})},
        {"y": pd.Series(Y).astype("Int8")},
        {"y": pd.Series(Y).map({1: "yes", 0: "no"}).astype("category")},
        {"population": np.where(np.arange(len(Y)) % 2, POPULATION, np.char.lower(POPULATION))},
        {
            "population": np.where(np.arange(len(Y)) < 50, "other", POPULATION),
            "target": ["other", "AFR"],
        },
    ],
)
def test_python_takes_what_the_workflow_does(change):
    np.testing.assert_array_equal(fitted(**change).coef_, fitted().coef_)


MIXED = pd.DataFrame({31: X[:, 0], 7: pd.Categorical((X[:, 1] > 0) / 2 + 0.5), 9: X[:, 2] > 0})


@given(st.lists(st.integers(0, 99), min_size=1, max_size=4), st.permutations([31, 7, 9]))
def test_a_prediction_depends_on_nobody_else_and_on_no_column_order(rows, columns):
    model = fitted(MIXED)
    assert model.coef_[1]
    alone = model.decision_function(MIXED.loc[rows, columns])
    np.testing.assert_allclose(alone, model.decision_function(MIXED)[rows])


@pytest.mark.parametrize(("kind", "least"), [(StrifleClassifier, 0.6), (StrifleRegressor, 0.05)])
def test_a_grid_search_scores_the_labelled(kind, least):
    folds = KFold(2, shuffle=True, random_state=0)
    search = GridSearchCV(kind("AFR", "sas", cv=3), {"penalty": ["lasso", "ridge"]}, cv=folds)
    search.fit(X, Y, surrogates=SURROGATES, population=POPULATION)
    assert (search.cv_results_["mean_test_score"] > least).all()
