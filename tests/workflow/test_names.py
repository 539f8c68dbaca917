"""Users' names stay text, from their tables to the summary, the models and the review list."""

import json

import numpy as np
import polars as pl
import pytest

from tests.studies import read_tsv, strifle, write_config

pytestmark = pytest.mark.slow


def test_names_that_look_like_patterns_or_formulas(tmp_path):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 2)).round(2)
    sick = rng.logistic(x.sum(axis=1) * 2) > 0
    ids = np.array([f"p{i:03d}" for i in range(400)])
    columns = {
        "person_id": ids,
        "^group$": np.resize(["*", "^E.*$"], 400),
        "=x": [int(one) if i % 8 < 4 else None for i, one in enumerate(sick)],
        "^a.*$": x[:, 0],
        "*": x[:, 1],
        "^kind.*$": rng.choice(["*", "^b$"], 400),
        "site": rng.choice(["001", "01", "1000002"], 400),
    }
    pl.DataFrame(columns).write_csv(tmp_path / "cohort.csv")
    counts = rng.poisson(np.where(sick, 3, 0.1))
    pl.DataFrame({"person_id": ids.repeat(counts), "code": "I10"}).write_csv(tmp_path / "e.csv")
    (tmp_path / "codes.csv").write_text("feature,code\n^HTN.*$,I10\nHTN,E11\n")
    config = write_config(
        tmp_path,
        cohort={"population": "^group$", "target": "*", "sources": "^E.*$"},
        outcome={"column": "=x"},
        predictors={"columns": ["^a.*$", "*", "^kind.*$"], "unpenalized": "^a.*$"},
        events={"path": "e.csv"},
        surrogates={"codes": "codes.csv", "anchor": "^HTN.*$"},
        methods=["stack_plus"],
        tuning={"folds": 3},
        evaluation={"repeats": 1, "folds": 3, "subgroups": ["site", "^kind.*$"]},
    )
    strifle("run", config, "--cores", 1)
    results = tmp_path / "results"
    counted = pl.read_parquet(results / "stages/extract/surrogates.parquet")
    assert counted["^HTN.*$"].to_list() == counts.tolist()
    assert {*read_tsv(results / "summary/subgroups.tsv")["level"]} >= {"001", "01", "*", "^b$"}
    assert {*read_tsv(results / "summary/characteristics.tsv")["characteristic"]} >= {"^a.*$", "*"}

    path = results / "summary/models/stack_plus.json"
    model = json.loads(path.read_text())
    weights = {term["name"]: term["coefficient"] for term in model["covariates"]}
    assert min(weights["^a.*$"], weights["*"]) > 1
    cohort = ["--cohort", tmp_path / "cohort.csv"]
    strifle("score", path, *cohort, "--output", tmp_path / "risks.tsv")
    risk = read_tsv(tmp_path / "risks.tsv")["risk"]
    assert np.corrcoef(risk, x.sum(axis=1))[0, 1] > 0.9
    labels = ["--outcome", "=x", "--subgroup", "^kind.*$"]
    strifle("validate", path, *cohort, *labels, "--output", tmp_path / "validation")

    listed = tmp_path / "round.csv"
    strifle("review", config, "--charts", 20, "--output", listed, "--cores", 1)
    assert listed.read_text().startswith("id,'=x,")
    assert listed.stat().st_mode & 0o777 == 0o600
    filled = pl.read_csv(listed).with_columns(pl.Series("'=x", [0, 1] * 10))
    filled.write_csv(listed)
    config.write_text(config.read_text().replace("cohort.csv", "[cohort.csv, round.csv]"))
    assert " 120 " in strifle("check", config)
