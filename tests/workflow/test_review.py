"""Drawing charts, filling them in, fitting, and drawing again."""

import json

import numpy as np
import polars as pl
import pytest
from sklearn.metrics import roc_auc_score

from tests.studies import arrays, checked, cohort_table, read_tsv, refused, strifle, write_config

X, Y, SURROGATES, POPULATION = arrays(labels=900, unlabelled=0, p=4)
IDS = [f"={i:04d}" if i % 2 else f"{i:05d}" for i in range(len(Y))]
SETTINGS = {
    "predictors": {"columns": ["x*"]},
    "surrogates": {"columns": ["s*"]},
    "methods": ["stack_plus", "sup"],
    "tuning": {"folds": 3},
    "evaluation": {"folds": 3, "repeats": 1},
    "intervals": False,
}


def write_cohort(folder, shown):
    columns = {"person_id": IDS, "ancestry": POPULATION, "t2d": np.where(shown, Y, np.nan)}
    columns |= {f"x{j}": X[:, j] for j in range(4)} | {f"s{j}": SURROGATES[:, j] for j in range(3)}
    table = pl.DataFrame(columns, nan_to_null=True).with_columns(coded=pl.col("s0") > 1)
    table.write_csv(folder / "cohort.csv")


@pytest.mark.slow
def test_two_rounds_from_no_labels_at_all(tmp_path):
    write_cohort(tmp_path, POPULATION == "EUR")
    paths, drawn = ["cohort.csv"], []
    for number, charts in ((1, 70), (2, 50)):
        config, path = (
            write_config(tmp_path, SETTINGS, cohort={"path": paths}),
            tmp_path / f"{number}.csv",
        )
        printed = strifle("review", config, "--charts", charts, "--output", path)
        assert all(word in printed for word in ("50", "100", "200", "narrower"))
        table = pl.read_csv(path, infer_schema=False)
        assert table.columns == ["id", "t2d", "comment", "probability", "review_round", "disease"]
        assert not table["id"].str.starts_with("=").any()
        rows = [IDS.index(name.removeprefix("'")) for name in table["id"]]
        drawn += rows
        table.with_columns(t2d=np.where(Y[rows], "yes", "no")).write_csv(path)
        paths.append(path.name)
        strifle("run", write_config(tmp_path, SETTINGS, cohort={"path": paths}))
        summary = tmp_path / "results/summary"
        found = json.loads((summary / "phenotyping.json").read_bytes())
        assert found["mean_low"] < Y[:900].mean() < found["mean_high"]
        assert "random sample" not in (summary / "notes.txt").read_text()
    assert len(set(drawn)) == 120
    assert max(drawn) < 900
    people = pl.read_parquet(tmp_path / "results/stages/extract/people.parquet")
    labelled = people.filter(population="AFR").drop_nulls("outcome")["id"]
    assert sorted(labelled) == sorted(IDS[row] for row in drawn)
    assert "effective number" in (summary / "report.html").read_text()

    for output, words in ((path, "may hold labels"), (summary / "r.csv", "among the results")):
        assert words in strifle("review", config, "--charts", 5, "--output", output, succeeds=False)
    assert "Ask for fewer" in strifle(
        "review", config, "--charts", 781, "--output", tmp_path / "3.csv", succeeds=False
    )


@pytest.mark.slow
def test_an_enriched_review_stops_and_its_strata_correct_it(tmp_path):
    inclusion = np.where(POPULATION == "EUR", 1, np.where(SURROGATES[:, 0] > 1, 0.5, 0.08))
    write_cohort(tmp_path, np.random.default_rng(0).random(len(Y)) < inclusion)
    config, summary = write_config(tmp_path, SETTINGS), tmp_path / "results/summary"
    for command in ("check", "run"):
        assert "review_strata" in strifle(command, config, succeeds=False)

    strifle("run", write_config(tmp_path, SETTINGS, outcome={"review_strata": "coded"}))
    assert "random sample" not in (summary / "notes.txt").read_text()
    row = read_tsv(summary / "metrics.tsv").row(0, named=True)
    assert row["mean_observed"] == pytest.approx(Y[:900].mean(), abs=0.1)
    held = pl.read_parquet(tmp_path / "results/stages/evaluate_everyone/1.parquet")
    truth = roc_auc_score(Y[[IDS.index(one) for one in held["id"]]], held["stack_plus"])
    assert row["auc_assisted"] == pytest.approx(truth, abs=0.06)
    assert row["auc_assisted_low"] < truth < row["auc_assisted_high"] < truth + 0.2


def test_one_diseases_charts_do_not_pass_for_anothers(tmp_path):
    table = cohort_table().drop("t2d").with_columns(asthma_code="lab", gout_code="lab")
    charts = table[:80:2].select(id="person_id", label=(pl.col("lab") > 1) + 0, review_round=1)
    charts = charts.with_columns(probability=2 / 3, disease=pl.lit("asthma_code"))
    charts.write_csv(tmp_path / "round1.csv")

    def labels(anchor, **outcome):
        changes = {"cohort": {"path": ["cohort.csv", "round1.csv"]}}
        changes["outcome"] = {"column": None, **outcome}
        changes["surrogates"] = {"columns": [anchor], "anchor": anchor}
        return checked(tmp_path, table, **changes)[0].people["outcome"].count()

    assert labels("asthma_code") == labels("gout_code", name="asthma_code") == 40
    with refused("has the charts of 'asthma_code'", "outcome.name"):
        labels("gout_code")
