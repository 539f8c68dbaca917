"""When observation starts and ends, and who may enter, on records written by hand."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strifle.cohort.participants import Flow
from strifle.errors import collected_notes
from strifle.readers.events.history import History
from strifle.settings.cohort import Cohort
from strifle.settings.events import Counting, EventFiles
from strifle.settings.features import Predictors, Timeline
from strifle.timeline.eligibility import Dated, dated, study_history
from strifle.timeline.follow_up import FollowUp
from strifle.timeline.given_dates import given_dates
from strifle.timeline.observation import with_given
from strifle.timeline.reading import NEVER, Presence, TimelineReader
from tests.studies import refused

PEOPLE = range(12)
EARLY = [(person, "visit", "2012-03-01") for person in PEOPLE]
LATE = [(person, "visit", "2020-09-01") for person in PEOPLE]


def read(folder, events, columns=None, periods=None, form="table", **timeline):
    """`columns` gives some people's cells, and `periods` each person's start and end."""
    events = pl.DataFrame(events, ["id", "code", "date"], orient="row")
    ids = pl.Series("id", range(max(len(PEOPLE), events["id"].max() + 1)))
    cells = {name: [own.get(one) for one in ids] for name, own in (columns or {}).items()}
    pl.DataFrame({"id": ids, "group": "all", **cells}).write_csv(folder / "people.csv")
    events.write_csv(folder / "events.csv")
    files = {"path": folder / "events.csv", "date": "date"}
    if form == "meds":
        (folder / "data").mkdir()
        events = events.select("code", subject_id="id", time=pl.col("date").str.to_datetime())
        events.write_parquet(folder / "data/0.parquet")
        files = {"format": "meds", "path": folder}
    if periods:
        events.select(
            person_id="id", condition_concept_id=1, condition_start_date="date"
        ).write_csv(folder / "condition_occurrence.csv")
        names = ["person_id", *(f"observation_period_{end}_date" for end in ("start", "end"))]
        pl.DataFrame(periods, names, orient="row").write_csv(folder / "observation_period.csv")
        files = {"format": "omop", "path": folder}
    (folder / "codes.csv").write_text(f"feature,code\ndx,{7 if periods else 'dx'}\n")
    counting = Counting(codes=folder / "codes.csv", descendants=False)
    timeline = Timeline(**{"index": "2015-01-01", "horizon": 1826} | timeline)
    cohort = Cohort(path=folder / "people.csv", id="id", population="group", target="all")
    with collected_notes():
        history = study_history(counting, Predictors(), ["dx"], timeline)
        history = History.model_validate_json(history.model_dump_json())  # as a model carries it
        reader = TimelineReader([EventFiles(**files)], dated(counting, history), "id")
        reader.must_match = False
        stated = given_dates(cohort, timeline, ids.cast(pl.String))
        records = reader.read(stated["id"], stated["index"], timeline.horizon)
        return Dated(timeline, with_given(records.dates, stated), records.predictors, True)


def flow_of(everyone):
    people = everyone.dates.select("id", population=pl.lit("all"), outcome=pl.lit(None, pl.Float64))
    return Flow(people, ["all"], True)


def fates(folder, events, *more, **timeline):
    """A letter for each person: out, censored, ill, dead, or well at the horizon."""
    everyone = read(folder, events, *more, **timeline)
    dates = everyone.admitted(flow_of(everyone)).dates
    found = FollowUp.of(dates, everyone.timeline.horizon)
    letters = np.select([found.censored, found.has_onset, found.died], [*"cid"], "w")
    by_id = dict(zip(dates["id"], letters, strict=True))
    return "".join(by_id.get(one, "o") for one in everyone.dates["id"])


def scored(everyone):
    steps = [set(ids) for _, ids in everyone.eligibility(followed=False)]
    return sorted(map(int, set.intersection(*steps)))


@pytest.mark.parametrize("open_end", ["9999-12-31", "2099-12-31", "2999-01-01", "4712-12-31", None])
def test_an_open_end_lasts_as_long_as_the_data(tmp_path, open_end):
    left = dict.fromkeys(PEOPLE, open_end) | {0: "2017-03-01"}
    assert fates(tmp_path, EARLY + LATE[6:], {"left": left}, end="left") == "c" + "w" * 11


@pytest.mark.parametrize("open_end", ["2079-06-06", "9999-12-31", None])
@pytest.mark.parametrize("shift", [0, 152])
def test_an_open_period_does_not_outlast_the_data(tmp_path, open_end, shift):
    def moved(day):
        return day and f"{min(int(day[:4]) + shift, 9999)}{day[4:]}"

    events = [(person, code, moved(day)) for person, code, day in EARLY + LATE[2:]]
    periods = [(person, moved("2010-01-01"), moved(open_end)) for person in PEOPLE]
    index = dict.fromkeys(PEOPLE, moved("2015-01-01")) | {0: moved("2018-06-01")}
    assert fates(tmp_path, events, {"entry": index}, periods, index="entry") == "c" + "w" * 11


def test_one_misdated_event_does_not_extend_the_data(tmp_path):
    many = range(60)
    events = [(one, "visit", day) for one in many for day in ("2012-03-01", "2018-09-01")]
    found = fates(tmp_path, [*events, (0, "visit", "2026-01-01")], end="9999-12-31")
    assert found == "c" * 60


def test_a_stated_end_is_believed_unless_daily_care_stops_before_it(tmp_path):
    assert fates(tmp_path, [*EARLY, (0, "dx", "2016-01-01")], end="2020-12-31") == "i" + "w" * 11
    daily = [(one, "visit", str(date(2018, 6, 1) - timedelta(one))) for one in range(30)]
    early = [(one, "visit", "2012-03-01") for one in range(30)]
    assert fates(tmp_path, early + daily, end="2020-12-31") == "c" * 30


def test_people_with_no_earlier_event_need_a_start_or_a_washout(tmp_path):
    events = [*EARLY[3:], *LATE[1:], (1, "dx", "2016-01-01")]
    with refused("3 people have no event before", "timeline.start", "timeline.washout"):
        fates(tmp_path, events, end="2020-12-31")
    assert fates(tmp_path, events, end="2020-12-31", start="2010-01-01") == "wi" + "w" * 10
    assert fates(tmp_path, events, end="2020-12-31", washout=1) == "ooo" + "w" * 9
    joined = {"joined": {0: "2014-06-01", 1: "2010-01-01", 2: "2016-01-01"}}
    found = fates(tmp_path, events, joined, end="2020-12-31", start="joined", washout=365)
    assert found == "oio" + "w" * 9


@pytest.mark.parametrize(
    ("form", "born", "is_known"),
    [("meds", "2008-04-19", False), ("table", "2008-04-19", True), ("table", "1950-04-19", False)],
)
def test_facts_dated_at_birth_start_no_record(tmp_path, form, born, is_known):
    codes = ["Gender/F", "MEDS_BIRTH"] if form == "meds" else ["female", "race"]
    events = [(person, code, born) for person in PEOPLE for code in codes]
    events += [*EARLY[2:], (1, "visit", "2014-06-01"), *LATE]
    columns = {"birth_date": dict.fromkeys(PEOPLE, born)} if is_known else {}
    assert fates(tmp_path, events, columns, form=form, washout=730) == "oo" + "w" * 10


def test_deaths_from_a_register_are_not_censored_first(tmp_path):
    events = [*EARLY, (0, "visit", "2015-06-01"), *LATE[2:]]
    died = {"died": {0: "2017-01-01", 1: "2018-01-01", 2: "9999-12-31", 3: "1900-01-01"}}
    assert fates(tmp_path, events, died, death="died") == "dd" + "w" * 10
    with refused("column 'died'", "timeline.death"):
        fates(tmp_path, events, died)


def test_paperwork_may_follow_a_death_but_care_may_not(tmp_path):
    events = [*EARLY, (0, "visit", "2016-01-20"), (1, "dx", "2016-01-05"), *LATE[2:]]
    died = dict.fromkeys([0, 1, 2], "2016-01-01")
    assert fates(tmp_path, events, {"died": died}, death="died") == "di" + "w" * 10
    with refused("6 people have events over 180 days after", "timeline.death"):
        fates(tmp_path, events, {"died": dict.fromkeys(range(8), "2016-01-01")}, death="died")


@pytest.mark.parametrize("undated", ["1900-01-01", None])
def test_an_undated_diagnosis_may_be_an_old_one(tmp_path, undated):
    events = [*EARLY, *LATE, (0, "dx", undated), (1, "dx", undated), (1, "dx", "2016-01-01")]
    assert fates(tmp_path, events, undated="omit") == "oo" + "w" * 10
    assert scored(read(tmp_path, events, undated="omit")) == [*PEOPLE[2:]]
    # When every kind of event loses its date as often, a dated onset stands.
    events += [(person, "visit", undated) for person in PEOPLE] * 2
    assert fates(tmp_path, events, undated="omit") == "oi" + "w" * 10


def test_excluded_codes_count_only_before_the_index_date(tmp_path):
    (tmp_path / "exclude.csv").write_text("feature,code\ntreated,A10*\n")
    drugs = [(0, "A10BA02", "2014-12-31"), (1, "A10BA02", "2015-01-01"), (2, "A10BA02", None)]
    timeline = {"exclude": tmp_path / "exclude.csv", "undated": "omit"}
    assert fates(tmp_path, EARLY + LATE + drugs, **timeline) == "owo" + "w" * 9
    assert scored(read(tmp_path, EARLY + LATE + drugs, **timeline)) == [1, *PEOPLE[3:]]


@settings(max_examples=40)
@given(st.lists(st.lists(st.tuples(st.integers(0, 2), st.integers(2, 9)), min_size=1), max_size=4))
def test_the_first_two_days_do_not_depend_on_the_batches(batches):
    presence = Presence(np.full(3, 5), 100)
    for batch in batches:
        presence.add(*np.array(batch).T)
    for person in range(3):
        days = sorted({day for batch in batches for who, day in batch if who == person})
        assert [presence.first[person], presence.second[person]] == [*days, NEVER, NEVER][:2]
