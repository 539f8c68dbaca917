"""A code is matched within its vocabulary, wherever a table keeps it."""

from datetime import date

import numpy as np
import polars as pl
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strifle.errors import collected_notes
from strifle.readers.events.counting import EventReader
from strifle.readers.events.tally import FirstPeople
from strifle.settings.events import Counting, EventFiles
from tests.readers.test_events import STARTER, count, table
from tests.studies import refused

LIST = "feature,code,vocabulary\n"


def coded(folder, listed, *events):
    rows = "".join(f"{i},{event}\n" for i, event in enumerate(events, 1))
    files = table(folder, "id,code,system\n" + rows, vocabulary="system")
    counts, notes = count(folder, f"{LIST}f,{listed}\n", files)
    return counts["f"], notes


@pytest.mark.parametrize(
    ("listed", "right", "wrong"),
    [
        ("h3*,Read", "h33..,read v2", "H33..,read v2"),
        ("XaERp,CTV3", "XaERp,read_3", "XaErp,read_3"),
        ("C10,", "C10..,Read", "c10..,Read"),
        ("250.1,", "2501,ICD9CM", "25.01,ICD9CM"),
        ("250.2,phecode", "250.2,Phecode", "2502,Phecode"),
        ("E11*,ICD-10*", "e11.9,http://hl7.org/fhir/sid/icd-10-cm", "E112.,Read"),
        ("E11*,ICD10", "E119,", "E112.,"),
        ("44054006,SNOMED CT", "44054006,http://snomed.info/sct", "44054006,NDC"),
    ],
)
def test_each_vocabulary_has_its_rules(tmp_path, listed, right, wrong):
    assert coded(tmp_path, listed, right, wrong)[0] == [1, 0, 0]


def test_doubtful_matches_are_refused(tmp_path):
    with refused("'CPT4', 'ICD9CM'", "column vocabulary"):
        coded(tmp_path, "250*,", "250.00,ICD9CM", "25000,CPT4")
    for system in ("Read", "", "GP"):
        with refused("several vocabularies"):
            coded(tmp_path, "E11*,", "E11.9,", f"E112.,{system}")
    assert coded(tmp_path, "E11*,", "E119,ICD10CM", "E119,ICD10", "E11.9,HES")[0] == [1, 1, 1]
    with refused("letter case"):
        coded(tmp_path, "f3*,", "f31..,", "F31..,")
    with refused("'LIONC'", "'LOINC'"):
        coded(tmp_path, "4548-4,LIONC\nf,I10,", "4548,LOINC", "I10,ICD10")
    with refused("write E11*"):
        coded(tmp_path, "I10,\ng,E11,", "E11.9,", "I10,")
    for name in ("SNOMD", "Concepts"):
        with refused(f"{name.upper()!r}", "'SNOMED'"):
            coded(tmp_path, f"44054006,{name}", "44054006,SNOMED")


def test_the_account_says_what_matched_and_for_whom(tmp_path):
    files = table(tmp_path, "id,code,v\n1,E119,ICD10\n1,E119,ICD10\n1,E110,ICD10\n", vocabulary="v")
    with collected_notes():
        reader = EventReader([EventFiles(**files)], Counting(codes=STARTER), "id")
        reader.count(pl.Series(["1"]))
    assert reader.matched.row(0) == ("t2d_diagnosis", "E11*", "ICD10", "E119", 2, [0])


def test_meds_parts_and_parents(tmp_path):
    codes = ["DIAGNOSIS//ICD//10//E119", "LOCAL//7", "EMERGENCY", "DIAGNOSIS//ICD//9//E119"]
    for name in ("data", "metadata"):
        (tmp_path / name).mkdir()
    pl.DataFrame({"subject_id": [1, 2, 3, 3], "code": codes}).write_parquet(
        tmp_path / "data/0.parquet"
    )
    parents = {"code": ["LOCAL//7", "LOCAL//6"], "parent_codes": [["LOCAL//6"], ["ICD10CM/E11.9"]]}
    pl.DataFrame(parents).write_parquet(tmp_path / "metadata/codes.parquet")
    for path in (tmp_path, tmp_path / "data"):
        counts = count(tmp_path, f"{LIST}f,E*,ICD10*\n", {"format": "meds", "path": path})[0]
        assert counts["f"] == [1, 1, 0]


def test_omop_mappings_and_drug_names(tmp_path):
    tables = {
        "concept.tsv": '"concept_id"\t"concept_name"\t"vocabulary_id"\t"concept_code"\n'
        '1\t"T2D"\t"SNOMED"\t"44"\n2\t"x"\t"ICD10CM"\t"E11.9"\n3\t"x"\t"ICD10CM"\t"E13.9"\n'
        '4\t"glipizide"\t"RxNorm"\t"40"\n5\t"Brand 5 MG"\t"RxNorm"\t"50"\n',
        "concept_ancestor.csv": "ancestor_concept_id,descendant_concept_id\n4,5\n",
        "concept_relationship.csv": "concept_id_1,concept_id_2,relationship_id,invalid_reason\n"
        "2,1,Maps to,\n3,1,Maps to,\n2,9,Maps to,D\n2,9,Is a,\n",
        "condition_occurrence.csv": "person_id,condition_concept_id,condition_source_concept_id\n"
        "1,1,2\n2,1,0\n3,1,3\n3,9,0\n",
        "drug_exposure.csv": "person_id,drug_concept_id\n3,5\n",
    }
    for name, text in tables.items():
        (tmp_path / name).write_text(text)
    files = {"format": "omop", "path": tmp_path}
    counts, notes = count(tmp_path, STARTER, files)
    assert (counts["t2d_diagnosis"], counts["sulfonylurea"]) == ([1, 1, 0], [0, 0, 1])
    assert "maps to" in notes
    with refused("cannot tell their vocabulary"):
        count(tmp_path, STARTER, files, exclude="ICD*")


@pytest.mark.parametrize(
    "cell",
    [
        "I10|E119",
        "I10; E119",
        "I10,E119",
        "I10 E119",
        '["I10", "E119"]',
        "{I10,E119}",
        ["I10", "E119"],
    ],
    ids=str,
)
def test_several_codes_in_a_cell(tmp_path, cell):
    other = ["E119"] if isinstance(cell, list) else "E119"
    pl.DataFrame({"id": [1, 2, 3], "code": [cell, other, None]}).write_parquet(
        tmp_path / "e.parquet"
    )
    counts = count(tmp_path, "feature,code\nt,E11*\nh,I10\n", {"path": tmp_path / "e.parquet"})[0]
    assert counts == {"t": [1, 1, 0], "h": [1, 0, 0]}


def test_names_with_separators_stay_whole(tmp_path):
    files = table(tmp_path, 'id,code\n1,"METFORMIN; SITAGLIPTIN"\n2,VITAMIN B12\n3,METFORMIN\n')
    assert count(tmp_path, "feature,code\nf,METFORMIN\nf,B12\n", files)[0]["f"] == [0, 0, 1]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (
            "id,c_a0,c_a1,d_a0,d_a1\n1,a,b,2001-01-01,2020-01-01\n2,b,a,2001-01-01,2020-01-01\n3,,,,\n",
            "c_*",
        ),
        ("id,c,d_a0,d_a1\n1,a|b,2001-01-01,2020-01-01\n2,b|a,2001-01-01,2020-01-01\n3,,,\n", "c"),
    ],
)
def test_each_code_keeps_its_own_date(tmp_path, text, code):
    files = table(tmp_path, text, code=code, date="d_*")
    counts = count(tmp_path, "feature,code\nf,a\n", files, since="2010-01-01", total=True)[0]
    assert counts == {"f": [0, 1, 0], "total_events": [1, 1, 0]}


DAYS = (date(2015, 3, 14) - date(1960, 1, 1)).days


@pytest.mark.parametrize(
    ("writer", "shown", "value"),
    [
        ("dta", "%tdMon_dd,_CCYY", DAYS),
        ("dta", "%tcDD/NN/CCYY_HH:MM", DAYS * 86_400_000),
        ("dta", "%tm", 55 * 12 + 2),
        ("xport", "DDMMYYS10.", DAYS),
        ("xport", "E8601DT19.", DAYS * 86_400),
        ("sav", "EDATE10", (date(2015, 3, 14) - date(1582, 10, 14)).days * 86_400),
    ],
)
def test_dates_in_the_statistical_packages_formats(tmp_path, writer, shown, value):
    frame = pl.DataFrame({"id": [1.0, 2], "code": "a", "day": [value, value / 2]}, strict=False)
    getattr(pyreadstat, f"write_{writer}")(
        frame.to_pandas(), tmp_path / "e", variable_format={"day": shown}
    )
    files, window = (
        {"path": tmp_path / "e", "date": "day"},
        {"since": "2015-03-01", "until": "2015-03-14"},
    )
    assert count(tmp_path, "feature,code\nf,a\n", files, **window)[0]["f"] == [1, 0, 0]


@pytest.mark.parametrize(("layout", "day"), [("excel", 42077), ("sas", DAYS), ("unix", 1426330000)])
def test_dates_that_were_saved_as_numbers(tmp_path, layout, day):
    files = table(tmp_path, f"id,code,d\n1,a,{day}\n2,a,1\n", date="d", date_format=layout)
    window = {"since": "2015-03-14", "until": "2015-03-14"}
    assert count(tmp_path, "feature,code\nf,a\n", files, **window)[0]["f"] == [1, 0, 0]


def test_two_digit_years_are_never_in_the_future(tmp_path):
    files = table(
        tmp_path, "id,code,d\n1,a,1-Mar-67\n2,a,1-Mar-19\n", date="d", date_format="%d-%b-%y"
    )
    counts, _ = count(tmp_path, "feature,code\nf,a\n", files, until="2000-01-01")
    assert counts["f"] == [1, 0, 0]


@pytest.mark.parametrize("separator", [",", "\t", ";"])
@pytest.mark.parametrize("last", ['5"', "fine"])
def test_a_stray_quote_never_swallows_rows_in_silence(tmp_path, separator, last):
    text = f'id,code,note\n1,a,ok\n1,a,"tall\n2,a,ok\n3,a,{last}\n3,a,ok\n'.replace(",", separator)
    with refused("line 3", "quote"):
        count(tmp_path, "feature,code\nf,a\n", table(tmp_path, text))


@given(st.integers(0, 1000), st.integers(1, 8))
def test_the_first_people_of_each_code_are_distinct_and_its_own(seed, enough):
    kinds, persons = np.random.default_rng(seed).geometric(0.3, (2, 5, 30)).clip(max=12) - 1
    first = FirstPeople(12, enough)
    for batch in zip(kinds, persons, strict=True):
        first.add(*batch)
    for kind in range(12):
        own = set(persons[kinds == kind])
        assert len(own & set(first.of(kind))) == len(first.of(kind)) == min(len(own), enough)
