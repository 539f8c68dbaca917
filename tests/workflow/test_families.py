"""Whole runs with outcomes that are not binary, several sources, and no signal."""

import json

import numpy as np
import polars as pl
import pytest

from strifle import StrifleRegressor, load_model, score
from strifle.errors import collected_notes
from tests.studies import QUICK, arrays, cohort_table, read_tsv, strifle, write_config


@pytest.mark.parametrize(("family", "measure"), [("gaussian", "r2"), ("poisson", "deviance")])
@pytest.mark.slow
def test_a_regression_with_several_sources(tmp_path, family, measure):
    X, y, surrogates, population = arrays(family, sources={"EUR": 1, "AMR": 1, "SAS": 1})
    y[population == "SAS"] = np.nan
    table = pl.DataFrame(X, schema=[f"x{i}" for i in range(12)]).with_columns(
        *pl.DataFrame(surrogates, schema=["s0", "s1", "s2"]),
        person_id=pl.int_range(len(y)),
        ancestry=pl.Series(population),
        t2d=pl.Series(y, nan_to_null=True),
    )
    table.write_parquet(tmp_path / "cohort.parquet")
    config = write_config(
        tmp_path,
        cohort={"path": "cohort.parquet", "sources": ["EUR", "AMR", "SAS"]},
        outcome={"family": family},
        predictors={"columns": "x*", "unpenalized": "x5"},
        surrogates={"columns": "s?"},
        methods=["stack", "strifle", "sup"],
        penalty={"outcome": "mcp"},
        tuning={"folds": 4},
        evaluation={"folds": 3, "repeats": 1},
    )
    assert "SAS" in strifle("run", config, plots=family == "poisson").partition("Note")[2]
    summary = tmp_path / "results/summary"
    metrics = read_tsv(summary / "metrics.tsv")
    assert measure in metrics
    assert metrics["mse"][0] < 0.9 * np.nanvar(y[population == "AFR"])
    assert not (summary / "plots/roc.png").exists()
    sources = json.loads((summary / "transfer.json").read_bytes())["sources"]
    assert {name for name, s in sources.items() if s["use_source"] is not None} == {"AMR", "EUR"}

    options = {"penalty": {"outcome": "mcp"}, "unpenalized": [5], "cv": 4, "random_state": 1}
    with collected_notes():
        model = StrifleRegressor("AFR", method="stack", family=family, **options)
        model.fit(X, y, surrogates, population)
    risks = score(load_model(summary / "models/stack.json"), table).people["risk"]
    np.testing.assert_allclose(risks, model.predict(X), atol=1e-5)


@pytest.mark.slow
def test_a_model_that_selects_nothing_is_flagged_and_plotted(tmp_path):
    cohort_table().with_columns(age=pl.lit(50)).write_csv(tmp_path / "cohort.csv")
    changes = {"intervals": True, "evaluation": {"repeats": 1}, "predictors": {"columns": "age"}}
    config = write_config(tmp_path, QUICK, changes)
    assert "selected no predictor" in strifle("run", config, plots=True)
    plots = {path.stem for path in (tmp_path / "results/summary/plots").glob("*.png")}
    assert plots >= {"coefficients", "intervals", "accuracy", "roc", "calibration"}
