from itertools import product

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strifle.errors import cell_values
from strifle.evaluation.characteristics import characteristics
from strifle.evaluation.curves import risk_groups
from strifle.method.fitting import Linear
from strifle.model.building import coefficient_table, saved_model
from strifle.preprocessing.encoding import learn_codings
from strifle.preprocessing.scaling import Scaling
from strifle.report.masking import Masking
from strifle.report.tables import write_tsv
from strifle.stages.publishing import MASKS, Summary

LEAST = 11
# The unlabelled, the controls and the cases: those lost at each step, and then those left.
GROUPS = st.lists(st.tuples(*[st.sampled_from([0, 1, 4, 10, 11, 40])] * 3), min_size=1, max_size=4)


def flow_of(groups):
    frame = pl.DataFrame(groups, schema=["unlabelled", "controls", "cases"], orient="row")
    return (
        frame.select(pl.all().cum_sum(reverse=True))
        .select(
            population=pl.lit("AFR"),
            people=pl.sum_horizontal(pl.all()),
            labels=pl.col("controls") + pl.col("cases"),
            cases="cases",
        )
        .with_columns((-pl.col("people", "labels").diff()).name.suffix("_lost"))
    )


def masking(least=LEAST, left=(900, 60, 40)):
    return Masking(least, flow_of([left]))


@settings(max_examples=80)
@given(GROUPS)
def test_no_sum_or_difference_of_the_cohorts_counts_gives_a_small_group(groups):
    flow, sizes = flow_of(groups), np.ravel(groups)
    masked = Masking(LEAST, flow).flow(flow).drop("population")
    shown = masked.select(pl.all().cast(pl.Int64, strict=False)).to_numpy().ravel()
    # Each cell is a sum of some of the groups.
    units = (
        flow_of(one.reshape(-1, 3)).drop("population") for one in np.eye(len(sizes), dtype=int)
    )
    cells = np.column_stack([one.to_numpy().ravel() for one in units])
    known = cells[~np.isnan(shown)]
    for wanted in (*np.eye(len(sizes)), *cells[~np.isnan(cells[:, 0])]):
        if 0 < wanted @ sizes < LEAST and len(known):
            assert np.linalg.matrix_rank([*known, wanted]) > np.linalg.matrix_rank(known)


@pytest.mark.parametrize("lost", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (2, 1, 1)])
def test_the_cohort_reads_the_same_whoever_the_few_lost_people_are(lost):
    flow = flow_of([lost, (500, 60, 30)])
    assert Masking(LEAST, flow).flow(flow).drop("population").rows() == [
        ("masked", "masked", "masked", None, None),
        ("590", "90", "30", "masked", "masked"),
    ]


@pytest.mark.parametrize("left", [(400, 5, 0), (400, 0, 5), (400, 3, 2)])
def test_a_few_labels_read_the_same_whatever_they_are(left):
    flow = flow_of([left])
    assert Masking(LEAST, flow).flow(flow).row(0)[1:4] == ("405", "<11", "<11")


def test_large_counts_and_the_figures_that_rest_on_them_are_left():
    flow = flow_of([(40, 20, 11), (500, 60, 30)])
    metrics = pl.DataFrame({"method": "sup", "auc": 0.712345, "mean_observed": 1 / 3})
    assert Masking(LEAST, flow).flow(flow).equals(flow.cast(pl.String))
    assert Masking(LEAST, flow).metrics(metrics).equals(metrics)


def test_few_cases_hide_the_labels_and_the_prevalence():
    flow = flow_of([(400, 92, 8)])
    metrics = pl.DataFrame({"auc": 0.712345, "mse": 0.0736, "mean_observed": 0.08, "new": 0.5})
    assert Masking(LEAST, flow).flow(flow).row(0)[1:4] == ("500", "masked", "<11")
    assert Masking(LEAST, flow).metrics(metrics).row(0) == (0.71, None, None, None)


def test_notes_give_no_exact_count_and_quote_no_cell():
    cells = cell_values(["it's", 'a "b" \\', *"cdefgh"])
    notes = ["Left out: 3 people, and 1,003 people.", f"'x' has {cells}, unlike 'y'."]
    assert masking().notes(notes) == [
        "Left out: fewer than 11 people, and about 1,000 people.",
        "'x' has the values given in logs/, unlike 'y'.",
    ]
    assert masking(0).notes(notes) == notes
    assert masking().notes(["12 people", "0 people"]) == ["about 15 people", "0 people"]


def test_the_number_of_folds_does_not_give_the_cases():
    note = "The evaluation used 8 folds, not 10: there are too few labels of one kind."
    assert masking().notes([note]) == [note]
    (instead,) = masking(left=(400, 92, 8)).notes([note])
    assert instead.startswith("AFR has fewer than 11 labels, cases or controls")


def test_a_frequency_that_rests_on_few_carriers_is_blank():
    verdicts = pl.DataFrame(
        {
            "frequency_AFR": [0.002, 0.998, 0.3, 0.0, 0.0],
            "call_rate_AFR": [1, 1, 0.997, 1.0, 0.002],
            "detail": ["0.002 in AFR, below 0.08", "r = 1.0000 with rs1 in AFR", None, None, None],
        },
        strict=False,
    )
    assert masking().variants(verdicts).rows() == [
        *[(None, 1, "masked")] * 2,
        *[(0.3, None, None), (0, 1, None), (None, None, None)],
    ]
    # Two people's genotypes are not shown in any case.
    assert masking(0).variants(verdicts)["frequency_AFR"].to_list() == [0.002, 0.998, 0.3, 0, None]


def test_a_rare_terms_mean_and_estimate_are_the_same_however_few_have_it():
    def shown(carriers):
        flag = (np.arange(500) < carriers).astype(float)
        values = pl.DataFrame({"stent": [*flag, *[1.0] * 20]})
        population = pl.Series(["AFR"] * 500 + ["EUR"] * 20)
        described = characteristics(values, population, ["AFR"], LEAST)
        verdicts = pl.DataFrame(
            {"variant": "rs1", "frequency_AFR": flag.mean() / 2, "call_rate_AFR": 1.0}
        )
        masking = Masking(LEAST, flow_of([(400, 60, 40)]), described, verdicts)
        scaling = Scaling(*(np.full(2, v) for v in (flag.mean(), flag.std(), 0.0, 1.0)))
        locus = {"chromosome": "1", "position": 5, "effect_allele": "A", "other_allele": "G"}
        about = dict.fromkeys(
            ["title", "build", "method", "outcome", "population", "id_column"], "x"
        )
        model = saved_model(
            Linear(-1.0, np.array([0.7, 0.3])),
            scaling,
            learn_codings(values),
            verdicts.with_columns(**{key: pl.lit(value) for key, value in locus.items()}),
            family="binomial",
            **about,
        )
        masked = masking.model(model, scaling.sd)
        terms = [*masked.covariates, *masked.variants]
        assert [masked.intercept, *(term.coefficient for term in terms)] == [-1, 0.7, 0.3]
        table = masking.coefficients(coefficient_table(model, scaling, []))
        return [term.mean for term in terms], table["estimate"].to_list()

    assert shown(1) == shown(4) == shown(10) != shown(100)
    assert all(round(500 * mean) >= LEAST for mean in shown(1)[0])


def test_no_heading_or_category_of_a_table_is_a_formula(tmp_path):
    table = pl.DataFrame({"=a": ["@b", "-7"], "c": pl.Series(["+d", "e"], dtype=pl.Categorical)})
    write_tsv(table, tmp_path / "table.tsv")
    assert (tmp_path / "table.tsv").read_text() == "'=a\tc\n'@b\t'+d\n-7\te\n"


def test_codes_are_masked_by_their_people():
    codes = {"E11.9": (300, range(20)), "E11.6": (90, [1, 2]), "E11 of p7": (12, [3])}
    rows = [("f", "E11*", "ICD10", code, n, list(who)) for code, (n, who) in codes.items()]
    columns = ["feature", "listed", "vocabulary", "code", "events", "people"]
    matched = pl.DataFrame([*rows, ("f", "250", "p8", "250", 2, [4])], columns, orient="row")
    assert masking().matched_codes(matched)[:, 2:].rows() == [
        *[("ICD10", "E11.9", "300"), ("ICD10", "(others)", "masked"), ("", "250", "<11")]
    ]
    assert masking(0).matched_codes(matched)["code", "events"].rows() == [
        *[("E11.9", "300"), ("E11.6", "90"), ("(others)", "12"), ("250", "2")]
    ]


def test_an_anchor_within_another_gives_no_small_difference():
    codes = pl.DataFrame({"people": [100, 97, 4, 995, 98], "strength": [None, None, None, 1.0, 2]})
    shown = masking().discovered_codes(codes)["people"].to_list()
    assert shown == ["100", "masked", "<11", "masked", "98"]


@given(st.integers(0, 1000))
def test_no_plotted_group_has_few_cases_or_controls(seed):
    rng = np.random.default_rng(seed)
    risk = rng.random(rng.integers(100, 600))
    y = (rng.random(len(risk)) < risk).astype(float)
    (groups,) = risk_groups(y, risk[None], LEAST)
    assert sorted(np.concatenate(groups)) == list(range(len(y)))
    assert not any(0 < (y[g] == kind).sum() < LEAST for g, kind in product(groups, (0, 1)))


def test_a_new_file_cannot_be_written_before_its_masking_is_settled(tmp_path):
    with pytest.raises(KeyError, match="MASKS"):
        Summary(masking()).write(tmp_path / "wards.tsv", pl.DataFrame({"people": [3]}))


@pytest.mark.xdist_group("finished")
def test_every_file_of_a_run_has_its_masking(finished):
    assert {path.name for path in (finished / "results/summary").iterdir()} <= {*MASKS, "plots"}
