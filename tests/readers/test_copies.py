"""A shard that is there twice."""

import gzip
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from strifle.readers.events.counting import EventReader
from strifle.readers.table import Table
from strifle.settings.events import Counting, EventFiles
from tests.studies import refused

RNG = np.random.default_rng(0)
EVENTS = pl.DataFrame(
    {
        "id": RNG.integers(1, 30, 2000),
        "code": RNG.choice(["E11", "I10"], 2000),
        "value": RNG.integers(0, 4, 2000) / 2,
        "date": [date(2020, 1, 1) + timedelta(int(day)) for day in RNG.integers(0, 900, 2000)],
    }
)
FIRST, SECOND = EVENTS[:1200], EVENTS[1200:]
COPIES = {
    "a (1).csv": FIRST.write_csv,
    "old.csv.gz": lambda path: path.write_bytes(gzip.compress(FIRST.write_csv().encode())),
    "sorted.csv": FIRST.sort("id").write_csv,
    "typed.parquet": FIRST.reverse().select(FIRST.columns[::-1]).write_parquet,
    "all.csv": EVENTS.write_csv,
    "cut short.csv": FIRST[:700].write_csv,
}


@pytest.mark.parametrize("name", COPIES)
def test_a_copy_stops(tmp_path, name):
    FIRST.write_csv(tmp_path / "a.csv")
    SECOND.write_csv(tmp_path / "b.csv")
    assert len(Table(tmp_path).read(["id"])) == len(EVENTS)
    COPIES[name](tmp_path / name)
    with refused(name, "identical"):
        Table(tmp_path)


def test_rows_may_recur_without_a_date_or_in_another_partition(tmp_path):
    for name, part in {"year=1/a": FIRST, "year=1/b": SECOND[:99], "year=2/a": FIRST}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        part["id", "code"].write_csv(tmp_path / f"{name}.csv")
    assert len(Table(tmp_path).read(["id"])) == 2499


def test_files_that_are_named_for_years_need_no_dates(tmp_path):
    for name in ("labs_2021.csv", "labs_2022.csv"):
        FIRST["id", "code"].write_csv(tmp_path / name)
    assert len(Table(tmp_path).read(["id"])) == 2 * len(FIRST)
    (tmp_path / "labs_2022.csv").rename(tmp_path / "labs_2.csv")
    with refused("identical"):
        Table(tmp_path)


@pytest.mark.parametrize("second", ["a.csv", "b.csv"])
def test_a_file_or_its_copy_may_not_be_listed_again(tmp_path, second):
    for name in ("a.csv", "b.csv"):
        FIRST.write_csv(tmp_path / name)
    files = [EventFiles(path=tmp_path / name) for name in ("a.csv", second)]
    with refused(second, "twice"):
        EventReader(files, Counting(total=True), "id")
