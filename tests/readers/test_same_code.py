"""When a listed code and an event's are the same, and when that cannot be known."""

from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strifle.readers.events.code_list import CodeList
from tests.readers.test_codes import LIST, coded
from tests.readers.test_events import count, table
from tests.studies import refused


def takes(listed, event):
    """Both are a code, a comma and a vocabulary."""
    return bool(CodeList.of([("f", *listed.split(","))]).in_cell(*event.split(",")))


@pytest.mark.parametrize(
    ("listed", "right", "wrong"),
    [
        ("411*,", "411, 411.4, 4114,", "41.1, 41.12, 41.1,ICD9Proc"),
        ("411,", "411,", "41.1,"),
        ("410*,ICD9CM", "410.71,09 41071,9", "41.01,09 41.01, 41.01,ICD9CM"),
        ("410*,ICD9*", "41071,ICD9CM", "4101,ICD9Proc 41.01,ICD9Proc"),
        ("41.01,ICD9Proc", "4101,9 4101, 41.01,09", "410.1,9 410.1,"),
        ("B20*,ICD10*", "B20,ICD10CM", "B2011ZZ,ICD10PCS"),
        ("E8881,ICD10CM", "E88.81, E8881,", "E888.1,"),
        ("250.*,", "25000,ICD9CM", "25000,CPT4 25021010101,NDC"),
        ("0601*,BNF", "06.01.02.02.00,BNF", "06.02.01.00.00,BNF"),
        ("metformin*,RxNorm", "Metformin0.5g,RxNorm", "Met,RxNorm"),
        ("008.5,phecode", "8.5, 8.50,Phecode", "85, 8.51,"),
        ("41.1*,phecode", "041.12, 41.1,", "411, 411.1,"),
        ("100*,phecode", "100,", "1001,"),
        ("Ｅ１１*,ＩＣＤ１０", "E119,ICD10 ｅ１１．９, E11\u200b.9,", "Ｅ１２,"),
        ("4548-4,", "４５４８－４, 4548\u20114,", "4548-5,"),
        *(
            (f"{listed},", "I21, I21.4, I214, I21.A1, I21X,", "I22, I2.14,")
            for listed in ("I21.x", "I21.X", "I21.xx", "I21x", "I21.-", "I21-", "I21%", "I21.%")
        ),
        ("250.xx,", "250, 250.00, 25002,", "25.01, 251,"),
        ("250.x0,ICD9CM", "250.00, 25040,", "250.01, 250.0, 25.00,"),
        ("410.X1,", "410.71,", "410.72,"),
        ("I6x.x,", "I60, I69.3,", "I70,"),
        ("E11.6x,", "E11.65,", "E11.5,"),
        ("T36.0X1A,", "T360X1A,", "T36.011A,"),
        ("C10..%,Read", "C10F.,Read", "c10F.,Read"),
        ("LAB//1//%,", "LAB//1//%,", "LAB//1//mg,"),
        ("I20-I25,", "I20, I219, I25.10, I20-I25,", "I26, I19,"),
        ("I20–25,", "I22.1,", "I26,"),
        ("C00-D48,", "C99, C7A.0, D48.9,", "D49, B99,"),
        ("042.x-044.x,", "042, 0439,", "42.1, 045,"),
        ("425.4-425.9,", "425.4, 4259,", "425.3, 425,"),
        ("718-7,", "718-7,", "718,"),
    ],
)
def test_what_a_listed_code_takes(listed, right, wrong):
    assert [event for event in right.split() if not takes(listed, event)] == []
    assert [event for event in wrong.split() if takes(listed, event)] == []


@given(st.text("0123456789", min_size=4, max_size=4), st.booleans(), st.booleans(), st.booleans())
def test_a_dot_is_never_moved(digits, has_dot, is_prefix, is_named):
    diagnosis = f"{digits[:3]}.{digits[3]}"
    listed = f"{diagnosis if has_dot else digits}{'*' * is_prefix},{'ICD9CM' * is_named}"
    assert takes(listed, f"{diagnosis},")
    assert takes(listed, f"{digits},")
    assert not takes(listed, f"{digits[:2]}.{digits[2:]},")


def test_a_maps_own_x_is_no_wildcard():
    codes = CodeList.of([("a", "T36.0X", ""), ("b", "T36.0X1A", "")])
    assert [match.entry for match in codes.in_cell("T36.0X1A")] == [1]


@pytest.mark.parametrize(
    "listed", ["I21[0-4]", "^I21", "I21.?", "I21_", '"I21, I22"', "I20.0-I25", "METFORMIN%"]
)
def test_other_notations_are_refused(tmp_path, listed):
    with refused("a row of its own"):
        coded(tmp_path, f"I10,\nf,{listed},", "I10,", "I21.4,")


@pytest.mark.parametrize(
    ("listed", "lost"),
    [
        ("008.5", "8.5"),
        ("041*", "41.1"),
        ("042", "42"),
        ("042", "42.0"),
        ("250.10", "250.1"),
        ("250.00", "250.0"),
        ("25000", "250.0"),
        ("428.0", "428"),
        ("250.0*", "250"),
        ("0389", "389"),
        ("00002143380", "2143380"),
        ("8.5", "008.5"),
        ("250.1", "250.10"),
        ("250", "250.00"),
    ],
)
def test_lost_zeros_are_refused_on_either_side(tmp_path, listed, lost):
    files = table(tmp_path, "id,code\n" + f"1,{lost}\n2,401.9\n" * 25)
    with refused("zeros", repr(listed), repr(lost)):
        count(tmp_path, f"feature,code\nf,{listed}\nf,401.9\n", files)


@pytest.mark.parametrize("kind", [pl.Float64, pl.Float32, pl.Decimal(5, 2)])
def test_codes_that_are_stored_as_numbers(tmp_path, kind):
    codes = pl.Series([Decimal("250.10"), Decimal("8.50"), Decimal("411.00")]).cast(kind)
    files = {"path": tmp_path / "e.parquet"}
    pl.DataFrame({"id": [1, 2, 3], "code": codes}).write_parquet(files["path"])
    phecodes = f"{LIST}a,250.1,phecode\nb,008*,phecode\nc,411,phecode\n"
    assert count(tmp_path, phecodes, files)[0] == {"a": [1, 0, 0], "b": [0, 1, 0], "c": [0, 0, 1]}
    with refused("lost zeros"):
        count(tmp_path, f"{LIST}a,411.0,ICD9CM\n", files)


def test_zeros_that_a_column_of_decimals_added_are_refused(tmp_path):
    with refused("zeros", "'401.90'"):
        coded(tmp_path, "250.10,\nf,401.9,", "250.10,", "401.90,")


def test_a_table_that_keeps_zeros_has_lost_none(tmp_path):
    counts, _ = coded(tmp_path, "041*,ICD9CM\nf,250*,", "41.01,9", "008.5,9", "250.1,9")
    assert counts == [0, 0, 1]


def test_a_procedure_with_no_dot_needs_its_vocabulary(tmp_path):
    with refused("ICD9Proc"):
        coded(tmp_path, "41.01,\nf,I10,", "4101,", "I10,")


@pytest.mark.parametrize(
    ("column", "tenth", "ninth"),
    [
        ("vocabulary_id", "ICD10CM", "ICD9CM"),
        ("vocabularyId", "ICD10CM", "ICD9CM"),
        ("flag", "10", "9"),
        ("coding_system", "ICD-10", "ICD-9"),
        ("kind", "icd10cm", "icd9cm"),
    ],
)
def test_a_maps_column_of_vocabularies_is_found(tmp_path, column, tenth, ninth):
    tenth_in_events = "ICD10" if column == "coding_system" else "ICD10CM"
    rows = f"id,code,v\n1,E8881,{tenth_in_events}\n2,E8881,ICD9CM\n3,2777,9\n"
    listed = f"code,{column},system,leaf,feature\n"
    listed += f"E88.81,{tenth},endocrine,0,f\n277.7,{ninth},endocrine,0,f\n"
    assert count(tmp_path, listed, table(tmp_path, rows, vocabulary="v")) == ({"f": [1, 0, 1]}, "")


def test_two_columns_of_vocabularies_are_refused(tmp_path):
    listed = "feature,code,from,to\nf,E11.9,ICD10CM,SNOMED\n"
    with refused("'from', 'to'", "Rename"):
        count(tmp_path, listed, table(tmp_path, "id,code\n1,E11.9\n"))


def phecodes(folder, own, rolled, **settings):
    """`own` has each person's events of 250.2, 250.21, 250.22 and the orphan 305.2."""
    total = own[:, :3].sum(axis=1)
    counts = np.column_stack([total if rolled else own[:, 0], own[:, 1:], total * rolled])
    codes = ["250.2", "250.21", "250.22", "305.2", "250"]
    rows = "".join(f"{i},{codes[j]},{n}\n" for (i, j), n in np.ndenumerate(counts) if n)
    files = table(folder, f"id,code,n\n{rows}", count="n", **settings)
    listed = "feature,code\nf,250.2*\nf,305*\n"
    return count(folder, listed, files, map(str, range(len(own))))[0]["f"]


def test_rolled_up_counts_are_refused_or_count_once(tmp_path):
    own = np.random.default_rng(0).poisson([2, 0.5, 1, 0.2], (40, 4))
    events = own.sum(axis=1).tolist()
    assert phecodes(tmp_path, own, rolled=False) == events
    with refused("include their children's", "rolled_up: true"):
        phecodes(tmp_path, own, rolled=True)
    assert phecodes(tmp_path, own, rolled=True, rolled_up=True) == events
    twice = (own.sum(axis=1) + own[:, 1:3].sum(axis=1)).tolist()
    assert phecodes(tmp_path, own, rolled=True, rolled_up=False) == twice


def test_a_parent_that_is_merely_commoner_is_not_rolled_up(tmp_path):
    own = np.tile([5, 0, 1, 0], (40, 1))
    assert phecodes(tmp_path, own, rolled=False) == [6] * 40


def test_a_code_with_events_only_below_it_is_refused_unless_the_list_has_those(tmp_path):
    with refused("write 250.1*"):
        coded(tmp_path, "401.9,\ng,250.1,", "401.9,", "250.12,")
    assert coded(tmp_path, "250.12,\ng,250.1,", "401.9,", "250.12,")[0] == [0, 1, 0]
