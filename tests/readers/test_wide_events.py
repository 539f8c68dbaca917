"""Rows that hold several codes, each with a date of its own."""

import random
from datetime import date

import polars as pl
import pytest

from tests.readers.test_events import count, table
from tests.studies import refused

CODES = [f"K{20 + place}.0" for place in range(12)]
OLD, NEW = "2009-03-21", "2016-03-21"


def recent(folder, files):
    """How many of the one person's events of each code are recent."""
    listed = "feature,code\n" + "".join(f"{code},{code}\n" for code in CODES)
    counts, _ = count(folder, listed, files, ids="1", since="2015-01-01")
    return {code: own[0] for code, own in counts.items() if own[0]}


def wide(folder, columns, **names):
    shuffled = random.Random(1).sample(sorted(columns), len(columns))
    pl.DataFrame({"id": "1", **{name: columns[name] for name in shuffled}}).write_csv(
        folder / "wide.csv"
    )
    return {"path": folder / "wide.csv", **names}


def dates_named(spelling, first=0):
    return {spelling(first + place): NEW if place == 2 else OLD for place in range(12)}


@pytest.mark.parametrize(
    ("spelling", "first"),
    [("p41280_a{}", 0), ("41280-0.{}", 0), ("f.41280.0.{}", 0), ("d{:02}", 1), ("d_{}_on", 1)],
)
def test_codes_in_a_cell_take_the_dates_by_their_numbers(tmp_path, spelling, first):
    columns = {"code": "|".join(CODES), **dates_named(spelling.format, first)}
    files = wide(tmp_path, columns, date=spelling.split("{")[0] + "*")
    assert recent(tmp_path, files) == {"K22.0": 1}


@pytest.mark.parametrize(
    ("code", "when", "globs"),
    [
        ("41270-0.{}".format, "41280-0.{}".format, ("41270-*", "41280-*")),
        ("dx{}".format, "dx{:02}_date".format, ("dx*", "dx*_date")),
        (lambda n: f"p20002_i{n // 6}_a{n % 6}", lambda n: f"f.8.{n // 6}.{n % 6}", ("p*", "f.*")),
        (lambda n: f"icd10{f'.{n}' * (n > 0)}", lambda n: f"on{f'_{n}' * (n > 0)}", ("ic*", "on*")),
        (lambda n: f"dx_{chr(97 + n)}", lambda n: f"on{chr(97 + n)}", ("dx*", "on*")),
    ],
)
def test_columns_of_codes_take_the_dates_by_their_numbers(tmp_path, code, when, globs):
    columns = {code(place): one for place, one in enumerate(CODES)} | dates_named(when)
    files = wide(tmp_path, columns, code=globs[0], date=globs[1])
    assert recent(tmp_path, files) == {"K22.0": 1}


@pytest.mark.parametrize("lost", [0, 5, 11])
@pytest.mark.parametrize("in_a_cell", [True, False])
def test_a_missing_column_of_dates_is_refused(tmp_path, lost, in_a_cell):
    codes = {"c": "|".join(CODES)} if in_a_cell else {f"c{n}": one for n, one in enumerate(CODES)}
    dates = dates_named("d{}".format)
    del dates[f"d{lost}"]
    with refused("cannot be paired"):
        recent(tmp_path, wide(tmp_path, codes | dates, code="c*", date="d*"))


@pytest.mark.parametrize(
    "text",
    [
        f"id,c,d1,d2,d3\n1,K20.0|K22.0,{NEW},,\n",  # d0 was not exported
        f"id,c,d0,d1,d2\n1,K22.0,{OLD},{OLD},{NEW}\n",  # other codes were taken out of the cell
        f"id,c0,c1,d0,d2\n1,K20.0,K22.0,{OLD},{NEW}\n",
        f"id,c,d_start,d_end\n1,K22.0,{OLD},{NEW}\n",
        f"id,c,d\n1,K20.0|K21.0|K22.0,{OLD}|{NEW}\n",
    ],
)
def test_dates_that_do_not_line_up_are_refused(tmp_path, text):
    with refused("cannot be paired"):
        recent(tmp_path, table(tmp_path, text, code="c*", date="d*"))


@pytest.mark.parametrize(
    "cell", [f"{OLD}|{NEW}", f"{OLD}, {NEW}", f"['{OLD}', '{NEW}']", "21/03/2009 10:00;21/03/2016"]
)
def test_dates_in_a_cell_go_with_the_codes_in_a_cell(tmp_path, cell):
    files = table(tmp_path, f'id,code,d\n1,K20.0|K22.0,"{cell}"\n', date="d")
    assert recent(tmp_path, files) == {"K22.0": 1}


def test_the_order_of_day_and_month_may_show_in_any_of_the_columns(tmp_path):
    text = "id,c0,c1,d0,d1\n1,K20.0,K22.0,01/02/2009,01/02/2016\n2,a,b,01/02/2009,21/03/2016\n"
    assert recent(tmp_path, table(tmp_path, text, code="c*", date="d*")) == {"K22.0": 1}


def test_an_empty_column_of_another_type_spoils_no_date(tmp_path):
    empty = pl.Series([None], dtype=pl.Float64)
    columns = {"id": "1", "code": "K20.0|K22.0", "d0": date(2009, 1, 2), "d1": date(2016, 1, 2)}
    pl.DataFrame(columns).with_columns(d2=empty).write_parquet(tmp_path / "e.parquet")
    assert recent(tmp_path, {"path": tmp_path / "e.parquet", "date": "d*"}) == {"K22.0": 1}


def test_a_later_shard_with_more_columns_loses_none_in_silence(tmp_path):
    (tmp_path / "e").mkdir()
    (tmp_path / "e/1.csv").write_text(f"id,c0,c1,d\n2,K20.0,K21.0,{NEW}\n")
    (tmp_path / "e/2.csv").write_text(f"id,c0,c1,c2,d\n1,K20.0,K21.0,K22.0,{NEW}\n")
    with refused("'c2'"):
        recent(tmp_path, {"path": tmp_path / "e", "code": "c*", "date": "d"})
