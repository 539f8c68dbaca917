"""Counts of many days are never put on one."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from strifle.readers import delimited
from strifle.readers.events.history import DatedCounting, History
from strifle.settings.events import EventFiles
from strifle.timeline.reading import TimelineReader
from tests.readers.test_events import count
from tests.studies import refused

INDEX = date(2015, 1, 1)
IDS = pl.Series([str(person) for person in range(30)])
PAIR = ["id", "code"]


def events(seed=0, rows=400):
    rng = np.random.default_rng(seed)
    days = [INDEX + timedelta(int(gap)) for gap in rng.integers(-8, 8, rows) * 97]
    codes = rng.choice(["I10", "E11", "Z00"], rows)
    return pl.DataFrame({"id": rng.choice(IDS, rows), "code": codes, "day": days})


def saved(folder, rows, **names):
    rows.write_csv(folder / "events.csv")
    return {"path": folder / "events.csv", **names}


def predictor(files):
    history = History(codes=[("before", "I10", "")])
    reader = TimelineReader([EventFiles(**files)], DatedCounting(history=history), "id")
    return reader.read(IDS, pl.Series([INDEX] * len(IDS)), 365).predictors["before"].to_list()


SUMMARIES = {
    "first date": events().group_by(PAIR).agg(pl.min("day"), x=pl.len()),
    "last date": events().group_by(PAIR).agg(pl.max("day"), x=pl.len()),
    "total on each row": events().with_columns(x=pl.len().over(PAIR)),
    "running total": events().with_columns(x=pl.col("day").rank("ordinal").over(PAIR)),
    "months": events().group_by(*PAIR, pl.col("day").dt.month_start()).agg(x=pl.len()),
}


@pytest.mark.parametrize("kind", SUMMARIES)
def test_a_summary_is_refused_whatever_its_columns_are_called(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 4096)
    files = saved(tmp_path, SUMMARIES[kind], date="day", count="x")
    with refused("after the index date", "daily: true"):
        predictor(files)
    for window in ({"since": INDEX}, {"until": INDEX}, {"count": "days"}):
        with refused("summary", "surrogates.since"):
            count(tmp_path, "feature,code\nf,I10\n", files, IDS, **window)


@pytest.mark.parametrize("summed_up", [pl.col("code") == "I10", pl.col("id") < "2"])
def test_totals_are_refused_among_rows_of_days_too(tmp_path, summed_up):
    rows = events()
    totals = rows.filter(summed_up).group_by(PAIR).agg(pl.min("day"), x=pl.len())
    days = rows.filter(~summed_up).group_by(*PAIR, "day").agg(x=pl.len())
    with refused("its large counts", "daily: true"):
        predictor(saved(tmp_path, pl.concat([days, totals]), date="day", count="x"))


def test_lifetime_counts_serve_where_no_date_matters(tmp_path):
    files = saved(tmp_path, SUMMARIES["first date"], date="day", count="x")
    counts, _ = count(tmp_path, "feature,code\nf,I10\n", files, IDS)
    assert sum(counts["f"]) == (events()["code"] == "I10").sum()


def test_the_name_shows_a_summary_of_several_sites_or_one_with_no_count(tmp_path):
    sites = pl.concat(events(seed).group_by(PAIR).agg(pl.min("day"), x=pl.len()) for seed in (1, 2))
    with refused("'FirstSeen'"):
        predictor(saved(tmp_path, sites.rename({"day": "FirstSeen"}), date="FirstSeen", count="x"))
    last = events().group_by(PAIR).agg(last_date=pl.max("day"))
    with refused("'last_date'"):
        predictor(saved(tmp_path, last, date="last_date"))


def test_first_dates_with_no_count_say_who_had_the_code_before(tmp_path):
    first = events().group_by(PAIR).agg(first_date=pl.min("day"))
    had = events().filter(pl.col("day") < INDEX, code="I10")["id"]
    assert predictor(saved(tmp_path, first, date="first_date")) == [int(i in had) for i in IDS]


@pytest.mark.parametrize("order", ["id", "day", "code"])
def test_counts_for_one_day_each_are_read_in_any_order(tmp_path, monkeypatch, order):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 512)
    days = events().group_by(*PAIR, "day").agg(x=pl.len()).sort(order, *{*PAIR, "day"} - {order})
    before = events().filter(pl.col("day") < INDEX, code="I10")["id"]
    expected = [(before == person).sum() for person in IDS]
    assert predictor(saved(tmp_path, days, date="day", count="x")) == expected


def test_the_user_may_say_that_rows_are_of_one_day(tmp_path):
    rows = pl.DataFrame({"id": IDS, "code": "I10", "day": date(2014, 5, 6), "x": 2})
    assert predictor(saved(tmp_path, rows, date="day", count="x", daily=True)) == [2] * len(IDS)
