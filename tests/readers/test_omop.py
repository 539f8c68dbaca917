"""OMOP and MEDS are read as their specifications say, from files and from databases."""

from datetime import date, datetime

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strifle.errors import collected_notes
from strifle.readers.database.people import People
from strifle.readers.database.queries import snapshot_events
from strifle.readers.events.counting import EventReader, unresolved_codes
from strifle.readers.events.history import DatedCounting, History
from strifle.settings.events import Counting, EventFiles
from strifle.timeline.reading import TimelineReader
from tests.databases import load_duckdb, load_files, load_sqlite
from tests.studies import refused

IDS, EARLY, LATE = pl.Series(list("12345")), date(2012, 1, 1), date(2016, 1, 1)
FAMILY, HISTORY, NO, YES = 4167217, 1340204, 4188540, 4188539
T2D, ULCER, KIDNEY, GLOOM, CANCER, SMOKER, SEVERE, RULED_OUT = range(1, 9)
E119, E11621, E1122, Z833, E112 = range(21, 26)
CODES = {E119: "E11.9", E11621: "E11.621", E1122: "E11.22", Z833: "Z83.3"}
CONCEPTS = [(concept, "SNOMED", f"S{concept}", "") for concept in range(1, 8)]
CONCEPTS += [(concept, "ICD10CM", code, "") for concept, code in CODES.items()]
CONCEPTS += [(E112, "Read", "E112.00", ""), (RULED_OUT, "Local", "1", "Ruled out")]
MAPS = [(E119, T2D), (E11621, T2D), (E11621, ULCER), (E1122, T2D), (E1122, KIDNEY)]
MAPS += [(Z833, FAMILY), (E112, GLOOM)]
VOCABULARY = {
    "concept": (["concept_id", "vocabulary_id", "concept_code", "concept_name"], CONCEPTS),
    "concept_ancestor": (
        ["ancestor_concept_id", "descendant_concept_id"],
        [(T2D, SEVERE), (T2D, ULCER), *((concept, concept) for concept in range(1, 8))],
    ),
    "concept_relationship": (
        ["concept_id_1", "concept_id_2", "relationship_id"],
        [(Z833, T2D, "Maps to value"), *((*pair, "Maps to") for pair in MAPS)],
    ),
}
TABLES = {
    "condition": ("condition_occurrence", "condition_start_date", "condition_status_concept_id"),
    "observation": ("observation", "observation_date", "value_as_concept_id"),
    "cause": ("death", "death_date", "death_type_concept_id"),
}
everywhere = pytest.mark.parametrize("kind", ["files", "sqlite", "duckdb"])


def row(person, concept, source=0, value="", more=0, day=LATE):
    """`more` is a condition's status, or an observation's value."""
    return person, concept, source, value, more, day


def export(folder, kind, vocabulary=VOCABULARY, **events):
    tables = {n: pl.DataFrame(rows, names, orient="row") for n, (names, rows) in vocabulary.items()}
    for stem, rows in events.items():
        name, day, more = TABLES[stem]
        keys = [f"{stem}_{end}" for end in ("concept_id", "source_concept_id", "source_value")]
        tables[name] = pl.DataFrame(rows, ["person_id", *keys, more, day], orient="row")
    load = {"files": load_files, "sqlite": load_sqlite, "duckdb": load_duckdb}[kind]
    return EventFiles(format="omop", **load(folder / "ehr", tables)).at_snapshot(folder)


def opened(reader, files, counting):
    if files.url:
        snapshot_events(files, counting, People(IDS, "person_id"), "id", lambda *_: None)
    return reader([files], counting, "id")


def count(folder, files, listed, **options):
    (folder / "codes.csv").write_text(f"feature,code,vocabulary\n{listed}\n")
    with collected_notes():
        reader = opened(EventReader, files, Counting(codes=folder / "codes.csv", **options))
        return reader.count(IDS).to_dict(as_series=False)


def read(files, **history):
    with collected_notes():
        reader = opened(TimelineReader, files, DatedCounting(history=History(**history)))
        return reader.read(IDS, pl.Series([date(2015, 1, 1)] * len(IDS)), 1000)


@everywhere
def test_a_code_with_two_concepts_is_one_diagnosis(tmp_path, kind):
    both = (T2D, ULCER)
    conditions = [row(1, concept, E11621) for concept in both]
    conditions += [row(2, concept, E11621) for concept in both * 2]
    conditions += [row(3, concept, 0, "E11.621") for concept in both]
    conditions += [row(4, T2D, E1122), row(4, T2D, E119)]
    conditions += [row(5, GLOOM, 77), row(5, CANCER, 77), row(5, SMOKER, SMOKER)]
    files = export(tmp_path, kind, condition=conditions, observation=[row(4, KIDNEY, E1122)])
    listed = f"icd,E11*,ICD10CM\nconcept,{T2D},\nulcer,{ULCER},"
    assert count(tmp_path, files, listed, total=True) == {
        "icd": [1, 2, 1, 2, 0],
        "concept": [1, 2, 1, 2, 0],
        "ulcer": [1, 2, 1, 0, 0],
        "total_events": [1, 2, 1, 2, 2],
    }


DIAGNOSIS = st.tuples(st.integers(1, 5), st.sampled_from([E119, E11621, E1122]), st.booleans())


@settings(max_examples=10)
@given(st.lists(DIAGNOSIS, min_size=1, max_size=15), st.randoms(), st.booleans())
def test_diagnoses_are_counted_as_their_source_had_them(tmp_path_factory, given, random, sourced):
    rows = [
        row(person, target, code * sourced, day=EARLY if is_early else LATE)
        for person, code, is_early in given
        for source, target in MAPS
        if source == code
    ]
    random.shuffle(rows)
    files = export(tmp_path_factory.mktemp("e"), "files", condition=rows)
    found = read(files, codes=[("f", "E11*", "ICD10CM")], anchor=[("E11*", "ICD10CM")]).predictors
    assert found["f"].to_list() == [sum(p == i and e for p, _, e in given) for i in range(1, 6)]


@everywhere
def test_with_no_source_a_code_of_two_concepts_needs_both(tmp_path, kind):
    rows = [row(1, T2D), row(1, KIDNEY), row(2, KIDNEY), row(3, T2D)]
    files = export(tmp_path, kind, condition=rows)
    assert count(tmp_path, files, "f,E11.22,ICD10CM\ng,E11*,ICD10CM")["g"] == [1, 0, 1, 0, 0]
    assert count(tmp_path, files, "f,E11.22,ICD10CM")["f"] == [1, 0, 0, 0, 0]


@everywhere
def test_a_cause_of_death_is_a_diagnosis_on_that_day(tmp_path, kind):
    deaths = [row(1, SEVERE), row(2, CANCER), row(3, 0), row(4, 0, E119)]
    files = export(tmp_path, kind, condition=[row(5, GLOOM, GLOOM)], cause=deaths)
    counts = count(tmp_path, files, f"f,{T2D},\nf,E11*,ICD10CM", total=True)
    assert counts == {"f": [1, 0, 0, 1, 0], "total_events": [0, 0, 0, 0, 1]}
    dates = read(files, anchor=[(str(T2D), "")]).dates
    assert dates["onset"].to_list() == [LATE, None, None, None, None]
    assert dates["death"].to_list() == [LATE] * 4 + [None]


def test_a_cause_of_death_that_is_also_that_days_condition_counts_once(tmp_path):
    conditions = [row(1, T2D, E119), row(2, T2D, E119, day=EARLY)]
    deaths = [row(1, T2D, E119), row(2, T2D, E119)]
    files = export(tmp_path, "files", condition=conditions, cause=deaths)
    assert count(tmp_path, files, f"f,{T2D},", since="2000-01-01")["f"] == [1, 2, 0, 0, 0]


def test_a_source_concepts_id_needs_concept_relationship_too(tmp_path):
    rest = {name: own for name, own in VOCABULARY.items() if name != "concept_relationship"}
    files = export(tmp_path, "files", rest, condition=[row(1, T2D, E119), row(2, T2D)])
    with refused("concept_relationship"):
        count(tmp_path, files, f"f,{E119},")


@everywhere
def test_a_history_is_the_persons_own_and_a_family_history_is_not(tmp_path, kind):
    observations = [
        row(1, FAMILY, more=SEVERE),
        row(2, FAMILY, more=CANCER),
        row(3, FAMILY, E119, "E11.9", T2D),
        row(4, HISTORY, more=T2D),
        row(5, FAMILY, Z833, "Z83.3", T2D),
    ]
    files = export(tmp_path, kind, observation=observations)
    assert count(tmp_path, files, f"family,Z83.3,\nicd,E11*,\nconcept,{T2D},") == {
        "family": [1, 0, 0, 0, 1],
        "icd": [0, 0, 0, 1, 0],
        "concept": [0, 0, 0, 1, 0],
    }


def test_a_family_history_that_cannot_be_told_from_the_others_is_refused(tmp_path):
    names, rows = VOCABULARY["concept_relationship"]
    cut = VOCABULARY | {"concept_relationship": (names, rows[1:])}
    files = export(tmp_path, "files", cut, observation=[row(1, FAMILY, more=CANCER)])
    with refused("Maps to value"):
        count(tmp_path, files, "f,Z83.3,ICD10CM")


@everywhere
def test_what_is_denied_or_unconfirmed_does_not_count(tmp_path, kind):
    statuses = [0, 32893, 32899, RULED_OUT, 32906]
    answers = [0, YES, NO, 9189, CANCER]
    conditions = [row(i, T2D, E119, more=one) for i, one in enumerate(statuses, 1)]
    observations = [row(i, SMOKER, more=one) for i, one in enumerate(answers, 1)]
    files = export(tmp_path, kind, condition=conditions, observation=observations)
    assert count(tmp_path, files, f"t2d,E11*,\nsmoker,{SMOKER},", total=True) == {
        "t2d": [1, 1, 0, 0, 1],
        "smoker": [1, 1, 0, 0, 1],
        "total_events": [2] * 5,
    }


@everywhere
@pytest.mark.parametrize("depression", [(GLOOM, E112), (GLOOM,), (GLOOM, 0, "E112.00")], ids=str)
def test_a_code_of_two_vocabularies_needs_one_named(tmp_path, kind, depression):
    files = export(tmp_path, kind, condition=[row(1, T2D, E119), row(2, *depression)])
    with refused("'E11*'", "several vocabularies"):
        count(tmp_path, files, "f,E11*,")
    with refused("discover.anchors"):
        unresolved_codes([files], Counting(discover={"anchors": "E11*"}), "id")
    assert not unresolved_codes([files], Counting(discover={"anchors": "ICD10*:E11*"}), "id")
    assert count(tmp_path, files, "f,E11*,ICD10*")["f"] == [1, 0, 0, 0, 0]


@everywhere
@pytest.mark.parametrize(
    ("table", "listed"),
    [
        ("concept_ancestor", f"{T2D},"),
        ("concept", "E11*,ICD10CM"),
        ("concept_relationship", "E11*,ICD10CM"),
    ],
)
def test_a_table_of_the_vocabulary_that_is_needed_must_be_there(tmp_path, kind, table, listed):
    rest = {name: own for name, own in VOCABULARY.items() if name != table}
    files = export(tmp_path, kind, rest, condition=[row(1, T2D, E119), row(2, SEVERE)])
    with refused(table, "vocabulary_schema"):
        count(tmp_path, files, f"f,{listed}")
    assert count(tmp_path, files, f"f,{T2D},", descendants=False)["f"] == [1, 0, 0, 0, 0]


@pytest.mark.parametrize("rows", [[], [(GLOOM, GLOOM)]])
def test_an_empty_or_cut_concept_ancestor_is_refused_in_check_and_in_scoring(tmp_path, rows):
    cut = VOCABULARY | {"concept_ancestor": (VOCABULARY["concept_ancestor"][0], rows)}
    files = export(tmp_path, "files", cut, condition=[row(1, T2D), row(2, SEVERE)])
    with refused("concept_ancestor", "descendants: false"):
        unresolved_codes([files], Counting(discover={"anchors": str(T2D)}), "id")
    with refused("concept_ancestor"):
        read(files, anchor=[(str(T2D), "")])
    assert read(files, anchor=[(str(T2D), "")], descendants=False).dates["onset"].count() == 1


def test_a_value_with_an_operator_is_a_bound(tmp_path):
    columns = {"person_id": [1, 2], "measurement_concept_id": 9, "measurement_date": EARLY}
    columns |= {"value_as_number": [5.0, 7.0], "operator_concept_id": [4171756, 4172703]}
    place = load_files(tmp_path / "ehr", {"measurement": pl.DataFrame(columns)})
    counting = DatedCounting(history=History(measurements=[("lab", "9", "")]))
    reader = TimelineReader([EventFiles(format="omop", **place)], counting, "id")
    with collected_notes() as notes:
        found = reader.read(IDS[:2], pl.Series([LATE] * 2), 10).predictors
    assert found["lab"].to_list() == [5, 7]
    assert "50% are written with < or >" in " ".join(notes)


def meds(folder, rows):
    names = ["subject_id", "time", "code", "numeric_value", "text_value"]
    pl.DataFrame(rows, names, orient="row").write_parquet(folder / "0.parquet")
    return EventFiles(format="meds", path=folder / "0.parquet")


def test_static_rows_of_meds_come_before_every_index_date(tmp_path):
    rows = [(person, datetime(2014, 1, 1), "VISIT", None, None) for person in range(1, 6)]
    rows += [(1, None, "SMOKER", None, "Yes"), (2, None, "SMOKER", None, "No")]
    rows += [(2, None, "HEIGHT", 170.0, None), (3, None, "ICD10CM/E11.9", None, None)]
    rows += [(4, None, "FAMILY_HISTORY//ICD10CM/E11.9", None, None)]
    records = read(
        meds(tmp_path, rows),
        anchor=[("E11*", "")],
        codes=[("smoker", "SMOKER", ""), ("family", "E11*", "FAMILY_HISTORY")],
        measurements=[("height", "HEIGHT", "")],
    )
    assert records.predictors[:4].rows() == [(1, 0, None), (0, 0, 170), (0, 0, None), (0, 1, None)]
    assert (records.dates["onset"] < EARLY).to_list() == [None, None, True, None, None]
    assert set(records.dates["start"]) == {date(2014, 1, 1)}


def test_a_code_of_two_vocabularies_is_refused_in_meds_too(tmp_path):
    codes = ["DIAGNOSIS//ICD//10//E119", "DIAGNOSIS//READ//E1120"]
    files = meds(tmp_path, [(i, None, code, None, None) for i, code in enumerate(codes, 1)])
    with refused("'ICD10', 'READ'"):
        count(tmp_path, files, "f,E11*,")
