"""Every date of a file is read by that file's date_format, or by what its cells show."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from strifle.config.loading import load_config
from strifle.model.timeline import SavedTimeline, dating_of, layout_of
from strifle.readers.columns import Cells
from strifle.readers.events.dates import DateColumn
from strifle.readers.events.history import History
from strifle.readers.person_table import PersonTable, open_table, with_ages
from strifle.readers.table import ROW
from strifle.settings.events import EventFiles
from tests.studies import refused, write_config

INDEX = date(2015, 1, 1)


def parsed(cells, layout=None):
    frame = pl.DataFrame({"day": cells}).with_row_index(ROW, 2)
    return DateColumn([], "day", layout).parse(Cells(frame, "events.csv")).to_list()


def ages(folder, births, layout=None):
    pl.DataFrame({"id": range(len(births)), "dob": births}).write_csv(folder / "people.csv")
    table = PersonTable(folder / "people.csv", date_format=layout)
    table.offer_births()
    cells = Cells(table.people("id", ["age"]), "people.csv")
    return with_ages(cells, pl.Series([INDEX] * len(births))).frame["age"].to_list()


@pytest.mark.parametrize("is_given", [True, False])
@pytest.mark.parametrize(
    "layout",
    [
        *("%Y-%m-%d", "%Y/%m/%d %H:%M", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y %I:%M %p", "%d.%m.%Y"),
        *("%d%b%Y", "%d %B %Y", "%b %d, %Y", "%d-%b-%y", "%d%b%y:%H:%M:%S", "%d/%m/%y", "%m/%d/%y"),
    ],
)
def test_dates_come_back_as_python_wrote_them(layout, is_given):
    gaps = np.random.default_rng(0).integers(70 * 365, size=200)
    days = [date(2000, 2, 29), *(date(1955, 1, 1) + timedelta(int(gap)) for gap in gaps)]
    cells = [day.strftime(layout).upper() for day in days]
    assert parsed(cells, layout if is_given else None) == days


@pytest.mark.parametrize("layout", ["%d/%m/%Y", "%d/%m/%y", "%d.%m.%Y %H:%M"])
def test_one_layout_serves_the_columns_of_a_file_that_differ(layout):
    cells = ["03/04/2012", "03/04/12", "3.4.2012 09:30", "2012-04-03", "03-APR-12"]
    assert parsed(cells, layout) == [date(2012, 4, 3)] * len(cells)
    with refused("row 3", "date_format"):
        parsed(["03/04/2012", "04/25/2012"], layout)


def test_numbered_days_may_stand_beside_written_ones():
    assert parsed(["42077", "2015-03-14", "20150314"], "excel") == [date(2015, 3, 14)] * 3


def test_an_order_that_changes_no_date_is_not_asked_for():
    assert parsed(["01/01/1950", "07/07/1951"]) == [date(1950, 1, 1), date(1951, 7, 7)]


@pytest.mark.parametrize(
    "cells", [["14/03/15", "20/05/13"], ["14/03/15", "45/03/15"], ["01/02/68", "03/04/68"]]
)
def test_two_digit_years_that_hide_the_order_are_refused(cells):
    with refused("two-digit years", "date_format"):
        parsed(cells)


@pytest.mark.parametrize(
    "cell", ["2014-01-01|2016-01-01", "25/01/2014 to 25/01/2016", "0450-01-01"]
)
def test_a_cell_that_is_not_one_date_is_refused(cell):
    with refused("should be a date"):
        parsed([cell])


def test_a_day_that_may_be_still_to_come_is_not_put_in_the_past():
    with refused("row 3", "four-digit years"):
        parsed(["01-JAN-15", f"01-JAN-{(date.today().year + 2) % 100}"])


def test_a_placeholder_with_a_two_digit_year_is_not_taken_for_a_day():
    days = [date(1999, 6, 1) + timedelta(gap) for gap in range(400)] * 3
    cells = [day.strftime("%d-%b-%y") for day in days]
    assert parsed(cells) == days
    with refused("31-DEC-99", "placeholder"):
        parsed(["31-DEC-99"] * 30 + cells)


@pytest.mark.parametrize(
    ("births", "layout", "expected"),
    [
        (["01/07/1950", "01/02/1942", None], "%d/%m/%Y", [64, 72, None]),
        (["01/07/50", "01/07/20", "29/02/00"], "%d/%m/%y", [64, 94, 14]),
        (["01-JAN-50", "02-JAN-22", "02-JAN-12"], None, [65, 92, 102]),
        (["02-JAN-01", "02-JAN-12"], None, [13, 2]),
    ],
)
def test_a_birth_has_the_century_that_the_index_date_allows(tmp_path, births, layout, expected):
    assert ages(tmp_path, births, layout) == expected


@pytest.mark.parametrize("others", [["01-JAN-50"], ["01-JAN-01", "01-JAN-22"]])
def test_a_child_who_may_be_a_centenarian_is_refused(tmp_path, others):
    with refused("1 person", "over 100", "four-digit years"):
        ages(tmp_path, ["01-JAN-12", *others])


def test_each_cohort_table_has_its_own_layout_or_the_timelines(tmp_path):
    tables = ["cohort.csv", {"path": "more.csv", "date_format": "%m/%d/%Y"}]
    cohort = {"path": tables, "id": "id", "population": "group", "target": "a"}
    timeline = {"index": "seen", "horizon": 9, "date_format": "%d/%m/%Y"}
    events = [{"path": "events.csv", "date": "day"}]
    config = load_config(write_config(tmp_path, cohort=cohort, timeline=timeline, events=events))
    for name in ("cohort.csv", "more.csv"):
        (tmp_path / name).write_text("id,dob\n1,01/07/1950\n")
    found = []
    for entry in config.cohort.path:
        table = open_table(entry)
        table.offer_births()
        found += table.read(["age"])["age"].to_list()
    assert found == [date(1950, 7, 1), date(1950, 1, 7)]


def test_a_model_lends_new_files_its_columns_but_not_its_date_format():
    fitted = EventFiles(path="events.csv", date="day", date_format="%d/%m/%Y")
    assert "date_format" not in layout_of([fitted])
    older = {"date": "day", "date_format": "%d/%m/%Y"}
    saved = SavedTimeline(washout=0, horizon=9, history=History(), layout=older)
    (new,) = dating_of(saved, "new.csv", INDEX).events
    assert (new.date, new.date_format) == ("day", None)

    own = {"path": "own.csv", "date_format": "sas"}
    dating = dating_of(saved, ["new.csv", own], "seen", date_format="%m/%d/%Y")
    assert [one.date_format for one in dating.events] == ["%m/%d/%Y", "sas"]
    assert dating.timeline.date_format == "%m/%d/%Y"
