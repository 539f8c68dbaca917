"""However a file spells IDs, each person is found, or the near miss is named."""

from decimal import Decimal

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from strifle.readers.ids import tidy_ids
from tests.genotype_files import write_bed
from tests.readers.test_events import count, table
from tests.studies import checked, cohort_table, refused

NUMBERS = [*range(1_199_940, 1_200_059), 300_000]
TABLE = cohort_table().with_columns(person_id=pl.Series(NUMBERS))
SPELLINGS = {
    "whole": lambda n: str(n),
    "R": lambda n: {1_200_000: "1.2e+06", 300_000: "3e+05"}.get(n, str(n)),
    "pandas": lambda n: f"{n}.0",
    "warehouse": lambda n: f"{n}.000000000",
    "German": lambda n: f"{n},00",
    "padded cell": lambda n: f" {n} ",
}


def spelled(form):
    return pl.Series("person_id", [SPELLINGS[form](n) for n in NUMBERS])


@given(*[st.sampled_from(list(SPELLINGS))] * 3, st.integers(0, 99))
@pytest.mark.slow
def test_respelling_and_reordering_change_nothing(tmp_path_factory, first, second, third, seed):
    folder = tmp_path_factory.mktemp("ids")
    (folder / "out.txt").write_text("300000\n1200000\n")
    expected = checked(folder, TABLE, cohort={"exclude": "out.txt"})[0]
    ages = TABLE.select("age", spelled(second)).sample(fraction=1, shuffle=True, seed=seed)
    ages.write_csv(folder / "ages.csv")
    listed = (SPELLINGS[third](n).replace(",", ".") for n in (300_000, 1_200_000))
    (folder / "out.txt").write_text("\n".join(listed))
    cohort = {"path": ["cohort.csv", "ages.csv"], "exclude": "out.txt"}
    columns = np.random.default_rng(seed).permutation(TABLE.drop("age").columns)
    found, notes = checked(folder, TABLE.with_columns(spelled(first))[list(columns)], cohort=cohort)
    assert (len(found.people), notes) == (118, "")
    assert_frame_equal(found.people, expected.people)
    assert_frame_equal(found.predictors, expected.predictors)


def test_stored_numbers_are_spelled_alike_whatever_is_beside_them():
    for column in ([7.0, 2.5], [Decimal("7.000"), Decimal("2.500")], [7, 8], ["7.0", "a"]):
        assert tidy_ids(pl.Series(column))[0] == "7"
    assert tidy_ids(pl.Series(["7.000", "7000.000"])).to_list() == ["7.000", "7000"]


@pytest.mark.parametrize("form", SPELLINGS)
def test_events_and_genotypes_find_the_same_people(tmp_path, form):
    events = pl.DataFrame({"id": spelled(form), "code": "a"}).write_csv()
    counts = count(tmp_path, "feature,code\nf,a\n", table(tmp_path, events), map(str, NUMBERS))[0]
    assert counts["f"] == [1] * 120
    write_bed(tmp_path / "g.bed", np.ones((1, 120)), spelled(form).str.strip_chars())
    assert len(checked(tmp_path, TABLE, genotypes={"path": "g.bed"})[0].people) == 120


@pytest.mark.parametrize(
    ("listed", "cause"),
    [
        ("1199950\n1.19996E+06", "Scientific notation"),
        ("1199950\n01199951", "leading zeros"),
        ("1199950\n1199951_1199951", "a repeat"),
        ("1199950\n119-9951", "separators"),
        ("MRN1199950", "letters around them"),
    ],
)
def test_a_withdrawal_that_may_have_missed_stops_the_run(tmp_path, listed, cause):
    (tmp_path / "out.txt").write_text(listed)
    with refused("out.txt", cause):
        checked(tmp_path, TABLE, cohort={"exclude": "out.txt"})


def test_each_shard_of_events_answers_for_its_own_ids(tmp_path):
    (tmp_path / "e").mkdir()
    (tmp_path / "e/1.csv").write_text("id,code\n01,a\n02,a\n10,a\n")
    (tmp_path / "e/2.csv").write_text("id,code\n1,a\n10,a\n")
    with refused("2.csv", "leading zeros"):
        count(tmp_path, "feature,code\nf,a\n", {"path": tmp_path / "e"}, ["01", "02", "10"])


def test_zeros_that_only_a_cell_format_shows_are_named(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "ages.xlsx") as book:
        sheet, padded = book.add_worksheet(), book.add_format({"num_format": "0000000"})
        for row, cells in enumerate([("person_id", "age"), *TABLE["person_id", "age"].rows()]):
            sheet.write_row(row, 0, cells, padded)
    people = TABLE.drop("age").with_columns(pl.col("person_id").cast(pl.String).str.zfill(7))
    with refused("cell format"):
        checked(tmp_path, people, cohort={"path": ["cohort.csv", "ages.xlsx"]})


def test_rows_that_complete_one_another_are_merged(tmp_path):
    expected, blank = checked(tmp_path, TABLE)[0], TABLE[:9].select("person_id", "lab")
    parts = [blank, TABLE.drop("age"), TABLE["person_id", "age"]]
    found = checked(tmp_path, pl.concat(parts, how="diagonal"))[0]
    assert_frame_equal(found.predictors, expected.predictors)
    assert checked(tmp_path, pl.concat([TABLE, blank], how="diagonal"))[1] == ""
