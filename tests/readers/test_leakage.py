"""Whatever happens from a person's index date on, their predictors stay as they are."""

from datetime import date, timedelta
from functools import partial

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from strifle.errors import collected_notes
from strifle.readers.database.queries import snapshot_events
from strifle.readers.database.snapshot import People
from strifle.readers.events.history import DatedCounting, History
from strifle.settings.events import EventFiles
from strifle.timeline.reading import TimelineReader
from tests.databases import load_duckdb, load_files, load_sqlite

PEOPLE, HORIZON = 40, 365
IDS = pl.Series([str(person) for person in range(1, PEOPLE + 1)])
INDEX = [date(2015, 1, 1) + timedelta(11 * person) for person in range(PEOPLE)]
# Each code's concept. OMOP's lists name concepts, and the others' name codes.
CONCEPTS = {"I10": 320128, "E78.5": 432867, "E11.9": 201826, "Z00.0": 4063579, "2345-7": 3004501}
LAB = "2345-7"
COUNTED = {"pressure": ["I10"], "either": ["I10", "E78.5"]}
VALUES = {"value": "value", "unit": "unit"}


def drawn(rng, rows, gaps, values, units, spellings=()):
    """Events at these numbers of days from each one's index date."""
    person = rng.integers(PEOPLE, size=rows)
    gap = rng.choice(gaps, rows)
    events = pl.DataFrame(
        {
            "id": person + 1,
            "code": rng.choice([*CONCEPTS, *spellings], rows),
            "day": [INDEX[i] + timedelta(int(days)) for i, days in zip(person, gap, strict=True)],
            "value": rng.choice(values, rows).astype(float),
            "unit": rng.choice(units, rows),
        }
    )
    return events.with_columns(pl.when(pl.col("code") == LAB).then(pl.col(VALUES)))


def past_and_futures(seed):
    """The later events as they were, and then moved, thinned out, gone, and joined by odd ones."""
    rng = np.random.default_rng(seed)
    past = drawn(rng, 500, [-900, -400, -33, -2, -1], range(80, 140), ["mg/dL"])
    gaps = [0, 0, 1, 40, HORIZON, HORIZON + 1, 1500]
    later = drawn(rng, 300, gaps, range(80, 140), ["mg/dL"])
    moved = later.with_columns(pl.col("day") + pl.duration(days=pl.Series(rng.choice(gaps, 300))))
    # These outnumber the past, so they would win any vote on units, spellings or missing values.
    spellings = ["E785", "i10", "I10X", "E78"]
    odd = drawn(rng, 1200, gaps, [0, 0, 5.5, 9999999], ["mmol/L", "mmol/L", "mg/dL"], spellings)
    changed = pl.concat([moved.sample(fraction=0.5, seed=seed), odd])
    return past, {"changed": changed, "none": later.clear(), "first": later, "moved": moved}


def expected(past, count):
    """Worked out from the earlier events alone."""
    found = {name: [] for name in (*COUNTED, "glucose")}
    rows = past.rows(named=True)
    for person in range(1, PEOPLE + 1):
        own = [row for row in rows if row["id"] == person]
        for name, codes in COUNTED.items():
            days = [row["day"] for row in own if row["code"] in codes]
            found[name].append(len(set(days) if count == "days" else days))
        tests = [row for row in own if row["code"] == LAB]
        last = max((row["day"] for row in tests), default=None)
        values = [row["value"] for row in tests if row["day"] == last]
        found["glucose"].append(sum(values) / len(values) if values else None)
    return pl.DataFrame(found)


def saved(folder, rows, name="events.csv", **columns):
    (rows.write_csv if name.endswith("csv") else rows.write_parquet)(folder / name)
    return {"path": folder / name, "date": "day", **columns}


def long_table(folder, events):
    return saved(folder, events.with_columns(pl.col("day").dt.to_string("%d/%m/%Y")), **VALUES)


def parquet(folder, events):
    late = pl.col("day").cast(pl.Datetime) + pl.duration(hours=23, minutes=59)
    return saved(folder, events.with_columns(late), "events.parquet", **VALUES)


def shards(folder, events):
    (folder / "events").mkdir()
    for (year,), rows in events.group_by(pl.col("day").dt.year() // 2):
        rows.write_csv(folder / f"events/{year}.csv")
    return {"path": folder / "events", "date": "day", **VALUES}


def codes_in_a_cell(folder, events):
    return saved(folder, events.group_by("id", "day").agg(pl.col("code").str.join("|")))


def codes_in_a_list(folder, events):
    return saved(folder, events.group_by("id").agg("code", "day"), "events.parquet")


def spread(events, *names):
    """A row for each person, with numbered columns that are sorted as text."""
    lists = events.group_by("id").agg("code", "day")
    width = lists["code"].list.len().max()
    columns = {
        f"{name}_a{place}": pl.col(name).list.get(place, null_on_oob=True)
        for name in names
        for place in range(width)
    }
    return lists.with_columns(**dict(sorted(columns.items()))).drop(names)


def wide_columns(folder, events):
    return saved(folder, spread(events, "code", "day"), code="code_a*", date="day_a*")


def cell_and_columns(folder, events):
    rows = spread(events, "day").with_columns(pl.col("code").list.join("|"))
    return saved(folder, rows, date="day_a*")


def counts_per_day(folder, events):
    rows = events.group_by("id", "code", "day", *VALUES).len("n")
    return saved(folder, rows, count="n", **VALUES)


def database_table(folder, events):
    place = load_duckdb(folder / "ehr.duckdb", {"events": events})
    return {**place, "table": "events", "date": "day", **VALUES}


def omop(load, name, folder, events):
    rows = events.with_columns(pl.col("code").replace_strict(CONCEPTS, default=0))
    is_test = pl.col("code") == CONCEPTS[LAB]
    tests = rows.filter(is_test)
    tests.columns = [
        *("person_id", "measurement_concept_id", "measurement_date"),
        *("value_as_number", "unit_source_value"),
    ]
    conditions = rows.filter(~is_test).drop(VALUES)
    conditions.columns = ["person_id", "condition_concept_id", "condition_start_date"]
    tables = {"measurement": tests, "condition_occurrence": conditions}
    return {"format": "omop", **load(folder / name, tables)}


def meds(folder, events):
    (folder / "data").mkdir()
    names = {"id": "subject_id", "day": "time", "value": "numeric_value"}
    events.cast({"day": pl.Datetime}).rename(names).write_parquet(folder / "data/0.parquet")
    return {"format": "meds", "path": folder}


TABLES = [long_table, parquet, shards, codes_in_a_cell, codes_in_a_list, wide_columns]
TABLES += [cell_and_columns, counts_per_day, database_table]
LAYOUTS = {write.__name__: write for write in (*TABLES, meds)} | {
    "omop_files": partial(omop, load_files, "omop"),
    "omop_in_sqlite": partial(omop, load_sqlite, "omop.db"),
    "omop_in_duckdb": partial(omop, load_duckdb, "omop.duckdb"),
}


def predictors(folder, layout, events, count):
    files = EventFiles(**LAYOUTS[layout](folder, events)).at_snapshot(folder)

    def listed(code):
        return str(CONCEPTS[code]) if files.format == "omop" else code

    has_values = files.value or files.format != "table"
    history = History(
        anchor=[(listed("E11.9"), "")],
        codes=[(name, listed(code), "") for name, codes in COUNTED.items() for code in codes],
        measurements=[("glucose", listed(LAB), "")] if has_values else [],
        descendants=False,
    )
    counting = DatedCounting(history=history, count=count, total=True)
    with collected_notes():
        if files.url:
            people = People(IDS, "person_id" if files.format == "omop" else "id")
            snapshot_events(files, counting, people, "id", lambda *_: None)
        reader = TimelineReader([files], counting, "id")
        return reader.read(IDS, pl.Series(INDEX), HORIZON).predictors


def require_no_leak(tmp_path, layout, seed, counts):
    """`counts` says for each of the futures whether rows or days are counted."""
    past, futures = past_and_futures(seed)
    for name, count in counts.items():
        (tmp_path / name).mkdir()
        events = pl.concat([past, futures[name]]).sample(fraction=1, shuffle=True, seed=seed)
        found = predictors(tmp_path / name, layout, events, count)
        assert found.width >= len(COUNTED)
        assert_frame_equal(found, expected(past, count)[found.columns], check_dtypes=False)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_later_events_change_no_predictor(tmp_path, layout):
    seed = [*LAYOUTS].index(layout)
    require_no_leak(tmp_path, layout, seed, {"changed": "days" if seed % 2 == 0 else "rows"})


@pytest.mark.slow
@pytest.mark.parametrize("count", ["rows", "days"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_later_events_change_no_predictor_however_they_change(tmp_path, layout, count):
    seed = 100 + [*LAYOUTS].index(layout) * 2 + (count == "days")
    require_no_leak(tmp_path, layout, seed, dict.fromkeys(past_and_futures(seed)[1], count))
