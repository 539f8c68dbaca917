"""Assembling a cohort: IDs, joins, labels and the account of who was lost."""

import numpy as np
import polars as pl
import pytest

from strifle import limits
from strifle.config import load_config
from tests.genotype_files import write_bed
from tests.studies import checked, cohort_table, refused, write_config

TABLE = cohort_table()
LABELS = TABLE["t2d"].cast(pl.Float64).to_list()
TWO_TABLES = {"path": ["cohort.csv", "more.csv"]}


def with_cell(column, row, value, table=TABLE):
    return table.with_columns(table[column].cast(pl.String).scatter(row, value))


def genotyped(folder, ids, name="g.bed", **options):
    calls = np.random.default_rng(0).binomial(2, 0.4, (3, len(ids)))
    return {"path": write_bed(folder / name, calls, ids, **options).name}


def test_ids_stay_text(tmp_path):
    odd = ["02003", "1234567890123456789", "1234567890123456788", "-77", "NA"]
    table = with_cell("person_id", range(5), odd)
    assert checked(tmp_path, table)[0].people["id"].sort().to_list() == sorted(table["person_id"])


def test_a_spreadsheets_whole_numbers_match(tmp_path):
    ids = pl.int_range(20000, 20120, eager=True)
    TABLE.select(person_id=ids.cast(pl.Float64), bmi=25).write_csv(tmp_path / "more.csv")
    table = TABLE.with_columns(person_id=ids)
    cohort, _ = checked(tmp_path, table, cohort=TWO_TABLES, predictors={"columns": "bmi"})
    assert len(cohort.people) == 120


def test_ids_that_have_lost_digits_are_refused(tmp_path):
    with refused("row 2", "rounded this ID"):
        checked(tmp_path, with_cell("person_id", 0, "1.23457E+18"))


def test_ids_that_would_match_but_for_padding_say_so(tmp_path):
    table = TABLE.with_columns(pl.col("person_id").str.replace("p", "00"))
    with refused("No ID in", "leading zeros"):
        checked(tmp_path, table, genotypes=genotyped(tmp_path, [str(n) for n in range(120)]))


@pytest.mark.parametrize(
    ("in_table", "iid", "rule"),
    [("{}", "{}", "IID)"), ("{}", "{0}_{0}", "31_31 as 31"), ("f_{}", "{}", "FID_IID")],
)
def test_forms_of_sample_id(tmp_path, in_table, iid, rule):
    table = TABLE.with_columns(person_id=pl.Series([in_table.format(n) for n in range(120)]))
    genotypes = genotyped(tmp_path, [iid.format(n) for n in range(110)], families=["f"] * 110)
    last = checked(tmp_path, table, genotypes=genotypes)[0].flow[-2:]
    assert rule in last["step"][0]
    assert last["people"].to_list() == [55, 55]


def test_tables_are_joined_on_id_and_losses_counted_by_population(tmp_path):
    more = TABLE.select("person_id", bmi=pl.col("age") / 2)[3:].sample(
        fraction=1, shuffle=True, seed=0
    )
    more.write_csv(tmp_path / "more.csv")
    cohort, _ = checked(tmp_path, TABLE, cohort=TWO_TABLES, predictors={"columns": ["age", "bmi"]})
    assert (cohort.predictors["bmi"] * 2 == cohort.predictors["age"]).all()
    step = cohort.flow.filter(step="in more.csv")
    lost = step.select("population", "people_lost", "labels_lost").rows()
    assert lost == [("AFR", 2, 2), ("EUR", 1, 1)]


def test_a_chart_review_need_list_only_the_reviewed(tmp_path):
    TABLE.select("person_id", "t2d").drop_nulls().reverse().write_csv(tmp_path / "more.csv")
    cohort, _ = checked(tmp_path, TABLE.drop("t2d"), cohort=TWO_TABLES)
    assert cohort.people["outcome"].to_list() == LABELS


@pytest.mark.parametrize(
    ("kept", "message"),
    [(TABLE.filter(ancestry="EUR"), "people of AFR"), (TABLE[80:], "labelled people of AFR")],
)
def test_a_population_or_its_labels_vanishing_stops_the_run(tmp_path, kept, message):
    with refused(f"None of the {message}"):
        checked(tmp_path, TABLE, genotypes=genotyped(tmp_path, kept["person_id"]))


def test_repeated_rows_collapse_unless_they_conflict(tmp_path):
    cohort, notes = checked(tmp_path, pl.concat([TABLE, TABLE[:2]]))
    assert len(cohort.people) == 120
    assert "repeats the row of 2 people" in notes
    with refused("'p000'", "differ in 'age'"):
        checked(tmp_path, pl.concat([TABLE, TABLE[:1].with_columns(age=1.0)]))


def test_withdrawn_people_go_before_their_data_are_read(tmp_path):
    (tmp_path / "withdrawn.txt").write_text("person id\r\np000\r\np003\r\nunknown\r\n")
    table = with_cell("t2d", 3, "maybe", with_cell("age", 0, "withdrawn"))
    cohort, _ = checked(tmp_path, table, cohort={"exclude": "withdrawn.txt"})
    assert set(TABLE["person_id"]) - set(cohort.people["id"]) == {"p000", "p003"}


@pytest.mark.parametrize(
    "codes",
    [
        ("0", "1", ""),
        ("0.0", "1.0", "NA"),
        ("no", "Yes", "."),
        ("FALSE", "TRUE", "NULL"),
        ("control", "case", "N/A"),
    ],
)
def test_label_codings(tmp_path, codes):
    written = pl.Series([codes[2 if label is None else int(label)] for label in LABELS])
    cohort, _ = checked(tmp_path, TABLE.with_columns(t2d=written))
    assert cohort.people["outcome"].to_list() == LABELS
    assert cohort.flow["cases"].to_list()[:2] == [20, 20]


@pytest.mark.parametrize("value", ["2", "possible", "maybe"])
def test_other_labels_need_a_declared_coding(tmp_path, value):
    table = with_cell("t2d", 0, value)
    with refused("'t2d', row 2", repr(value), "outcome.cases"):
        checked(tmp_path, table)
    cohort, _ = checked(tmp_path, table, outcome={"cases": [1, value], "controls": [0]})
    assert cohort.people["outcome"].to_list() == [1, *LABELS[1:]]


def test_missing_values_and_empty_columns(tmp_path):
    table = with_cell("age", range(5), ["NA", "NULL", ".", "N/A", " "]).with_columns(bmi=None)
    cohort, notes = checked(tmp_path, table, predictors={"columns": ["age", "bmi"]})
    assert cohort.predictors["age"].null_count() == 5
    assert "dropped: 'bmi'" in notes


@pytest.mark.parametrize("value", ["<5", "pending"])
def test_a_stray_word_far_down_a_numeric_column_is_named(tmp_path, value):
    with refused("'age', row 90000", repr(value)):
        checked(tmp_path, with_cell("age", 89_998, value, cohort_table(90_100)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"predictors": {"columns": ["age", "t2d"]}}, "'t2d' is both the outcome and a predictor"),
        ({"surrogates": {"columns": "age"}}, "'age' is both a predictor and a surrogate"),
        ({"surrogates": {"columns": "lab", "log1p": "all"}}, "'lab' has negative values"),
        ({"predictors": {"columns": "agee"}}, "Did you mean 'age'"),
        ({"predictors": {"unpenalized": "bmi"}}, "'bmi' is not among"),
        ({"cohort": {"target": "AFRO"}}, "Did you mean 'AFR'"),
        ({"cohort": {"path": "absent.csv"}}, "absent.csv does not exist"),
        ({"genotypes": {"path": "chr*.bed"}}, "No file matches"),
    ],
)
def test_mistakes_are_named(tmp_path, changes, message):
    with refused(message):
        checked(tmp_path, with_cell("lab", 4, "-1"), **changes)


def test_all_problems_are_listed_at_once(tmp_path):
    table = with_cell("t2d", 3, "maybe", with_cell("age", 0, "old"))
    with refused("'maybe'", "'old'", "codes.tsv does not exist"):
        checked(tmp_path, table, surrogates={"codes": "codes.tsv"}, events={"path": "events.csv"})


def test_per_chromosome_files_are_realigned_and_gaps_reported(tmp_path):
    genotyped(tmp_path, TABLE["person_id"], "chr1.bed")
    genotyped(tmp_path, TABLE["person_id"].reverse()[1:], "chr2.bed")
    cohort, notes = checked(tmp_path, TABLE, genotypes={"path": "chr*.bed"})
    assert len(cohort.people) == 119
    assert "chr2.bed lacks 1 person" in notes
    with refused("chr3.bed does not exist"):
        checked(tmp_path, genotypes={"path": ["chr1.bed", "chr3.bed"]})


def test_people_with_no_family_are_not_one_family(tmp_path):
    table = TABLE.with_columns(fid=pl.Series(["a", "a", "0", "0", None, None] * 20))
    families = checked(tmp_path, table, cohort={"family": "fid"})[0].people["family"]
    assert families.n_unique() == 81


def test_omops_person_table_serves_as_the_cohort(tmp_path):
    (tmp_path / "omop").mkdir()
    TABLE.select(
        PERSON_ID="person_id",
        RACE_SOURCE_VALUE="ancestry",
        GENDER_CONCEPT_ID=pl.Series([8507, 8532, 0] * 40),
        YEAR_OF_BIRTH=1960,
        MONTH_OF_BIRTH=pl.Series([3, 3, None] * 40),
        DAY_OF_BIRTH=pl.Series([15, 16, None] * 40),
    ).write_csv(tmp_path / "omop/PERSON.csv")
    tables = [{"path": "omop", "age_at": "2020-03-15"}, "cohort.csv"]
    cohort = {"path": tables, "population": "race_source_value"}
    found, _ = checked(tmp_path, TABLE.select("person_id", "t2d"), cohort=cohort)
    assert found.predictors[:3].rows() == [(60, "male"), (59, "female"), (59, None)]


def test_sizes_over_the_limits_are_refused_before_anything_is_read(tmp_path, monkeypatch):
    wide = pl.DataFrame({f"c{i}": [1] for i in range(limits.MOST_COLUMNS + 1)})
    with refused("10,001 predictor and surrogate columns"):
        checked(tmp_path, TABLE[:1].hstack(wide), predictors={"columns": "c*"})
    monkeypatch.setattr(limits, "MOST_VARIANTS_READ", 2)
    with refused("3 variants to read", "genotypes.variants"):
        checked(tmp_path, TABLE, genotypes=genotyped(tmp_path, TABLE["person_id"]))
    with refused("limit for a study of this size is 8,000"):
        limits.require_few_features(9_000, people_in_memory=500_000)


def test_a_config_saved_on_windows_is_the_same(tmp_path):
    path = write_config(tmp_path)
    expected = load_config(path)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-8-sig"))
    assert load_config(path) == expected


def test_a_stray_full_stop_loses_nobody(tmp_path):
    table = cohort_table()
    table[0, "ancestry"], table[1, "ancestry"] = "AFR.", "AMR"
    cohort, notes = checked(tmp_path, table)
    assert len(cohort.people) == len(table) - 1
    assert "nearly so: the value 'AFR.'." in notes
