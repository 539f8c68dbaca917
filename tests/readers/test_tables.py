"""A table gives the same cohort however it was saved."""

import bz2
import gzip
import lzma
import weakref
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from strifle.readers import delimited
from strifle.readers.columns import Cells
from strifle.readers.table import Table
from tests.studies import checked, cohort_table, refused

TABLE = cohort_table().with_columns(site=pl.Series(["Zürich", "Malmö"] * 60))
CLEAN = TABLE.write_csv()
COLUMNS = {"predictors": {"columns": ["age", "sex", "site"]}, "surrogates": {"columns": "lab"}}
HEADER, BODY = CLEAN.split("\n", 1)

TEXTS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.replace(",", "\t").encode("utf-16-le"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "spaces": TABLE.write_csv(separator=" ", null_value="NA").replace(" ", "   ").encode(),
    "title": f"Chart review, 2024\n\n{CLEAN}".encode(),
    "padded title": f"Chart review,,,,,,\n{CLEAN}".encode(),
    "empty rows": CLEAN.replace("p010", "\n,,,,,,\np010").encode() + b"\n\n",
    "header case": f"{HEADER.upper().replace(',', ' , ')}\n{BODY}".encode(),
    "quoted": TABLE.write_csv(quote_style="always").encode(),
    "sqlcmd": f"{HEADER}\n{'-----,' * 6}-----\n{BODY}\n(120 rows affected)\n".encode(),
    "psql": f"{HEADER}\n{'-----+' * 6}---\n{BODY}(120 rows)\n".replace(",", " | ").encode(),
    "mysql": "+--+\n| {} |\n+--+\n| {} |\n+--+\n120 rows in set (0.01 sec)\n".format(
        HEADER, BODY.strip().replace("\n", " |\n| ")
    )
    .replace(",", " | ")
    .encode(),
    "for Excel": f"sep=,\n{CLEAN}".encode(),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "gzip": gzip.compress(CLEAN.encode()),
}


def write_workbook(path):
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("cover")
        sheet = book.add_worksheet("people")
        sheet.write(1, 0, "Chart review")
        for number, row in enumerate([TABLE.columns, *TABLE.rows()], 3):
            sheet.write_row(number, 0, row)


WRITERS = {
    "t.parquet": TABLE.write_parquet,
    "t.xlsx": write_workbook,
    "t.xpt": lambda path: pyreadstat.write_xport(TABLE.to_pandas(), path),
    "t.sav": lambda path: pyreadstat.write_sav(TABLE.to_pandas(), path),
    "t.dta": lambda path: pyreadstat.write_dta(TABLE.to_pandas(), path),
}


def assert_same_cohort(folder, name):
    expected = checked(folder, TABLE, **COLUMNS)[0]
    found = checked(folder, **COLUMNS, cohort={"path": name})[0]
    for part in ("people", "predictors", "surrogates"):
        assert_frame_equal(getattr(found, part), getattr(expected, part), rel_tol=1e-12)


@pytest.mark.parametrize("form", TEXTS)
def test_text_forms(tmp_path, form):
    (tmp_path / "saved.txt").write_bytes(TEXTS[form])
    assert_same_cohort(tmp_path, "saved.txt")


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("name", WRITERS)
def test_binary_forms(tmp_path, name, zipped):
    path = tmp_path / name
    WRITERS[name](path)
    if zipped:
        path.write_bytes(gzip.compress(path.read_bytes()))
    assert_same_cohort(tmp_path, name)


@pytest.mark.parametrize("name", [*WRITERS, "t.csv.gz"])
def test_a_file_cut_short_is_named(tmp_path, name):
    path = tmp_path / name
    WRITERS.get(name, lambda path: path.write_bytes(TEXTS["gzip"]))(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3 | 1])
    with refused(name):
        Table(path).read(["person_id", "age"])


@pytest.mark.parametrize("form", ["gzip", "bzip2", "xz", "zstd"])
def test_damage_inside_a_compressed_file_is_named(tmp_path, form):
    (tmp_path / "t.csv").write_bytes(TEXTS[form][:12] + b"\xff" * 40 + TEXTS[form][52:])
    with refused("t.csv is damaged"):
        Table(tmp_path / "t.csv").read(["age"])


def test_a_name_does_not_make_a_file_compressed(tmp_path):
    TABLE.write_parquet(tmp_path / "t.parquet.gz", compression="gzip")
    assert_same_cohort(tmp_path, "t.parquet.gz")


def test_rows_appended_in_another_encoding_keep_their_accents(tmp_path):
    rows = "1,Zürich\n".encode() + "2,Zürich\n3,José\n4,\n".encode("cp1252")
    (tmp_path / "t.csv").write_bytes(b"id,site\n" + rows)
    with pytest.warns(match="Windows-1252"):
        sites = Table(tmp_path / "t.csv").read(["id", "site"])["site"]
    assert sites.to_list() == ["Zürich", "Zürich", "José", ""]


def test_arrow_holds_nothing_of_pythons_once_a_file_is_read(tmp_path, monkeypatch):
    """Its thread would abort the process, if it let go of something while Python exits."""
    real = delimited.arrow_csv.ParseOptions
    held = weakref.WeakSet()

    def watched(**options):
        held.add(options["invalid_row_handler"].__self__)
        return real(**options)

    monkeypatch.setattr(delimited.arrow_csv, "ParseOptions", watched)
    (tmp_path / "t.csv").write_text("id,age\n")
    table = Table(tmp_path / "t.csv")
    for _ in range(100):
        assert not list(table.batches(["id"]))
        assert not held


def test_a_folder_of_shards(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/_SUCCESS").touch()
    TABLE[:50].write_parquet(tmp_path / "parts/part-2.parquet")
    TABLE[50:].select(TABLE.columns[::-1]).write_parquet(tmp_path / "parts/part-10.parquet")
    assert_same_cohort(tmp_path, "parts")


def test_sas7bdat():
    """The file holds three made-up rows, written by R's haven."""
    frame = Table(Path(__file__).parent / "data/people.sas7bdat.gz").read(["id", "age"])
    assert frame.select("id", "age").rows() == [("02003", 41.5), ("b7", None), ("c9", 0.0)]


def test_an_xpt_zero_is_zero(tmp_path):
    pyreadstat.write_xport(pl.DataFrame({"n": [5.4e-79, 1]}).to_pandas(), tmp_path / "t.xpt")
    assert Table(tmp_path / "t.xpt").read(["n"])["n"].to_list() == [0, 1]


def test_stata_labels_are_categories(tmp_path):
    frame = pl.DataFrame({"site": [1, 3, 2], "age": [40, 99, 50]}).to_pandas()
    labels = {"site": {1: "north", 2: "south", 3: "east"}, "age": {99: "99 or more"}}
    pyreadstat.write_dta(frame, tmp_path / "t.dta", variable_value_labels=labels)
    found = Table(tmp_path / "t.dta").read(["site", "age"]).select("site", "age")
    assert found.rows() == [("north", 40), ("east", 99), ("south", 50)]


def test_a_workbook_keeps_every_digit_and_names_the_row_of_a_stray_word(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(2, 0, ["id", "tiny", "lab"])
        for row in range(3, 2000):
            sheet.write_row(row, 0, [row, 1.234e-12, "pending" if row == 1500 else 1.5])
    cells = Cells(Table(tmp_path / "t.xlsx").read(["id", "tiny", "lab"]), "t.xlsx")
    assert (cells.ids("id")[0], cells.numbers("tiny")[0]) == ("3", 1.234e-12)
    with refused("row 1501", "'pending'"):
        cells.numbers("lab")


def test_ids_in_a_column_with_no_name_are_pointed_out(tmp_path):
    (tmp_path / "cohort.csv").write_text(CLEAN.removeprefix("person_id"))
    with refused("first column has no name"):
        checked(tmp_path)


def test_a_ragged_row_is_refused(tmp_path):
    (tmp_path / "t.csv").write_text(CLEAN.replace("p050,", "p050,x,"), encoding="utf-8")
    with refused("row 52", "8 fields"):
        Table(tmp_path / "t.csv").read(["age"])


@given(
    st.lists(st.text('ab ,;"\t\né0', min_size=1), min_size=3, max_size=8), st.sampled_from(",;\t")
)
def test_any_quoted_text_survives(tmp_path_factory, cells, separator):
    path = tmp_path_factory.mktemp("t") / "t.csv"
    frame = pl.DataFrame({"id": np.arange(len(cells)), "text": cells, "n": 1})
    frame.write_csv(path, separator=separator, quote_style="non_numeric")
    assert Table(path).read(["id", "text"])["text"].to_list() == cells
