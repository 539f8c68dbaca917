"""Labels and values that could be read in two ways: the right reading, or a stop."""

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from scipy.special import expit
from scipy.stats import hypergeom

from strifle import StrifleClassifier
from strifle.cohort.random_sample import at_most, enriched
from strifle.cohort.subgroups import levels
from strifle.cohort.values import Reading
from strifle.errors import collected_notes
from strifle.readers.oddities import unknown_codes
from strifle.readers.person_table import PersonTable
from strifle.review.validation import other_columns
from tests.studies import checked, refused, strifle, write_config

N, RNG = 1200, np.random.default_rng(0)
BMI = RNG.lognormal(3.35, 0.18, N).round(1)
SICK = RNG.random(N) < expit((BMI - 38) / 5)
CODE = RNG.poisson(np.where(SICK, 2.5, 0.05))
IN_TARGET = np.arange(N) % 2 == 0
READ = RNG.random(N) < 0.25
PEOPLE = pl.DataFrame(
    {
        "person_id": [f"p{i:04d}" for i in range(N)],
        "ancestry": np.where(IN_TARGET, "AFR", "EUR"),
        "age": RNG.integers(18, 91, N),
        "sex": RNG.choice(["F", "M"], N),
        "bmi": BMI,
        "code": CODE,
        "rx": RNG.poisson(np.where(SICK, 3, 0.5)),
    }
)
UNANCHORED = {"columns": ["code", "rx"]}
ANCHORED = UNANCHORED | {"anchor": "code"}


def labelled(labels=SICK, read=READ):
    return PEOPLE.with_columns(t2d=pl.Series(labels).cast(pl.Int64).set(pl.Series(~read), None))


def outcome_of(folder, table, surrogates=ANCHORED, **changes):
    predictors = {"columns": ["age", "bmi"]}
    cohort, notes = checked(folder, table, surrogates=surrogates, predictors=predictors, **changes)
    assert not notes
    return cohort.people["outcome"].to_list()


def test_one_and_two_are_settled_by_the_anchor_or_by_the_config(tmp_path):
    right = labelled()["t2d"].to_list()
    assert outcome_of(tmp_path, labelled(1 + SICK)) == right
    for table, surrogates in ((labelled(2 - SICK), ANCHORED), (labelled(1 + SICK), UNANCHORED)):
        with refused("1 and 2", "outcome.cases"):
            outcome_of(tmp_path, table, surrogates)
    assert outcome_of(tmp_path, labelled(2 - SICK), outcome={"cases": 1, "controls": 2}) == right


def test_reversed_labels_stop(tmp_path):
    with refused("run against 'code'", "outcome.cases"):
        outcome_of(tmp_path, labelled(~SICK))
    with refused("of EUR run against"):
        outcome_of(tmp_path, labelled(SICK == IN_TARGET))
    with refused("AFR and of EUR", "opposite"):
        outcome_of(tmp_path, labelled(SICK == IN_TARGET), UNANCHORED)
    labelled(~SICK)[800:]["person_id", "t2d"].write_csv(tmp_path / "second.csv")
    first = labelled(read=READ & (np.arange(N) < 800))
    with refused("second.csv", "opposite"):
        outcome_of(tmp_path, first, UNANCHORED, cohort={"path": ["cohort.csv", "second.csv"]})


@pytest.mark.parametrize(
    ("chosen", "population"),
    [
        (READ | (IN_TARGET & (CODE > 0)), "AFR"),
        (READ | (~IN_TARGET & (CODE > 0)), "EUR"),
        (READ & (BMI > 28), "AFR"),
        (CODE > 0, "AFR"),
    ],
    ids=["by the code", "in a source", "by a predictor", "only the coded"],
)
def test_an_enriched_review_stops(tmp_path, chosen, population):
    with refused(f"people of {population}", "outcome.review_probability", "outcome.review_strata"):
        outcome_of(tmp_path, labelled(read=chosen))


def test_the_design_or_the_blanks_can_be_stated(tmp_path):
    table = labelled(read=READ | (CODE > 0)).with_columns(coded=CODE > 0)
    for outcome in ({"review_strata": "coded"}, {"random_sample": True}):
        assert outcome_of(tmp_path, table, outcome=outcome) == table["t2d"].to_list()
    with refused("cohort.blank_is_zero: [t2d]"):
        outcome_of(tmp_path, labelled(read=SICK))
    assert outcome_of(tmp_path, labelled(read=SICK), cohort={"blank_is_zero": "t2d"}) == [*SICK]


@pytest.mark.parametrize(
    "command", [["check"], pytest.param(["run", "--cores", 1], marks=pytest.mark.slow)]
)
def test_enrichment_by_a_code_in_the_events_stops(tmp_path, command):
    labelled(read=READ | (CODE > 0)).drop("code").write_csv(tmp_path / "cohort.csv")
    events = pl.DataFrame({"person_id": PEOPLE["person_id"].to_numpy().repeat(CODE), "code": "E11"})
    events.write_csv(tmp_path / "events.csv")
    (tmp_path / "codes.csv").write_text("feature,code\ndiabetes,E11\n")
    config = write_config(
        tmp_path, events={"path": "events.csv"}, surrogates={"codes": "codes.csv"}
    )
    assert "review_strata" in strifle(command[0], config, *command[1:], succeeds=False)
    found = {"discover": {"anchors": ["E11"]}}
    config = write_config(tmp_path, events={"path": "events.csv"}, surrogates=found)
    assert "review_strata" in strifle("check", config, succeeds=False)


def test_random_samples_pass():
    rng = np.random.default_rng(1)
    frames = PEOPLE["age", "bmi"], PEOPLE["code", "rx"], PEOPLE["code"]
    for _ in range(40):
        y = np.where(rng.random(N) < 0.1, SICK, np.nan)
        assert not enriched(y, PEOPLE["ancestry"], *frames)


@pytest.mark.parametrize("case", [(3, 500, 60, 90), (70, 100, 90, 80), (0, 9000, 40, 300)])
def test_the_exact_tail_is_scipys(case):
    assert at_most(*case) == pytest.approx(hypergeom.cdf(*case))


def test_the_estimators_stop_too():
    given = {"X": PEOPLE["age", "bmi"], "surrogates": PEOPLE["code", "rx"]}
    model = StrifleClassifier(method="stack_plus", anchor="code")
    with refused("review_probability", "random_sample=True"):
        model.fit(y=np.where(READ | (CODE > 0), SICK, np.nan), **given)
    with refused("against the anchor"):
        model.fit(y=np.where(READ, 2 - SICK, np.nan), **given)


def test_a_reviews_own_columns_are_no_evidence_of_enrichment(tmp_path):
    table = labelled().with_columns(drawn=READ, minutes=np.where(READ, BMI, np.nan))
    table.with_row_index().write_csv(tmp_path / "site.csv")
    people = table.select(id="person_id", outcome="t2d")
    found = other_columns(PersonTable(tmp_path / "site.csv"), "person_id", people, ["age", "bmi"])
    assert found.columns == ["code", "rx"]


AGES, DAYS = PEOPLE["age"].to_numpy(), RNG.integers(0, 8, N)


@pytest.mark.parametrize(
    ("values", "codes"),
    [(BMI, [code]) for code in (999, 999.9, 9999, 99, 88, 77, -9, -1, -999, 0)]
    + [(AGES, [99]), (DAYS, [-3, -1]), (DAYS, [-1]), (DAYS % 2, [9]), (DAYS % 5 + 1, [7, 9])]
    + [(np.log(BMI) - 3.35, [-9]), (RNG.lognormal(5, 0.7, N).round(), [999])],
)
def test_codes_for_unknown_are_found(values, codes):
    assert not unknown_codes(values * 1.0)
    assert unknown_codes(np.append(np.resize(codes, 24), values[24:]) * 1.0) == codes


def plain(values, same_units=()):
    reading = Reading(PEOPLE["ancestry"], same_units, "cohort.")
    return reading.plain({"v": pl.Series("v", values * 1.0)}, {}, [], "people.csv")["v"]


def test_a_code_of_one_population_may_be_a_value_of_another():
    weights = np.where(IN_TARGET, BMI * 1.6, BMI * 2.7 + 12 * RNG.normal(size=N)).round()
    weights[:24:2] = 99
    with refused("'v' has 99"):
        plain(weights)


@pytest.mark.parametrize(("who", "factor"), [(READ, 18), (READ, 0.01), (IN_TARGET, 2.2)])
def test_mixed_units_stop(who, factor):
    mixed = np.where(who, BMI * factor, BMI)
    with refused("'v'", "two units", "cohort.same_units: [v]"):
        plain(mixed)
    assert plain(mixed, ["v"]).to_list() == mixed.tolist()


def test_no_column_of_the_real_tasks_stops(public_data):
    for name in ("tasks/physionet2012_death", "tasks/meps_limitation", "anchored/nhanes_kidney"):
        table = pl.read_csv(public_data / f"{name}.csv.gz", infer_schema_length=None)
        columns = table.select(pl.col("^[xs]_.*$").cast(pl.Float64)).to_dict()
        with collected_notes():
            read = Reading(table["pop"], [], "").plain(columns, {}, table.columns[-4:], name)
        assert sum(read[one].null_count() - columns[one].null_count() for one in read) <= 2


def test_a_column_in_two_tables_must_agree(tmp_path):
    paths = ["cohort.csv", {"path": "more.csv"}]
    alike = PEOPLE.select("person_id", age=pl.col("age") + 0.5, sex=pl.col("sex") == "F")
    alike.write_csv(tmp_path / "more.csv")
    assert "several" not in checked(tmp_path, labelled(), cohort={"path": paths})[1]
    PEOPLE.select("person_id", age=pl.col("age").reverse()).write_csv(tmp_path / "more.csv")
    with refused("'age'", "ignore: [age]"):
        checked(tmp_path, cohort={"path": paths})
    cohort = checked(
        tmp_path, cohort={"path": [{"path": "cohort.csv", "ignore": "age"}, "more.csv"]}
    )
    assert cohort[0].predictors["age"].to_list() == AGES[::-1].tolist()


def test_a_population_may_be_spelt_with_other_separators(tmp_path):
    names = np.resize(["African American", "EUR", "african-american", "EUR"], N)
    table = labelled().with_columns(ancestry=names)
    people = checked(tmp_path, table, cohort={"target": "African American"})[0].people
    assert (people["population"] == "African American").to_list() == IN_TARGET.tolist()


def test_a_withdrawal_list_of_another_kind_of_id_stops(tmp_path):
    (tmp_path / "withdrawn.txt").write_text("id\n88231907\n")
    with refused("withdrawn.txt", "another kind of ID"):
        checked(tmp_path, labelled(), cohort={"exclude": "withdrawn.txt"})


def test_two_sheets_with_the_same_columns_stop(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        for name in ("Draft", "Final"):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["id", "t2d"])
            sheet.write_row(1, 0, ["p1", 1])
    with refused("'Draft' and 'Final'", "sheet"):
        PersonTable(tmp_path / "t.xlsx")
    assert PersonTable(tmp_path / "t.xlsx", "Final").has("t2d")


def test_long_codes_are_levels_of_their_own():
    sites = pl.Series("site", [1000001.0, 1000002.0] * 5)
    assert levels(sites, 0).to_list() == ["1000001", "1000002"] * 5
    thirds = levels(pl.Series("cost", 5e6 + np.arange(90.0)), 0).unique().sort()
    assert thirds[0] == "up to 5000030"


def test_a_withdrawal_list_that_leaves_out_nobody_stops_until_its_ids_are_vouched_for(tmp_path):
    (tmp_path / "withdrawn.txt").write_text("p8823\n")
    cohort = {"exclude": "withdrawn.txt"}
    with refused("leaves out nobody", "cohort.exclude_same_ids"):
        checked(tmp_path, labelled(), cohort=cohort)
    assert len(checked(tmp_path, cohort=cohort | {"exclude_same_ids": True})[0].people) == N
