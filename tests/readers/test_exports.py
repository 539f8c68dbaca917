"""Events as exports write them: with descriptions, prefixes, padding, counts and stand-in dates."""

from collections import Counter

import duckdb
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strifle.config import load_config
from strifle.readers.events.counting import EventReader
from strifle.report.masking import Masking
from strifle.runner.snapshots import take_snapshots
from tests.readers.test_codes import LIST, coded
from tests.readers.test_events import count, table
from tests.studies import cohort_table, refused, write_config

EVENTS = {
    "E11.9": ("ICD10CM", "t2d", "Type 2 diabetes, without complications"),
    "250.00": ("ICD9CM", "t2d", "Diabetes mellitus (type II)"),
    "I10": ("ICD10CM", "htn", "Essential (primary) hypertension"),
    "4548-4": ("LOINC", "a1c", "Hemoglobin A1c/Hemoglobin.total"),
    "6809": ("RxNorm", "drug", "metformin"),
    "J45.9": ("ICD10CM", None, "Asthma, unspecified"),
}
LISTED = (
    f"{LIST}t2d,E11*,ICD10*\nt2d,250*,ICD9*\nhtn,I10,ICD10*\na1c,4548-4,LOINC\ndrug,6809,RxNorm\n"
)
FORMS = [
    *("{code}", "{code} {name}", "{code} - {name}", "{code}: {name}", "{code}^{name}^X"),
    *("{name} ({code})", "{name} [{code}]", "{system}:{code}", "{system}/{code}", "'{code}"),
    *("{system} {code} {name}", "{system}_{code}", '="{code}"', "{padded}", "{padded} {name}"),
    *("{code}, {name}", "({code}) {name}"),
    "http://hl7.org/fhir/sid/{system}|{code}",
]
PADDED = {"I10": "I10X", "6809": "6809.0", "E11.9": "E119†", "250.00": "25000.0"}


@given(
    st.lists(
        st.tuples(st.sampled_from("123"), st.sampled_from([*EVENTS]), st.sampled_from(FORMS)),
        max_size=30,
    ),
    st.sampled_from([None, "name", "number"]),
)
def test_respelled_codes_count_as_the_plain_ones(tmp_path_factory, events, vocabulary):
    folder, rows, expected = tmp_path_factory.mktemp("e"), [], Counter()
    for who, code, form in [("1", "I10", "{code}"), *events]:
        system, feature, name = EVENTS[code]
        cell = form.format(code=code, name=name, system=system, padded=PADDED.get(code, code))
        version = {"ICD10CM": "10", "ICD9CM": "9.0"}.get(system, system)
        rows.append((who, cell, version if vocabulary == "number" else system))
        expected.update([(who, feature), (who, "total_events")])
    text = pl.DataFrame(rows, ["id", "code", "v"], orient="row").write_csv()
    counts, notes = count(
        folder, LISTED, table(folder, text, vocabulary=vocabulary and "v"), total=True
    )
    assert counts == {name: [expected[who, name] for who in "123"] for name in counts}
    assert "have a listed code" not in notes


@pytest.mark.parametrize(
    ("listed", "right", "wrong"),
    [
        ("250*,ICD9*", "2500 Diabetes,", "250 ML saline,"),
        ("25000,", "25000.0,", "2500.0,"),
        ("250,phecode", "250.0,phecode", "250.1,phecode"),
        ("E11*,ICD10CM", "E119,0", "E119,9"),
        ("250*,ICD9CM", "25000,09", "25021010101,9"),
        ("I10X,", "I10,", "I101,"),
        ("I10,", "I10-Essential hypertension,", "I10-I15 Hypertensive diseases,"),
        ("C10,Read", "C10..,Read", "C10X,Read"),
        ("44054006,", "44054006 |Diabetes type 2|,", "144054006,"),
        ("E11*,", "I10 Essential; E11.9 Type 2,", "I10 Essential; primary,"),
        ("E11*,", "Hypertension (I10); Diabetes (E11.9),", "Hypertension (I10),"),
    ],
)
def test_only_the_code_itself_is_taken(tmp_path, listed, right, wrong):
    assert coded(tmp_path, listed, right, wrong)[0] == [1, 0, 0]


def test_a_listed_code_that_did_not_count_is_reported(tmp_path):
    with refused("among other text"):
        coded(tmp_path, "E11*,", "E119,", "dx_E119,")
    with refused("among other text"):
        coded(tmp_path, "E11*,ICD10", "E119,10", "<b>E119</b>,10")
    for other in ("Dx", "ICD10CM"):
        with refused(repr(other), "surrogates.exclude"):
            coded(tmp_path, "E11*,ICD10", "E119,ICD10", f"E119,{other}")
    assert "listed code" not in coded(tmp_path, "250*,ICD9*", "2500,ICD9", "25000,CPT4")[1]


@pytest.mark.parametrize(
    ("listed", "event", "shown"),
    [
        ("E11,", "E11.9,", "'E11.9'"),
        ("01882,", "1882,", "'1882'"),
        ("E11.65,", "E116,", "'E116'"),
        ("metformin,", "Metformin 500mg,", "'Metformin 500mg'"),
        ("E11*,ICD10*", "E119,Read", "vocabulary has the value 'Read'"),
    ],
)
def test_the_nearest_event_is_shown(tmp_path, listed, event, shown):
    with refused("Nearest to", shown):
        coded(tmp_path, listed, "Z00,", event)
    assert shown in coded(tmp_path, f"{listed}\nf,Z00,", "Z00,", event)[1]


def test_the_nearest_cell_stays_out_of_the_summary(tmp_path):
    notes = coded(tmp_path, "E11,\nf,Z00,", "Z00,", "E11.9 as Jo's aunt had,")[1]
    flow = pl.DataFrame({"population": ["a"], "people": 3, "labels": 0, "cases": 0})
    assert "aunt" in notes
    assert "aunt" not in Masking(0, flow).notes([notes])[0]


def test_a_column_of_counts(tmp_path):
    text = "id,code,d,n\n1,a|b,2020-01-01,7\n1,a,2020-01-02,2.0\n2,a,2020-01-01,0\n3,,,\n"
    files, codes = table(tmp_path, text, count="n", date="d"), "feature,code\nf,a\n"
    assert count(tmp_path, codes, files, total=True)[0] == {
        "f": [9, 0, 0],
        "total_events": [16, 0, 0],
    }
    assert count(tmp_path, codes, files, count="days")[0] == {"f": [2, 0, 0]}
    with refused("the column 'n'", "count: 1"):
        count(tmp_path, codes, table(tmp_path, text))
    assert count(tmp_path, codes, table(tmp_path, text, count=1))[0] == {"f": [2, 1, 0]}
    for bad in ("-1", "1.5", "", "<11"):
        with refused("'n', row 2"):
            count(tmp_path, codes, table(tmp_path, f"id,code,n\n1,a,{bad}\n", count="n"))


def test_a_database_gives_the_same_counts_and_leaves_out_placeholders(tmp_path):
    cohort_table().write_csv(tmp_path / "cohort.csv")
    (tmp_path / "codes.csv").write_text("feature,code\nf,E11*\n")
    with duckdb.connect(tmp_path / "ehr.duckdb") as database:
        database.execute(
            "CREATE TABLE dx AS FROM (VALUES ('p000', 'E119', 3, DATE '2015-01-01'),"
            "('p000', 'E119', 3, DATE '2016-01-01'), ('p000', 'E119', 3, DATE '1902-02-02'),"
            "('p001', 'I10', 5, DATE '2015-01-01')) t(person_id, code, count, day)"
        )
    events = {"url": "duckdb:///ehr.duckdb", "table": "dx", "count": "count", "date": "day"}
    counting = {"codes": "codes.csv", "total": True, "until": "2020-01-01"}
    config = load_config(write_config(tmp_path, events=[events], surrogates=counting))
    config = config.snapshots_in(tmp_path / "snapshots")
    take_snapshots(config)
    reader = EventReader(config.events, config.surrogates, "person_id")
    with pytest.warns(match="placeholder"):
        counts = reader.count(pl.Series(["p000", "p001"]))
    assert counts.rows() == [(6, 6), (0, 5)]


@pytest.mark.parametrize(
    "day",
    [
        "0001-01-01",
        "1753-01-01",
        "1899-12-30",
        "1900-01-01",
        "1901-01-01",
        "1902-02-02",
        "1903-03-03",
        "1909-09-09",
        "2037-07-07",
        "9999-12-31",
    ],
)
def test_a_placeholder_is_no_date(tmp_path, day):
    text = f"id,code,d\n1,a,{day}\n2,a,1950-05-05\n3,a,2150-05-05\n"  # MIMIC shifts its years
    files = table(tmp_path, text, date="d")
    for window in ({"until": "2200-01-01"}, {"since": "1800-01-01"}):
        counts, notes = count(tmp_path, "feature,code\nf,a\n", files, **window)
        assert (counts["f"], "placeholder" in notes) == ([0, 1, 1], True)


def test_a_pile_of_events_on_day_zero_is_refused(tmp_path):
    files = table(tmp_path, "id,code,d\n" + "1,a,1970-01-01\n" * 5 + "2,a,2001-01-01\n", date="d")
    with refused("date of 0"):
        count(tmp_path, "feature,code\nf,a\n", files, until="2020-01-01")


def test_a_window_is_refused_if_most_events_have_no_date(tmp_path):
    files = table(tmp_path, "id,code,d\n1,a,\n1,a,\n2,a,2001-01-01\n", date="d")
    with refused("67% of the events have no date"):
        count(tmp_path, "feature,code\nf,a\n", files, until="2020-01-01")


def test_an_exclusion_holds_with_no_column_of_vocabularies_and_is_not_misspelt(tmp_path):
    files = table(tmp_path, "id,code,v\n1,E11.9,ICD10\n2,a,LOINC\n")
    codes = "feature,code\nf,a\nf,E11*\n"
    assert count(tmp_path, codes, files, exclude="ICD*")[0] == {"f": [0, 1, 0]}
    with refused("'LIONC'", "'LOINC'"):
        count(tmp_path, codes, files | {"vocabulary": "v"}, exclude="LIONC")
