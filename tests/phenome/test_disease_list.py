"""A list of diseases, in each of the layouts that phecode maps are shipped in."""

import pytest

from strifle.readers.events.code_list import CodeList
from strifle.readers.events.disease_list import read_diseases
from tests.studies import refused

ROLLED = {"250": {"E11.9", "E11.21", "E10.9"}, "250.2": {"E11.9", "E11.21"}, "250.22": {"E11.21"}}
ROLLED |= {"250.1": {"E10.9"}, "185": {"C61"}}
MAPS = {
    "PheTK's 1.2": """phecode,ICD,flag,phecode_string,exclude_range,sex,phecode_unrolled
250.2,E11.9,10,Type 2,"250.1,250",Both,250.2
250.2,E11.9,10,Type 2,"250.1,250",Both,250
250.22,E11.21,10,Renal,250.1,Both,250.22
250.22,E11.21,10,Renal,250.1,Both,250.2
250.22,E11.21,10,Renal,250.1,Both,250
250.1,E10.9,10,Type 1,250.2,Both,250.1
250.1,E10.9,10,Type 1,250.2,Both,250
185,C61,10,Prostate,,Male,185
""",
    "the PheWAS package's": """"vocabulary_id","code","phecode","male_only","female_only"
"ICD10CM","E11.9","250.2",FALSE,FALSE
"ICD10CM","E11.21","250.22",FALSE,FALSE
"ICD10CM","E10.9","250.1",FALSE,FALSE
"ICD10CM","E10.9","250",FALSE,FALSE
"ICD10CM","C61","185",TRUE,FALSE
""",
    "the catalogue's": """icd10cm,icd10cm_str,PheCode,phecode_str,sex
E11.9,x,250.2,Type 2,
E11.21,x,250.22,Renal,
E10.9,x,250.1,Type 1,
E10.9,x,250,Diabetes,
C61,x,185,Prostate,male
""",
}


def listed(folder, text):
    (folder / "map.csv").write_text(text)
    return read_diseases(folder / "map.csv")


@pytest.mark.parametrize("layout", MAPS)
def test_a_childs_codes_count_for_its_parents(tmp_path, layout):
    found = listed(tmp_path, MAPS[layout])
    codes = {name: {row[1] for row in found.rows if row[0] == name} for name in found.names}
    assert codes == ROLLED
    assert all(row[2].startswith("ICD10") for row in found.rows)
    assert found.sexes == {"185": "male"}


def test_a_map_that_lists_its_parents_keeps_its_exceptions(tmp_path):
    rows = ["A_1.1,A01", "A_1,A01", "A_1.2,A02", "A_1,A02", "A_1.3,A03"]
    found = listed(tmp_path, "\n".join(["phecode,ICD", *rows]))
    assert {row[1] for row in found.rows if row[0] == "A_1"} == {"A01", "A02"}


def test_a_code_lists_names_make_no_family(tmp_path):
    found = listed(tmp_path, "feature,code,title\n1,A01,One\n1.1,A02,\n")
    assert [row[:2] for row in found.rows] == [("1", "A01"), ("1.1", "A02")]
    assert found.titles == {"1": "One"}


def test_an_unknown_sex_is_refused(tmp_path):
    with refused("column 'sex'", "'1'"):
        listed(tmp_path, "feature,code,sex\nprostate,C61,1\n")


def test_a_block_in_a_map_is_a_heading_and_in_a_short_list_is_a_range(tmp_path):
    rows = [("other", "M00-M99", ""), ("gout", "M10.0", "")]
    whole = rows + [("filler", f"Z{n // 100:02d}.{n % 100}", "") for n in range(5000)]
    assert [len(CodeList.of(own).in_cell("M10.0")) for own in (rows, whole)] == [2, 1]
    assert listed(tmp_path, "phecode,ICD\n709,M00-M99\n274,M10.0\n").names == ["274"]
