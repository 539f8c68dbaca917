"""Which column holds the labels, and which the populations."""

import polars as pl
import pytest

from tests.drafting.drafts import cohort_of, draft, drafted, people, text


@pytest.mark.parametrize(
    ("case", "control", "blank"),
    [("Y", "N", "unsure"), ("2", "1", "-9"), ("T2D", "no T2D", None), ("pos", "neg", "?")],
)
def test_labels_are_read_however_they_are_coded(case, control, blank):
    coded = pl.col("t2d").replace_strict({1: case, 0: control}).fill_null(pl.lit(blank, pl.String))
    labels = cohort_of(drafted(cohort=people(outcome=coded, t2d=None))).people["outcome"]
    assert labels.to_list() == people()["t2d"].to_list()


def test_a_review_table_gives_the_labels_and_their_chances_and_loses_nobody():
    table = people()
    review = table.drop_nulls("t2d").select("person_id", "t2d", probability=0.3, bmi="age")
    config = drafted(review=review, cohort=table.drop("t2d"))
    assert config.outcome.review_probability == "probability"
    cohort = cohort_of(config)
    assert cohort.people["outcome"].to_list() == table["t2d"].to_list()
    assert cohort.predictors.columns == ["age", "sex"]


def test_labels_are_drafted_from_every_table_and_every_reviewer():
    table = people()
    target = table.filter(ancestry="AFR").drop_nulls("t2d").select("person_id", "t2d")
    twice = pl.concat(target.with_columns(reviewer=pl.lit(name)) for name in "AB")
    sources = table.with_columns(pl.when(pl.col("ancestry") == "EUR").then("t2d"))
    config = drafted(review=twice, cohort=sources)
    assert (config.cohort.target, config.cohort.sources) == ("AFR", ["EUR"])
    assert cohort_of(config).people["outcome"].to_list() == table["t2d"].to_list()


def test_a_round_that_was_renamed_is_still_a_round():
    table = people()
    drawn = table[1:200:4].select(
        record_id="person_id", t2d=pl.col("age") % 2, Probability=0.3, **{"Review Round": 1}
    )
    assert len(cohort_of(drafted(cohort=table, more=drawn)).people.filter(round=1)) == 50


def test_unopened_forms_give_no_labels_and_no_predictor():
    table = people()
    boxes = table.select(
        "person_id",
        dx___t2d=pl.col("t2d").fill_null(0),
        form_complete=2 * pl.col("t2d").is_not_null(),
    )
    config = drafted(cohort=table.drop("t2d"), redcap=boxes)
    assert (config.cohort.target, config.predictors.columns) == ("AFR", ["age", "sex"])
    assert "(50 labels" in text()


def test_two_likely_population_columns_leave_the_choice_open():
    table = people(genetic_ancestry=pl.col("ancestry").reverse())
    assert draft(cohort=table)["cohort"]["population"] == "FILL_IN_POPULATION"


def test_the_verdict_of_a_review_is_told_from_its_other_answers():
    table = people()
    answers = {"On insulin?": pl.col("age") % 2, "Final dx": "t2d", "Reviewed": pl.lit("Y")}
    review = table.drop_nulls("t2d").select("person_id", **answers)
    assert drafted(review=review, cohort=table.drop("t2d")).outcome.column == "Final dx"
