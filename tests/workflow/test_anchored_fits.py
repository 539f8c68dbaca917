"""The fits and the cross-validation with an anchor, from no charts to some."""

import numpy as np
import polars as pl
import pytest
from sklearn.metrics import roc_auc_score

from benchmarks.shared.hospital import Hospital, Scenario
from strifle import StrifleClassifier
from tests.studies import ROOT, snakemake, write_config

PREDICTORS, SURROGATES = ["age", "sex", "snp"], ["code", *"abcde", "visits"]


@pytest.mark.parametrize("charts", [0, 60])
def test_the_stages_give_the_estimators_phenotypes(tmp_path, charts):
    people = Hospital(Scenario(), seed=1).sample(900, source=True)
    rows = np.arange(900)
    values = np.hstack([people.predictors[:, :3].round(), people.counts[:, [*range(6), -1]]])
    table = pl.DataFrame(values, PREDICTORS + SURROGATES).with_columns(
        person_id=pl.Series(rows + 1000),
        ancestry=np.where(rows % 3, "EUR", "AFR"),
        t2d=pl.Series(np.where((rows % 3 == 0) & (rows < 3 * charts), people.y, np.nan)),
    )
    table.fill_nan(None).write_csv(tmp_path / "cohort.csv")
    config = write_config(
        tmp_path,
        predictors={"columns": PREDICTORS},
        surrogates={"columns": SURROGATES, "anchor": "code", "utilization": "visits"},
        methods=["stack_plus"],
        tuning={"folds": 3},
        evaluation={"folds": 3, "repeats": 1},
        output="out",
    )
    tables = ["outcome/phenotypes", "evaluate/1", "evaluate_everyone/1", "review/plan"]
    paths = [f"stages/{name}.parquet" for name in tables]
    others = ["stages/outcome/intervals.parquet", "stages/baselines/fits.json"]
    workflow = ["-s", ROOT / "workflow/Snakefile", "--configfile", config, "--cores", 1]
    snakemake(*paths, *others, *workflow, cwd=tmp_path)
    phenotypes, labelled, everyone, plan = (pl.read_parquet(tmp_path / "out" / p) for p in paths)

    model = StrifleClassifier("AFR", "stack_plus", cv=3, random_state=1)
    model.set_params(anchor="code", utilization="visits")
    model.fit(table["age", "sex"], table["t2d"], table[SURROGATES], table["ancestry"])
    np.testing.assert_allclose(phenotypes["probability"], model.phenotype_, atol=1e-3)
    assert (len(labelled), len(everyone)) == ((60, 300) if charts else (0, 0))
    assert {"stack_plus", "code_rule"} <= {*labelled.columns} & {*everyone.columns}
    assert roc_auc_score(people.y[::3], plan["imputed"]) > 0.85
