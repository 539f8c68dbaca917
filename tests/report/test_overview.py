"""What the overview claims, and what it and the studies under it must not give away."""

import numpy as np
import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

from strifle.cohort.participants import SEX_STEP, UNRELATED_STEP
from strifle.report.diseases import diseases_table, with_charts
from strifle.report.masking import Masking
from strifle.report.overview import populations_table, render_overview, without_particulars


def figures(*rows):
    usual = {
        "number": 0,
        "disease": "d",
        "name": None,
        "sex": None,
        "population": "A",
        "signs": ["x"],
    }
    usual |= {"basis": "code and signs", "people": 5000, "coded": 500, "cases": 450.0}
    usual |= {"coded_cases": 400.0, "likely": 100, "coded_likely": 85}
    table = pl.DataFrame([usual | row for row in rows]).cast({"name": str, "sex": str})
    return with_charts(table, [])


@settings(max_examples=12)
@given(st.integers(30, 200_000), st.floats(0.05, 0.9))
def test_a_share_stands_for_at_least_min_count_numbers_of_people(people, share):
    counts = np.arange(int(share * people), people)[:90]
    table = diseases_table(figures(*({"people": people, "coded": n} for n in counts)), 11)
    shown = table["coded_share"].drop_nulls()
    inner = shown.rle().struct.field("len")[2:-2]
    assert (inner >= 11).all()
    assert ((table["coded_share"] * people - counts).abs() < 14).all()


def test_few_coded_or_few_others_leave_a_row_blank():
    table = diseases_table(figures({"coded": 10}, {"coded": 4995}, {"coded": 0}, {"coded": 11}), 11)
    assert table["coded_share"].is_null().to_list() == [True, True, False, False]
    assert table["sensitivity"].is_null().to_list() == [True, True, True, False]


def test_a_code_is_called_worse_only_if_the_gap_is_clear():
    def verdict(**own):
        return diseases_table(figures({}, {"population": "B", **own}), 11)[
            "missed_more_than"
        ].to_list()

    assert verdict(coded_likely=50, coded_cases=300.0) == [None, "A"]
    assert verdict(coded_likely=50) == [None, None]
    assert verdict(likely=10, coded_likely=1, coded_cases=300.0) == [None, None]


def studies(*aucs):
    usual = {"disease": "<b>d", "name": "<b>d", "status": "fitted", "measure": "auc"}
    rows = [
        usual | {"population": f"P{k}", "folder": f"studies/d/P{k}", "estimate": auc}
        for k, auc in enumerate(aucs)
    ]
    return populations_table(
        [r | {"low": r["estimate"] - 0.05, "high": r["estimate"] + 0.05} for r in rows]
    )


def test_a_model_is_called_worse_only_if_the_gap_is_clear():
    assert studies(0.8, 0.72, 0.6)["worse_than"].to_list() == [None, None, "P0"]
    page = render_overview(studies(0.8, 0.6), pl.DataFrame(), ["<i>"], "<u>", True)
    assert "the AUC is clearly lower in P1 than in P0" in page
    assert not any(tag in page for tag in ("<b>", "<i>", "<u>"))


def test_a_shared_reason_has_no_cell_no_count_and_no_path():
    reason = "/home/me/round1.csv, row 17: found 'Mr Smith's'. It has 3 cases of t2d in 1,200.\nP7"
    assert without_particulars(reason) == "round1.csv, row …: found …. It has … cases of t2d in …."


def test_only_the_studies_that_keep_a_whole_population_count_it():
    def shown(step, people, labels, among_others=True):
        rows = [
            ("in the cohort", "A", 900, 100, 40, 0, 0),
            ("in the cohort", "B", 800, 100, 40, 0, 0),
        ]
        rows += [
            (step, "A", 900, 100, 40, 0, 0),
            (step, "B", people, labels, 40, 800 - people, 100 - labels),
        ]
        names = ["step", "population", "people", "labels", "cases", "people_lost", "labels_lost"]
        flow = pl.DataFrame(rows, names, orient="row")
        return Masking(11, flow, among_others=among_others).flow(flow).row(-1)[2:4]

    assert shown(f"in A {UNRELATED_STEP}", 797, 99) == ("masked", "masked")
    assert shown(f"in A {UNRELATED_STEP}", 797, 99, among_others=False) == ("797", "99")
    assert shown(SEX_STEP, 400, 100) == ("masked", "100")
    assert shown("genotyped", 700, 100) == ("700", "100")
