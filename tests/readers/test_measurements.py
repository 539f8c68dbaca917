"""Lab values from events: placeholders, text, units, and the surrogates that they give."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from strifle.cohort.measurements import StudyCare, on_a_log_scale
from strifle.errors import collected_notes
from strifle.readers.database.queries import snapshot_events
from strifle.readers.database.snapshot import People
from strifle.readers.events.counting import EventReader
from strifle.readers.events.history import DatedCounting, History
from strifle.readers.events.units import unit_columns, unit_key
from strifle.settings.events import Counting, EventFiles
from strifle.timeline.reading import TimelineReader
from tests.databases import load_duckdb, load_files, load_sqlite
from tests.studies import refused

PEOPLE = 60
IDS = pl.Series(range(PEOPLE)).cast(pl.String)
EARLY, LATE, INDEX, AFTER = (date(year, 3, 14) for year in (2013, 2014, 2015, 2016))
FIRST, SECOND = np.random.default_rng(0).normal(105, 15, (2, PEOPLE)).round()
DUCKDB = pytest.param("duckdb", marks=pytest.mark.slow)
FORMS = ["table", "sqlite", "omop", DUCKDB, "meds"]


def lab(values, day, unit="mg/dL"):
    """A result for each of the first people."""
    table = pl.DataFrame({"id": range(len(values)), "value": values})
    return table.with_columns(code=pl.lit("8"), day=day, unit=pl.lit(unit))


def stored(folder, form, *parts, concepts=None):
    """No entry names the column of units. In OMOP, that column is the concept's or the source's."""
    table = pl.concat(parts, how="diagonal_relaxed")
    columns = {"date": "day", "value": "value"}
    if form == "table":
        table.write_csv(folder / "events.csv")
        return {"path": folder / "events.csv", **columns}
    if form == "sqlite":
        return {**load_sqlite(folder / "e.db", {"events": table}), "table": "events", **columns}
    if form == "meds":
        names = {"id": "subject_id", "day": "time", "value": "numeric_value"}
        table.rename(names).write_parquet(folder / "0.parquet")
        return {"format": "meds", "path": folder / "0.parquet"}
    names = {"id": "person_id", "code": "measurement_concept_id", "day": "measurement_date"}
    names |= {"value": "value_as_number", "unit": "unit_source_value"}
    tables = {"measurement": table.cast({"code": pl.Int64}).rename(names)}
    if concepts:
        rows = [(concept, "UCUM", code) for concept, code in concepts.items()]
        header = ["concept_id", "vocabulary_id", "concept_code"]
        tables["concept"] = pl.DataFrame(rows, header, orient="row")
    load = load_files if form == "omop" else load_duckdb
    return {"format": "omop", **load(folder / ("ehr" if form == "omop" else "e.duckdb"), tables)}


def opened(kind, folder, entry, counting, stated):
    files = EventFiles(**entry).at_snapshot(folder)
    if files.url:
        people = People(IDS, "person_id" if files.format == "omop" else "id")
        with collected_notes():
            snapshot_events(files, counting, people, "id", lambda *_: None)
    reader = kind([files], counting, "id")
    reader.care = StudyCare(**stated)
    return reader


def read(folder, entry, units=None, surrogates=None, **stated):
    history = History(
        measurements=[("glucose", "8", "")], units={"glucose": units or {}}, descendants=False
    )
    counting = DatedCounting(history=history, measurements=surrogates)
    reader = opened(TimelineReader, folder, entry, counting, stated)
    with collected_notes() as notes:
        records = reader.read(IDS, pl.Series([INDEX] * PEOPLE), 1000)
    return records, " ".join(note for note in notes if "glucose" in note)


def last(folder, entry, units=None, **stated):
    return read(folder, entry, units, **stated)[0].predictors["glucose"].to_list()


def listed(folder, text="feature,code\nglucose,8\n"):
    (folder / "labs.csv").write_text(text)
    return folder / "labs.csv"


@pytest.mark.parametrize(
    ("form", "code"), [("table", 0), ("sqlite", -1), ("omop", 999), ("meds", 9999999)]
)
def test_a_placeholder_stops_until_it_is_declared(tmp_path, form, code):
    faulty = np.r_[[code] * 5, SECOND[5:]]
    entry = stored(tmp_path, form, lab(FIRST, EARLY), lab(faulty, LATE))
    with refused("'glucose'", f"cohort.missing: {{glucose: [{code}]}}", "cohort.real_values"):
        last(tmp_path, entry)
    assert last(tmp_path, entry, codes={"gluc*": [code]}) == [*FIRST[:5], *SECOND[5:]]
    assert last(tmp_path, entry, real_values={"glucose": [code]}) == list(faulty)


def test_a_placeholder_is_seen_beside_a_result_of_its_day_and_in_any_unit(tmp_path):
    parts = lab(FIRST / 18, LATE, "mmol/L"), lab([9999999.0] * 4, LATE, None)
    entry = stored(tmp_path, "table", *parts)
    with refused("has 9999999"):
        last(tmp_path, entry, {"mmol/l": 18})
    found = last(tmp_path, entry, {"mmol/l": 18}, codes={"glucose": [9999999]})
    assert found == pytest.approx(FIRST)


def test_placeholders_that_make_few_values_or_none_give_way(tmp_path):
    unused = [lab([0.0] * 20, date(2012, 1, 1)), lab([999.0] * 30, AFTER, "g")]
    entry = stored(tmp_path, "table", lab(FIRST, EARLY), *unused)
    records, notes = read(tmp_path, entry)
    assert (records.predictors["glucose"].to_list(), notes) == (list(FIRST), "")
    entry = stored(tmp_path, "table", lab(FIRST, EARLY), lab([9999999.0, 123456.0], LATE))
    records, notes = read(tmp_path, entry)
    assert records.predictors["glucose"].to_list() == list(FIRST)
    assert "taken as missing" in notes


@pytest.mark.parametrize("seed", range(2))
def test_true_zeros_and_negative_values_are_kept(tmp_path, seed):
    rng = np.random.default_rng(seed)
    troponin = rng.lognormal(-3, 1, PEOPLE).round(3)
    basophils = rng.gamma(1.5, 0.02, PEOPLE).round(2)
    for values in (troponin * (troponin > 0.03), basophils, rng.normal(0, 3, PEOPLE).round()):
        records, notes = read(tmp_path, stored(tmp_path, "table", lab(values, LATE)))
        assert (records.predictors["glucose"].to_list(), notes) == (list(values), "")


def test_text_gives_its_number_or_the_earlier_value(tmp_path):
    texts = ["182 H", "<50", "less than 60", "91 mg/dl", "Not detected", "pending", "120/80"]
    entry = stored(tmp_path, "table", lab(FIRST, EARLY), lab(texts, LATE, None))
    assert last(tmp_path, entry)[:7] == [182, 50, 60, 91, 0, *FIRST[5:7]]
    entry = stored(tmp_path, "table", lab(FIRST[:9], EARLY), lab(["Pending"] * PEOPLE, LATE))
    with refused("not plain numbers", "cohort.missing"):
        last(tmp_path, entry)
    assert last(tmp_path, entry, codes={"glucose": ["pending"]})[:10] == [*FIRST[:9], None]


def test_meds_has_limits_as_text(tmp_path):
    limit = lab([None], LATE).with_columns(text_value=pl.lit("<50"))
    single = lab([101.3, 102.1], EARLY).cast({"value": pl.Float32})
    assert last(tmp_path, stored(tmp_path, "meds", single, limit))[:2] == [50, 102.1]


@pytest.mark.parametrize("form", ["table", "sqlite"])
def test_a_column_of_units_is_read_unnamed(tmp_path, form):
    entry = stored(tmp_path, form, lab(FIRST, EARLY), lab(SECOND[:3] / 18, LATE, "mmol/L"))
    for stated in ({}, {"same_units": ["glucose"]}):  # which the values belie
        with refused("mixed units", "mmol/l"):
            last(tmp_path, entry, **stated)
    assert last(tmp_path, entry, {"mg/dl": 1, "mmol/l": 18})[:3] == pytest.approx(SECOND[:3])


def test_a_second_tables_values_are_not_lost_for_want_of_a_name(tmp_path):
    entry = stored(tmp_path, "table", lab(FIRST, EARLY))
    assert last(tmp_path, entry | {"value": None}) == list(FIRST)


def test_values_show_two_units_that_nothing_names(tmp_path):
    parts = lab(FIRST, EARLY), lab(SECOND[:15] / 18, LATE)
    entry = stored(tmp_path, "table", *(part.drop("unit") for part in parts))
    with refused("'glucose' seems to be in two units", "same_units"):
        last(tmp_path, entry)
    assert last(tmp_path, entry, same_units=["glucose"])[0] == pytest.approx(SECOND[0] / 18)


def test_a_blank_unit_is_the_others_if_its_values_agree(tmp_path):
    entry = stored(tmp_path, "table", lab(FIRST, EARLY), lab(SECOND, LATE, None))
    assert last(tmp_path, entry) == list(SECOND)
    entry = stored(tmp_path, "table", lab(FIRST, EARLY), lab(SECOND[:4] / 18, LATE, None))
    with refused("mixed units"):
        last(tmp_path, entry)


@pytest.mark.parametrize(
    "spellings",
    [
        ["mg/dL", "MG/DL", "mg / dl", "8840", "milligram per deciliter", "mg%"],
        ["µmol/L", "μmol/l", "umol/L", "mcmol/L", "micromole per liter", "8749"],
        ["10*3/uL", "x10E3/uL", "K/uL", "10^9/L", "10*3/mm3", "x10*9/L", "8848", "9444"],
        ["[iU]/L", "IU/L", "U/L", "8923"],
        ["10*-6.[iU]/mL", "mIU/L", "uIU/mL"],
        ["10*-3.eq/L", "mEq/L"],
        ["%", "percent", "8554"],
        ["mm[Hg]", "mmHg", "mm Hg"],
        ["kg/m2", "kg/m^2", "kg/m²"],
        ["[lb_us]", "lbs", "8739"],
        ["mL/min/{1.73_m2}", "mL/min/1.73m2", "mL/min/1.73"],
        ["", "0", "UNK"],
    ],
)
def test_spellings_of_one_unit(spellings):
    (key,) = set(map(unit_key, spellings))
    assert unit_key(key) == key


def test_other_units_and_columns_stay_apart():
    units = "mg/dL mg/L g/dL g/L mmol/L umol/L mmol/mol ng/mL pg/mL U/L mU/L /uL K/uL M/uL % mEq/L"
    assert len(set(map(unit_key, units.split()))) == len(units.split())
    columns = ["VALUEUOM", "care_unit", "Result Units", "dose_unit", "unit_concept_id"]
    assert unit_columns(columns) == ["unit_concept_id", "VALUEUOM", "Result Units"]


@pytest.mark.parametrize("form", ["omop", DUCKDB])
@pytest.mark.parametrize(
    ("concept", "source", "concepts", "unit"),
    [(8840, "mmol/L", None, "mg/dl"), (8723, "x", {8723: "mg/g"}, "mg/g"), (77, "Ct", None, "ct")],
)
def test_a_unit_concept_is_its_name_both_ways(tmp_path, form, concept, source, concepts, unit):
    parts = (lab(FIRST, EARLY, None), lab(SECOND, LATE, source))
    parts = (part.with_columns(unit_concept_id=concept) for part in parts)
    site = stored(tmp_path, form, *parts, concepts=concepts)
    for key in (unit, str(concept)):
        records, _ = read(tmp_path, site, {key: 2})
        assert records.predictors["glucose"].to_list() == list(2 * SECOND)
    table = stored(tmp_path, "table", lab(FIRST, EARLY, unit.upper()))
    assert last(tmp_path, table, records.history.units["glucose"]) == list(2 * FIRST)


@pytest.mark.parametrize("form", FORMS)
def test_a_surrogate_is_the_mean_and_whether_there_is_one(tmp_path, form):
    parts = lab([6.0, 5.0], EARLY, "%"), lab([6.0], EARLY, "%"), lab([75.0], LATE, "mmol/mol")
    text = "feature,code,unit,factor,offset\nhba1c,8,%,1,\nhba1c,8,mmol/mol,0.0915,2.15\n"
    counting = Counting(measurements=listed(tmp_path, text), descendants=False)
    reader = opened(EventReader, tmp_path, stored(tmp_path, form, *parts), counting, {})
    with collected_notes():
        found = reader.count(IDS)[:3]
    assert found["hba1c"].to_list() == [pytest.approx(7, abs=0.01), 5, None]
    assert found["hba1c measured"].to_list() == [1, 1, 0]


def test_one_lab_is_a_predictor_before_the_index_date_and_a_surrogate_from_it(tmp_path):
    parts = lab(FIRST, LATE), lab(SECOND, INDEX), lab(SECOND + 10, AFTER)
    entry = stored(tmp_path, "table", *parts, lab(FIRST, date(2020, 1, 1)))
    records, _ = read(tmp_path, entry, surrogates=listed(tmp_path))
    assert records.predictors["glucose"].to_list() == list(FIRST)
    assert records.surrogates["glucose"].to_list() == list(SECOND + 5)


def test_a_name_is_a_count_or_a_value(tmp_path):
    counting = Counting(codes=listed(tmp_path), measurements=listed(tmp_path))
    with refused("'glucose' is in both"):
        opened(EventReader, tmp_path, stored(tmp_path, "table", lab(FIRST, LATE)), counting, {})


def test_the_log_scale_suits_any_unit_and_sign():
    values = pl.Series([-2.0, 0, 1, 1, 500, None])
    found = on_a_log_scale(values).to_numpy()
    np.testing.assert_allclose(found[:5], np.arcsinh(np.array([-2, 0, 1, 1, 500]) / 1.5))
    np.testing.assert_allclose(on_a_log_scale(values * 18).to_numpy(), found)
