"""Events split at each person's index date, in every format."""

from datetime import date, timedelta

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strifle.errors import collected_notes
from strifle.readers.database.queries import snapshot_events
from strifle.readers.database.snapshot import People
from strifle.readers.events.history import DatedCounting, History
from strifle.settings.events import EventFiles
from strifle.timeline.observation import with_given
from strifle.timeline.reading import TimelineReader
from tests.databases import load_duckdb, load_sqlite
from tests.studies import refused

START, HORIZON, IDS = date(2015, 1, 1), 10, pl.Series(["1", "2", "3"])
INDEX = {1: 10, 2: 14, 3: 20}  # days after the start
HISTORY = History(
    anchor=[("7", "")],
    codes=[("drug", "5", ""), ("either", "5", ""), ("either", "6", "")],
    measurements=[("lab", "8", "")],
)
SCHEMA = {"id": pl.Int64, "code": pl.Int64, "day": pl.Int64, "value": pl.Float64, "unit": pl.String}
FORMATS = ["table", "omop", "meds", "sqlite", "duckdb"]


def day(number):
    return START + timedelta(number)


def written(folder, form, rows):
    """Each row is a person, a code, a day, a value and a unit. Times of day are late."""
    when = pl.lit(START).cast(pl.Datetime) + pl.duration(days="day", hours=23, minutes=59)
    as_text = {"value": pl.String} if any(isinstance(row[3], str) for row in rows) else {}
    table = pl.DataFrame(rows, SCHEMA | as_text, orient="row").with_columns(day=when)
    columns = {"date": "day", "value": "value", "unit": "unit"}
    if form == "table":
        table.write_csv(folder / "events.csv")
        return {"path": folder / "events.csv", **columns}
    if form == "meds":
        (folder / "data").mkdir()
        names = {"id": "subject_id", "day": "time", "value": "numeric_value"}
        table.cast({"code": pl.String}).rename(names).write_parquet(folder / "data/0.parquet")
        return {"format": "meds", "path": folder}
    table = table.with_columns(pl.col("day").dt.date())
    if form == "sqlite":
        return {**load_sqlite(folder / "e.db", {"events": table}), "table": "events", **columns}
    names = ["person_id", "measurement_concept_id", "measurement_date", "value_as_number"]
    table.columns = [*names, "unit_source_value"]
    if form == "duckdb":
        return {"format": "omop", **load_duckdb(folder / "e.duckdb", {"measurement": table})}
    table.write_csv(folder / "measurement.csv")
    return {"format": "omop", "path": folder}


def read(folder, form, rows, history=HISTORY, **options):
    (folder / "codes.csv").write_text("feature,code\ndx,7\ndrug,5\n")
    counting = DatedCounting(codes=folder / "codes.csv", history=history, **options)
    files = EventFiles(**written(folder, form, rows)).at_snapshot(folder)
    with collected_notes() as notes:
        if files.url:
            people = People(IDS, "person_id" if files.format == "omop" else "id")
            snapshot_events(files, counting, people, "id", lambda *_: None)
        reader = TimelineReader([files], counting, "id")
        reader.must_match = False
        records = reader.read(IDS, pl.Series([*map(day, INDEX.values())]), HORIZON)
    return records, " ".join(notes)


def events(days, units="mg"):
    values = st.integers(1, 9).map(float)
    return st.lists(
        st.tuples(
            st.integers(1, 3), st.integers(5, 9), days, values, st.sampled_from(units.split())
        ),
        min_size=1,
        max_size=25,
    )


@pytest.mark.parametrize("form", FORMATS)
@settings(max_examples=12)
@given(events(st.integers(-4, -1)), *[events(st.sampled_from([0, 0, 1, 10, 11]), "mg g")] * 2)
def test_nothing_from_the_index_date_on_reaches_a_predictor(
    tmp_path_factory, form, past, one, other
):
    def dated(rows):
        return [(person, code, INDEX[person] + gap, *rest) for person, code, gap, *rest in rows]

    found = [read(tmp_path_factory.mktemp("e"), form, dated(past + f))[0] for f in (one, other)]
    assert found[0].predictors.equals(found[1].predictors)
    for person, row in zip(INDEX, found[0].predictors.to_dicts(), strict=True):
        own = [event for event in past if event[0] == person]
        last = max((gap for _, code, gap, *_ in own if code == 8), default=None)
        values = [value for _, code, gap, value, _ in own if code == 8 and gap == last]
        assert row["drug"] == sum(event[1] == 5 for event in own)
        assert row["either"] == sum(event[1] in (5, 6) for event in own)
        assert row["lab"] == (pytest.approx(sum(values) / len(values)) if values else None)
        inside = sum(event[:2] == (person, 7) and event[2] <= HORIZON for event in one)
        assert found[0].surrogates["dx"][person - 1] == inside


@pytest.mark.parametrize("form", FORMATS)
def test_first_and_last_events_bound_the_records(tmp_path, form):
    rows = [(1, 9, 2), (1, 7, 12), (1, 7, 12), (1, 7, 15), (1, 9, 40), (2, 7, 13)]
    records, _ = read(tmp_path, form, [(*row, None, None) for row in rows], count="days")
    assert records.dates["start", "end", "onset"].rows() == [
        (day(2), day(40), day(12)),
        (day(13), day(13), day(13)),
        (None, None, None),
    ]
    assert records.surrogates["dx"].to_list() == [2, 0, 0]


def test_observation_periods_are_joined_only_where_they_touch(tmp_path):
    periods = [(1, 0, 5), (1, 6, 30), (2, 0, 5), (2, 12, 18), (2, 25, 90), (3, 21, 50)]
    names = ["person_id", *(f"observation_period_{end}_date" for end in ("start", "end"))]
    rows = [(person, day(start), day(end)) for person, start, end in periods]
    pl.DataFrame(rows, names, orient="row").write_csv(tmp_path / "observation_period.csv")
    pl.DataFrame({"person_id": 1, "death_date": day(17)}).write_csv(tmp_path / "death.csv")
    dates = read(tmp_path, "omop", [(person, 9, 1, None, None) for person in INDEX])[0].dates
    dates = with_given(dates, dates[["id"]])
    assert dates["start", "end", "death"].rows() == [
        (day(0), day(30), day(17)),
        (day(12), day(18), None),
        (None, None, None),
    ]


@pytest.mark.parametrize("form", FORMATS)
def test_mixed_units_are_refused_or_converted(tmp_path_factory, form):
    rows = [(1, 8, 1, 90.0, "mg/dL"), (1, 8, 2, 5.0, "mmol/L"), (2, 8, 2, 80.0, "MG/DL")]
    with refused("'lab' has mixed units", "unit and factor"):
        read(tmp_path_factory.mktemp("e"), form, rows)
    history = HISTORY.model_copy(update={"units": {"lab": {"mg/dl": 1, "mmol/l": 18}}})
    records, notes = read(tmp_path_factory.mktemp("e"), form, [*rows, (3, 8, 1, 2.0, "g")], history)
    assert records.predictors["lab"].to_list() == [90, 80, None]
    assert "were left out, since their unit has" in notes
    with refused("40% of its values", "factor of 0"):
        read(tmp_path_factory.mktemp("e"), form, rows + [(3, 8, 1, 2.0, "g")] * 2, history)


@pytest.mark.parametrize("form", ["table", "sqlite"])
@pytest.mark.parametrize("value", ["5.5", "5,5"])
def test_results_at_an_assays_limit_or_in_words(tmp_path_factory, form, value):
    results = {(1, 1): "9", (1, 2): "<2", (2, 1): value, (2, 2): "haemolysed", (3, 1): ">= 600"}
    rows = [(person, 8, when, result, "mg") for (person, when), result in results.items()]
    records, notes = read(tmp_path_factory.mktemp("e"), form, rows)
    assert records.predictors["lab"].to_list() == [2, 5.5, 600]
    assert "20% were left out, since they are not numbers" in notes
    assert "50% are written with < or >" in notes
    with refused("'lab' are not plain numbers"):
        read(tmp_path_factory.mktemp("e"), form, [(1, 8, 1, "positive", None)])


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("when", [None, (date(1900, 1, 1) - START).days])
def test_undated_events_are_refused_unless_they_are_to_be_omitted(tmp_path_factory, form, when):
    rows = [(1, 5, 1, None, None), (1, 5, when, None, None)]
    if form == "meds" and when is None:  # a static fact, which starts nobody's record
        records = read(tmp_path_factory.mktemp("e"), form, rows)[0]
        assert (records.predictors["drug"][0], records.dates["start"][0]) == (2, day(1))
        return
    with refused("every event needs a real date", "timeline.undated"):
        read(tmp_path_factory.mktemp("e"), form, rows)
    omitting = HISTORY.model_copy(update={"undated": "omit"})
    assert read(tmp_path_factory.mktemp("e"), form, rows, omitting)[0].predictors["drug"][0] == 1


def test_an_empty_history_gives_only_dates(tmp_path):
    """A saved model may have no anchor, and use no predictor from the events."""
    files = EventFiles(**written(tmp_path, "table", [(1, 5, 3, 1.0, "mg")]))
    counting = DatedCounting(history=History.model_validate_json("{}"))
    reader = TimelineReader([files], counting, "id", must_match=False)
    with collected_notes():
        records = reader.read(IDS, pl.Series([*map(day, INDEX.values())]), HORIZON)
    assert records.predictors.width == records.surrogates.width == 0
    assert records.dates["start"].to_list() == [day(3), None, None]
