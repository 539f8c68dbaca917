"""Reviews as they come back: in parts, read twice, renamed, and with forms that nobody opened."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from sklearn.metrics import cohen_kappa_score

from strifle.review.charts import FILE
from tests.studies import checked, cohort_table, refused

TABLE = cohort_table()
LABELS = TABLE.drop_nulls("t2d").select("person_id", "t2d")
UNLABELLED = TABLE.with_columns(pl.when(pl.col("ancestry") == "EUR").then("t2d"))
# 30 of the 60 in the target, with weights that add up to 60.
ROUND = TABLE.filter(ancestry="AFR")[:30].select(
    id="person_id",
    t2d="t2d",
    probability=pl.Series([0.25, 1, 1] * 10),
    review_round=1,
)


def read(folder, base, *tables, entry=None, **changes):
    """The people and the notes. `entry` has the last table's settings."""
    paths = [{"path": f"r{i}.csv"} for i in range(len(tables))]
    for path, table in zip(paths, tables, strict=True):
        table.write_csv(folder / path["path"])
    paths = ["cohort.csv", *paths[:-1], *(path | (entry or {}) for path in paths[-1:])]
    cohort, notes = checked(folder, base, cohort={"path": paths}, **changes)
    return cohort.people.drop(FILE, strict=False), notes


@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from([("1", "0"), ("2", "1"), ("1e+00", "0.0e+00")]))
def test_labels_may_be_spread_over_any_tables(tmp_path_factory, seed, coding):
    rng = np.random.default_rng(seed)
    table = TABLE.with_columns(pl.col("t2d").replace_strict([1, 0], coding, default=None))
    homes = pl.Series(rng.choice(4, len(TABLE), p=[0.4, 0.4, 0.18, 0.02])).scatter(
        [0, 1, 2], [1, 2, 3]
    )
    parts = [table.filter(homes == i).select("person_id", "t2d") for i in (1, 2, 3)]
    base = table.with_columns(pl.when(homes == 0).then("t2d"))
    outcome = {"cases": 2, "controls": 1} if coding[0] == "2" else {}
    people, notes = read(tmp_path_factory.mktemp("r"), base, *parts, outcome=outcome)
    assert people["outcome"].to_list() == TABLE["t2d"].to_list()
    assert not notes


def test_reviewers_who_disagree_are_reported_until_they_are_adjudicated(tmp_path):
    second = LABELS[:20].with_columns(LABELS["t2d"][:20].scatter([0, 2], [1, 0]))
    kappa = cohen_kappa_score(LABELS["t2d"][:20], second["t2d"])  # Fleiss's, with equal margins
    base = TABLE.drop("t2d")
    for tables in ([LABELS, second], [pl.concat([LABELS, second])]):
        with refused("'p000', 'p002'", "20 people", f"90%, kappa {kappa:.2f}", "adjudicated"):
            read(tmp_path, base, *tables)
    people, notes = read(tmp_path, base, LABELS, second, second[:3], entry={"adjudicated": True})
    assert people["outcome"][:20].to_list() == second["t2d"].to_list()
    assert "20 people. They differ for 2 people" in notes
    assert "p00" not in notes
    assert "20 people. They all agree" in read(tmp_path, base, LABELS, LABELS[:20])[1]


def test_stated_probabilities_may_be_split_too(tmp_path):
    stated, outcome = LABELS.with_columns(p=pl.Series([0.5, 0.9] * 40)), {"review_probability": "p"}
    whole = read(tmp_path, TABLE.drop("t2d"), stated, outcome=outcome)[0]
    parts = read(tmp_path, TABLE.drop("t2d"), stated[:30], stated[30:], outcome=outcome)[0]
    assert_frame_equal(parts, whole)


def half_filled(side):
    return ROUND.with_columns(pl.when(pl.int_range(30) % 2 == side).then("t2d"))


RETURNED = {
    "split": [ROUND[:15], ROUND[15:]],
    "overlapping": [ROUND[:20], ROUND[10:]],
    "each fills half": [half_filled(0), half_filled(1)],
    "labels apart": [ROUND.drop("t2d"), ROUND.select("t2d", person_id="id")],
    "the cohort's ID": [ROUND.rename({"id": "person_id"})],
    "headings": [ROUND.rename({"probability": "Inclusion probability", "review_round": "Round"})],
    "R": [ROUND.rename({"review_round": "Review.Round"}).with_row_index("")],
    "everyone listed": [TABLE.select(id="person_id").join(ROUND, on="id", how="left")],
}


@pytest.mark.parametrize("form", RETURNED)
def test_a_round_is_the_same_however_it_comes_back(tmp_path, form):
    expected, notes = read(tmp_path, UNLABELLED, ROUND)
    assert (expected["chance"][0], notes) == (0.25, "")
    assert_frame_equal(read(tmp_path, UNLABELLED, *RETURNED[form])[0], expected)


def test_a_round_may_be_merged_into_the_cohort_or_have_its_own_id(tmp_path):
    expected = read(tmp_path, UNLABELLED, ROUND)[0]
    merged = UNLABELLED.update(ROUND, left_on="person_id", right_on="id")
    merged = merged.join(ROUND.drop("t2d"), left_on="person_id", right_on="id", how="left")
    assert_frame_equal(read(tmp_path, merged)[0], expected)
    renamed = ROUND.rename({"id": "record_id"})
    assert_frame_equal(read(tmp_path, UNLABELLED, renamed, entry={"id": "record_id"})[0], expected)


@pytest.mark.parametrize("change", [{"probability": "p"}, {"review_round": "batch"}])
def test_probabilities_are_never_dropped_in_silence(tmp_path, change):
    table = ROUND.rename({"id": "person_id"} | change)
    with refused("r0.csv", "outcome.review_probability", "outcome.random_sample"):
        read(tmp_path, UNLABELLED, table)
    assert "chance" not in read(tmp_path, UNLABELLED, table, outcome={"random_sample": True})[0]


def test_separate_draws_and_missing_parts_are_told_from_a_split_round(tmp_path):
    sparse = ROUND.with_columns(probability=0.25)
    with refused("separate draws"):
        read(tmp_path, UNLABELLED, sparse[:15], sparse[15:])
    with refused("'p002'", "drawn twice"):
        read(tmp_path, UNLABELLED, ROUND, sparse)
    half = ROUND.with_columns(probability=0.5)[:16]
    people, notes = read(tmp_path, UNLABELLED, half, evaluation={"repeats": 0})
    assert "about 53% of AFR" in notes
    assert (1 / people.filter(population="AFR")["chance"]).sum() == pytest.approx(60)


def test_a_table_that_gives_nothing_is_named(tmp_path):
    assert "Nothing was read from r0.csv" in read(tmp_path, TABLE, LABELS.rename({"t2d": "dm"}))[1]
    with refused("no column 't2d'", "r0.csv"):
        read(tmp_path, UNLABELLED, ROUND.rename({"t2d": "t2d___1"}))


@pytest.mark.parametrize(
    ("label", "codes", "status", "states"),
    [
        ("dx___t2d", "01", "form_complete", "02"),
        ("dx___t2d", "01", "form_complete", [None, "1"]),
        ("Finding (choice=T2D)", ["Unchecked", "Checked"], "Complete?", ["Incomplete", "Complete"]),
        ("t2d", "01", "form_complete", "02"),
        ("t2d", "01", "Reviewed", ["no", "yes"]),
        ("t2d", "01", "reviewer", [None, "AB"]),
    ],
)
def test_a_form_that_nobody_opened_is_no_control(tmp_path, label, codes, status, states):
    other = status if "?" in status else "consent_complete" if "_" in status else "site"
    rows = [f"person_id,{other},{label},{status}"]
    for who, y in TABLE["person_id", "t2d"].rows():
        rows.append(f"{who},{states[1]},{codes[y or 0]},{states[y is not None] or ''}")
    (tmp_path / "r.csv").write_text("\n".join(rows))
    paths = {"path": ["cohort.csv", "r.csv"]}
    cohort, notes = checked(tmp_path, TABLE.drop("t2d"), cohort=paths, outcome={"column": label})
    assert cohort.people["outcome"].to_list() == TABLE["t2d"].to_list()
    assert "40 people" in notes


def test_forms_that_cannot_be_judged_are_named(tmp_path):
    base, box = TABLE.drop("t2d"), {"column": "dx___1"}
    ticked = LABELS.rename({"t2d": "dx___1"})
    with refused("is a checkbox", "outcome.forms_finished"):
        read(tmp_path, base, ticked, outcome=box)
    finished = read(tmp_path, base, ticked, outcome=box | {"forms_finished": True})[0]
    assert finished["outcome"].to_list() == TABLE["t2d"].to_list()
    with refused("no finished form"):
        read(tmp_path, base, ticked.with_columns(form_complete=0), outcome=box)
    with refused("unfinished forms for 40 people", "outcome.forms_finished"):
        read(tmp_path, base, LABELS.with_columns(form_complete=pl.Series([0, 2] * 40)))
    few = LABELS.with_columns(form_complete=pl.Series([0] * 3 + [2] * 77))
    people, notes = read(tmp_path, base, few)
    assert (people["outcome"].count(), "taken as not reviewed" in notes) == (77, True)


def test_a_join_on_redcaps_own_numbers_is_questioned(tmp_path):
    review = LABELS.with_columns(record_id=pl.col("person_id").reverse())
    with refused("only numbers its records", "ignore: [person_id]"):
        read(tmp_path, TABLE.drop("t2d"), review, entry={"id": "record_id"})
    entry = {"id": "record_id", "ignore": "person_id"}
    people = read(tmp_path, TABLE.drop("t2d"), review, entry=entry)[0]
    assert people["outcome"].drop_nulls().to_list() == LABELS["t2d"].reverse().to_list()


def test_rounded_ids_never_give_a_label_to_a_neighbour(tmp_path):
    ids = np.arange(20_000_001, 20_000_121)
    review = LABELS.with_columns(person_id=ids[:80].astype(np.float32).astype(int))
    with refused("r0.csv", "lost digits"):
        read(tmp_path, TABLE.drop("t2d").with_columns(person_id=ids), review)
