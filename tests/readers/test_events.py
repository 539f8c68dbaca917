from collections import Counter
from datetime import date, datetime, timedelta
from pathlib import Path

import duckdb
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strifle.errors import collected_notes
from strifle.readers import delimited
from strifle.readers.events.counting import EventReader, note_unmentioned
from strifle.settings.events import Counting, EventFiles
from tests.studies import refused

STARTER = Path(__file__).parents[2] / "resources/t2d_codes.tsv"


def count(folder, codes, files, ids="123", **options):
    """Each feature's counts as a list, and the notes."""
    if isinstance(codes, str):
        (folder / "codes.csv").write_text(codes)
        codes = folder / "codes.csv"
    with collected_notes() as notes:
        reader = EventReader([EventFiles(**files)], Counting(codes=codes, **options), "id")
        counts = reader.count(pl.Series(list(ids)))
        note_unmentioned(reader.mentioned, reader.strangers)
    return counts.to_dict(as_series=False), " ".join(notes)


def table(folder, text, **columns):
    (folder / "events.csv").write_text(text)
    return {"path": folder / "events.csv", **columns}


def test_codes_are_text_without_dots_or_case(tmp_path):
    events = table(
        tmp_path, "id,code\n1,I739\n1,i73.9\n2,01882\n2,1882\n1,E11.9\n2.0,e110\n9,E11\n"
    )
    codes = "feature,code\npvd,I73.9\nzero,01882\nt2d,E11*\nt2d,E11.9\nt2d,Z99\n"
    counts, notes = count(tmp_path, codes, events, total=True)
    assert counts == {
        "pvd": [2, 0, 0],
        "zero": [0, 1, 0],
        "t2d": [1, 1, 0],
        "total_events": [3, 3, 0],
    }
    assert "matched no event: 'Z99'" in notes
    assert "never mention 1 person" in notes


def test_an_icd9_code_keeps_its_closing_zero(tmp_path):
    events = table(tmp_path, "id,code\n1,250.0\n2,250\n")
    assert count(tmp_path, "feature,code\nf,250.0\n", events)[0] == {"f": [1, 0, 0]}


@given(
    st.lists(
        st.tuples(st.sampled_from("1234"), st.sampled_from("abc"), st.integers(0, 9)), max_size=60
    ),
    st.sampled_from(["rows", "days"]),
)
def test_counts_over_many_batches_equal_a_plain_count(tmp_path_factory, events, unit):
    folder, start = tmp_path_factory.mktemp("e"), date(2020, 1, 1)
    events = [("1", "a", 3), *events]
    rows = "".join(f"{who},{code},{start + timedelta(day)} 09:30\n" for who, code, day in events)
    files = table(folder, "id,code,when\n" + rows, date="when")
    window = {"since": start + timedelta(2), "until": start + timedelta(7)}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_BLOCK_BYTES", 128)
        counts, _ = count(folder, "feature,code\nf,a\nf,b\n", files, count=unit, **window)
    inside = [(who, day) for who, code, day in events if code in "ab" and 2 <= day <= 7]
    expected = Counter(who for who, _ in (set(inside) if unit == "days" else inside))
    assert counts["f"] == [expected[who] for who in "123"]


def dated(folder, dates, **columns):
    rows = "".join(f"{who},a,{when}\n" for who, when in zip("123", dates, strict=False))
    files = table(folder, "id,code,when\n" + rows, date="when", **columns)
    return count(folder, "feature,code\nf,a\n", files, since="2020-04-01")


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        (["03/04/2020", "25/12/2020"], [1, 1, 0]),
        (["03/04/2020", "12/25/2020 10:00"], [0, 1, 0]),
        (["3.4.2020", "13.1.2020", "NA"], [1, 0, 0]),
        (["2020/04/03", "20200304", "03APR2020"], [1, 0, 1]),
        (["3-Apr-2020", "2020-03-04T10:00:00Z", "2020-4-3"], [1, 0, 1]),
    ],
)
def test_the_order_of_a_date_is_decided_from_the_whole_column(tmp_path, dates, expected):
    assert dated(tmp_path, dates)[0]["f"] == expected


def test_ambiguous_and_broken_dates_are_refused(tmp_path):
    with refused("'when'", "date_format"):
        dated(tmp_path, ["03/04/2020", "05/06/2020"])
    assert dated(tmp_path, ["03/04/2020"], date_format="%d/%m/%Y")[0]["f"] == [1, 0, 0]
    for bad in ("12/25/2020", "03/04/20", "20-04-03", "soon"):
        with refused("row 3", repr(bad)):
            dated(tmp_path, ["25/12/2020", bad])


def test_vocabularies_are_kept_apart_and_can_be_excluded(tmp_path):
    text = "id,code,system\n1,10,ICD9\n2,10,CVX\n3,E11,ICD10CM\n"
    files, codes = table(tmp_path, text, vocabulary="system"), "feature,code,vocabulary\n"
    codes += "shot,10,cvx\nany,*,\n"
    assert count(tmp_path, codes, files)[0] == {"shot": [0, 1, 0], "any": [1, 1, 1]}
    counts, notes = count(tmp_path, codes, files, exclude=["icd*", "LOINC"])
    assert counts["any"] == [0, 1, 0]
    assert "domain or vocabulary 'LOINC'" in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,code\nx,a\n", "No ID in"),
        ("id,code\n1,a\n002,a\n", "leading zeros"),
        ("id,code\n1,b\n", "No code in"),
        ("id,drug\n1,a\n", "no column 'code'"),
        ("id,code\n", "has no events"),
    ],
)
def test_events_that_cannot_be_right_are_refused(tmp_path, text, message):
    with refused(message):
        count(tmp_path, "feature,code\nf,a\n", table(tmp_path, text))


def test_meds(tmp_path):
    for split in ("train", "tuning"):
        (tmp_path / "data" / split).mkdir(parents=True)
    times = [None, datetime(2020, 5, 1), datetime(2001, 1, 1), datetime(2020, 5, 1)]
    codes = ["GENDER//F", "LOINC/4548-4", "LOINC/4548-4", "ICD10CM/E11.9"]
    first = pl.DataFrame({"subject_id": 1, "time": times, "code": codes, "numeric_value": 1.0})
    first.write_parquet(tmp_path / "data/train/0.parquet")
    static = {"subject_id": [2], "time": [None], "code": ["GENDER//F"], "numeric_value": [None]}
    pl.DataFrame(static).write_parquet(tmp_path / "data/tuning/0.parquet")
    listed = "feature,code,vocabulary\nfemale,GENDER//F,\na1c,4548-4,LOINC\nt2d,E11*,\n"
    files = {"format": "meds", "path": tmp_path}
    counts, _ = count(tmp_path, listed, files, since="2010-01-01", exclude="ICD*")
    assert counts == {"female": [1, 1, 0], "a1c": [1, 0, 0], "t2d": [0, 0, 0]}


def test_omop_shards_descendants_and_vocabulary_files(tmp_path):
    (tmp_path / "DRUG_EXPOSURE").mkdir()
    drugs = {"PERSON_ID": [1, 1, 2, 3], "DRUG_CONCEPT_ID": [11, 12, 10, 0]}
    pl.DataFrame(drugs)[:2].write_csv(tmp_path / "DRUG_EXPOSURE/0.csv.gz", compression="gzip")
    pl.DataFrame(drugs)[2:].write_parquet(tmp_path / "DRUG_EXPOSURE/1.parquet")
    (tmp_path / "condition_occurrence.csv").write_text(
        "person_id,condition_concept_id,condition_source_concept_id\n1,20,21\n2,20,0\n"
    )
    (tmp_path / "CONCEPT.csv").write_text(
        "concept_id\tconcept_name\tvocabulary_id\tconcept_code\n"
        '9\t"Bare quote\tRxNorm\t1\n10\t5" tablet\tRxNorm\t6809\n21\tx\tICD10CM\tE11.9\n'
    )
    (tmp_path / "CONCEPT_ANCESTOR.csv").write_text(
        "ancestor_concept_id\tdescendant_concept_id\n10\t11\n10\t12\n11\t12\n"
    )
    codes = "feature,code,vocabulary\nboth,10,\nboth,11,\nrx,6809,RxNorm\nicd,E11*,\nt2d,20,\n"
    files = {"format": "omop", "path": tmp_path}
    counts, notes = count(tmp_path, codes, files)
    assert counts == {"both": [2, 1, 0], "rx": [2, 1, 0], "icd": [1, 0, 0], "t2d": [1, 1, 0]}
    assert "25% of the events have no standard concept" in notes
    assert count(tmp_path, codes, files, exclude="ICD*")[0]["t2d"] == [0, 1, 0]
    assert count(tmp_path, codes, files, exclude="condition")[0]["t2d"] == [0, 0, 0]


DOMAINS = {
    "drug_exposure": ("drug", "drug_exposure_start_date"),
    "condition_occurrence": ("condition", "condition_start_date"),
    "measurement": ("measurement", "measurement_date"),
    "observation": ("observation", "observation_date"),
    "procedure_occurrence": ("procedure", "procedure_date"),
}


@pytest.mark.parametrize("unit", ["rows", "days"])
@pytest.mark.parametrize(
    ("name", "concepts"),
    [("eunomia", [192671, 1118084, 1125315, 4107731, 3006322]), ("synthea", [3004410, 3025315])],
)
def test_real_omop_counts_equal_a_sql_query(public_data, tmp_path, name, concepts, unit):
    folder, database = public_data / "omop" / name, duckdb.connect()
    for path in folder.iterdir():
        query = f"SELECT * FROM read_csv('{path}', all_varchar = true, header = true)"
        database.execute(f"CREATE VIEW {path.name.split('.')[0]} AS {query}")
    events = " UNION ALL ".join(
        f"SELECT person_id, {domain}_concept_id::DOUBLE AS concept, {when}::DATE AS day FROM {view}"
        for view, (domain, when) in DOMAINS.items()
    )
    database.execute(f"CREATE TABLE events AS FROM ({events}) WHERE day >= '1980-01-01'")
    ids = [row[0] for row in database.sql("SELECT person_id FROM person").fetchall()]
    codes = "feature,code\n" + "".join(f"c{concept},{concept}\n" for concept in concepts)
    options = {"count": unit, "since": "1980-01-01", "total": True}
    counts, _ = count(tmp_path, codes, {"format": "omop", "path": folder}, ids, **options)

    below = "SELECT descendant_concept_id::DOUBLE FROM concept_ancestor WHERE ancestor_concept_id"
    tests = {f"c{c}": f"concept = {c} OR concept IN ({below}::DOUBLE = {c})" for c in concepts}
    for feature, test in (tests | {"total_events": "true"}).items():
        what = "DISTINCT day" if unit == "days" else "*"
        query = f"SELECT person_id, count({what}) FROM events WHERE {test} GROUP BY 1"
        expected = dict(database.sql(query).fetchall())
        assert expected
        assert counts[feature] == [expected.get(who, 0) for who in ids], feature


def test_real_prescriptions_equal_a_sql_query(public_data, tmp_path):
    path = public_data / "nhanes/prescriptions.csv.gz"
    ids = pl.read_csv(public_data / "nhanes/adults.csv.gz", infer_schema=False)["SEQN"]
    codes = "feature,code\nmetformin,metformin\ninsulin,INSULIN*\n"
    counts, _ = count(tmp_path, codes, {"path": path, "id": "seqn", "code": "RXDDRUG"}, ids)
    for feature, test in {"metformin": "= 'METFORMIN'", "insulin": "LIKE 'INSULIN%'"}.items():
        query = f"SELECT SEQN::TEXT, count(*) FROM '{path}' WHERE RXDDRUG {test} GROUP BY 1"
        expected = dict(duckdb.sql(query).fetchall())
        assert len(expected) > 1000
        assert counts[feature] == [expected.get(who, 0) for who in ids]


def test_the_starter_code_list_finds_hba1c_tests(public_data, tmp_path):
    files, ids = {"format": "omop", "path": public_data / "omop/synthea"}, map(str, range(1, 29))
    ids = list(ids)
    by_concept = count(tmp_path, "feature,code\nhba1c,3004410\n", files, ids)[0]["hba1c"]
    assert count(tmp_path, STARTER, files, ids, descendants=False)[0]["hba1c"] == by_concept
