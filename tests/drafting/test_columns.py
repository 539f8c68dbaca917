"""Which columns are predictors, which are surrogates, and which is the anchor."""

import re

import numpy as np
import polars as pl
import yaml

from tests.drafting.drafts import PEOPLE, asked, cohort_of, draft, drafted, events, people, text


def test_no_column_that_could_leak_the_label_is_a_plain_predictor():
    rng = np.random.default_rng(3)
    table = people(
        copy=lambda truth: 1 - truth,
        worded=lambda truth: np.array(["low", "high"])[truth],
        marker=lambda truth: rng.normal(3 * truth),
        treated=lambda truth: truth * (rng.random(PEOPLE) < 0.4),
        onset=lambda truth: pl.Series(rng.normal(50, 5, PEOPLE)).set(pl.Series(truth == 0), None),
        t2d_history=rng.integers(0, 2, PEOPLE),
        x_score=lambda truth: rng.normal(4 * truth),
        minutes=pl.col("t2d") * 0 + pl.Series(rng.normal(size=PEOPLE)),
        opened=pl.col("t2d").is_not_null(),
        height=rng.normal(size=PEOPLE),
    )
    config = draft(cohort=table)
    assert config["outcome"] == {"column": "t2d"}
    assert config["predictors"]["columns"] == ["age", "sex", "height", "FILL_IN_PREDICTORS"]
    assert "'x_score' (alone it gives an AUC of" in asked()["predictors.columns"]
    moved = {"copy", "worded", "marker", "treated", "onset", "t2d_history"}
    assert set(config["surrogates"]["columns"]) == {"lab_count", *moved, "FILL_IN_SURROGATES"}
    assert "may come from the review): minutes, opened" in text()


def test_columns_that_no_model_can_use_are_left_out_and_not_quoted(capsys):
    i = pl.int_range(PEOPLE)
    table = people(
        seen=pl.format("2021-03-0{}", i % 2 + 1),
        remark=pl.format("secret {}", i),
        dose=pl.format("{} mg", i),
        provider_id=i % 30,
        family_id=i // 3,
        ancestry=pl.when(i == 599).then(pl.lit("secret")).otherwise("ancestry"),
    )
    config = drafted(cohort=table)
    assert cohort_of(config).predictors.columns == ["age", "sex"]
    assert config.cohort.family == "family_id"
    assert not re.search("secret|2021| mg", text() + capsys.readouterr().out)


def coded():
    """People with counts of a diagnosis and of visits, and another disease that is known."""
    rng, size = np.random.default_rng(1), len(people())
    counts = {"t2d_dx": rng.poisson(0.6, size), "n_visits": 1 + rng.poisson(5, size)}
    return people(**counts, asthma=rng.integers(2, size=size))


def test_an_anchor_and_the_utilisation_are_proposed():
    config = drafted(cohort=coded().with_columns(htn_dx=pl.col("asthma") * 2))
    assert (config.surrogates.anchor, config.surrogates.utilization) == (["t2d_dx"], "n_visits")
    assert (config.outcome.column, config.methods[0]) == ("t2d", "stack_plus")


def test_with_charts_in_the_target_alone_the_source_lends_through_the_anchor():
    rng = np.random.default_rng(1)
    table = people(code_count=lambda truth: rng.poisson(0.05 + 3 * truth))
    config = drafted(cohort=table.with_columns(pl.when(ancestry="AFR").then("t2d")))
    assert (config.cohort.sources, config.anchors) == (["EUR"], ["code_count"])


def test_with_an_anchor_and_no_labels_the_draft_has_no_outcome():
    table = coded().drop("t2d")
    config = drafted(cohort=table.filter((pl.col("ancestry") == "EUR") | (pl.col("age") < 50)))
    assert "outcome" not in yaml.safe_load(text())
    assert (config.cohort.target, config.cohort.sources) == ("AFR", ["EUR"])
    assert (config.anchors, config.methods) == (["t2d_dx"], ["stack_plus"])
    assert "asthma" in config.predictors.columns


def test_between_two_diagnoses_the_anchor_is_left_open():
    draft(cohort=coded().drop("t2d").with_columns(htn_dx=pl.col("asthma") * 2))
    assert "'t2d_dx', 'htn_dx'" in asked()["surrogates.anchor"]


def test_a_code_lists_diagnosis_is_the_anchor_and_all_events_the_utilisation():
    codes = pl.DataFrame({"feature": ["sugar", "pills"], "code": ["E11*", "METFORMIN"]})
    config = drafted(cohort=people(), events=events(people()["person_id"]), codes=codes)
    assert (config.anchors, config.surrogates.utilization) == (["sugar"], "total_events")
    assert config.surrogates.total
