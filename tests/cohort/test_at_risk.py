"""Who can have the disease: sexes, populations with no anchor, and the ineligible."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from strifle import StrifleClassifier, StrifleWarning, load_model, score
from strifle.cohort.at_risk import is_spared
from strifle.evaluation.assisted import design_weights
from strifle.timeline.follow_up import FollowUp, stands_for
from strifle.timeline.signs import require_no_prevalent
from tests.cohort.test_doubts import ANCHORED, CODE, IN_TARGET, PEOPLE, READ, SICK, N, labelled
from tests.studies import QUICK, checked, merged, read_tsv, refused, strifle, write_config

MALE = (PEOPLE["sex"] == "M").to_numpy()
NO_LABELS = {"outcome": {"column": None}, "surrogates": ANCHORED}
OF_MEN = labelled(SICK & MALE).with_columns(code=CODE * MALE)


@pytest.mark.parametrize(
    ("column", "codes", "stated"),
    [("sex", "FM", "male"), ("Gender", "21", "1"), ("sexo", "MH", "h"), ("female", "10", "0")],
)
def test_a_disease_of_one_sex_is_modelled_in_that_sex(tmp_path, column, codes, stated):
    table = OF_MEN.drop("sex").with_columns(pl.Series(column, [codes[int(m)] for m in MALE]))
    table[int(np.argmin(MALE | READ)), "code"] = 2  # a stray
    study = {"predictors": {"columns": "age"}}
    for sections in (NO_LABELS, {}):
        with refused("Only one sex", f"outcome.sex: {{{column.lower()}: '{stated}'}}"):
            checked(tmp_path, table, **study, **sections)
    cohort, _ = checked(tmp_path, table, **study, outcome={"sex": {column.lower(): stated}})
    assert cohort.people["id"].to_list() == table["person_id"].filter(MALE).to_list()
    assert cohort.flow["people_lost"].tail(2).sum() == (~MALE).sum()
    assert len(checked(tmp_path, table, **study, outcome={"sex": "both"})[0].people) == N


def test_a_lopsided_or_rare_disease_is_of_both_sexes():
    assert is_spared(0, 44, 30, 46)
    assert is_spared(10, 50_000, 1000, 50_000)
    assert not is_spared(20, 5000, 180, 5000)
    assert not is_spared(0, 5000, 8, 5000)
    assert not is_spared(0, 100, 200, 9900)  # a cohort of nearly all men


@pytest.mark.slow
def test_the_other_sex_gets_no_risk(tmp_path):
    OF_MEN.write_csv(tmp_path / "cohort.csv")
    study = {"outcome": {"sex": {"sex": "M"}}, "predictors": {"columns": ["sex", "bmi"]}}
    strifle("run", write_config(tmp_path, QUICK, study, methods=["sup"]))
    path = tmp_path / "results/summary/models/sup.json"
    site = labelled(SICK & MALE, True | READ).with_columns(sex=np.where(MALE, "Male", "Female"))
    with pytest.warns(StrifleWarning, match="of that sex alone"):
        risks = score(load_model(path), site).people["risk"]
    np.testing.assert_array_equal(risks.is_not_null(), MALE)

    left = MALE & (np.arange(N) < 100)
    site = site.with_columns(site["t2d"].cast(pl.String).set(pl.Series(left), "moved"))
    site.write_csv(tmp_path / "site.csv")
    flags = ["--cohort", "site.csv", "--outcome", "t2d", "--min-count", 0, "--output", "v"]
    assert "--ineligible" in strifle("validate", path, *flags, cwd=tmp_path, succeeds=False)
    strifle("validate", path, *flags, "--ineligible", "moved", cwd=tmp_path)
    assert read_tsv(tmp_path / "v/cohort.tsv")["people"][-1] == (MALE & ~left).sum()


@pytest.mark.parametrize(("name", "role"), [("AFR", "target"), ("EUR", "source")])
def test_an_anchor_that_one_population_lacks_stops(tmp_path, name, role):
    table = PEOPLE.with_columns(PEOPLE["code"].set(PEOPLE["ancestry"] == name, None))
    with refused(f"Nobody in the {role} {name} has the anchor", "surrogates.anchor_rare_in"):
        checked(tmp_path, table, **NO_LABELS)
    stated = NO_LABELS | {"surrogates": ANCHORED | {"anchor_rare_in": name}}
    assert len(checked(tmp_path, table, **stated)[0].people) == N
    with refused(f"Nobody in the {role}", "anchor_rare_in"):
        model = StrifleClassifier("AFR", "stack_plus", anchor="code")
        model.fit(table[["age"]], np.full(N, np.nan), table["code", "rx"], table["ancestry"])


@pytest.mark.parametrize(("no", "yes", "unknown"), [(1, 2, None), (2, 1, None), (1, 2, 0)])
def test_an_anchor_of_1_and_2_needs_its_meaning_stated(tmp_path, no, yes, unknown):
    is_unknown = pl.Series(np.arange(N) < 20)
    table = PEOPLE.with_columns(code=pl.Series(np.where(SICK, yes, no)).set(is_unknown, unknown))
    with refused("coded 1 and 2", "surrogates.present"):
        checked(tmp_path, table, **NO_LABELS)
    stated = NO_LABELS | {"surrogates": ANCHORED | {"present": {"code": yes}}}
    found = checked(tmp_path, table, **stated)[0].surrogates["code"].fill_null(0)
    np.testing.assert_array_equal(found, SICK & ~is_unknown.to_numpy())
    with refused("coded 1 and 2"):
        model = StrifleClassifier("AFR", "stack_plus", anchor="code")
        model.fit(table[["age"]], np.full(N, np.nan), table["code", "rx"], table["ancestry"])


def test_counts_with_blanks_for_none_are_counts(tmp_path):
    table = PEOPLE.with_columns(PEOPLE["code"].clip(0, 2).replace(0, None))
    assert checked(tmp_path, table, **NO_LABELS)[0].surrogates["code"].max() == 2


@pytest.mark.parametrize("design", ["strata", "round"])
def test_the_ineligible_leave_and_the_weights_stand_for_the_eligible(tmp_path, design):
    """Of 100 with the code, 50 are read and 20 of those are prevalent. So are 20 of the unread."""
    place = np.arange(N) // 2
    coded = place < 100
    read = np.where(coded, place % 2 == 0, place % 10 == 0) & IN_TARGET
    verdict = np.select([place < 40, coded], ["Prevalent", "1"], "0")
    table = PEOPLE.with_columns(
        code=coded * 3, band=coded, t2d=pl.Series(verdict).set(pl.Series(~read), None)
    )
    study = {"surrogates": ANCHORED, "outcome": {"review_strata": "band"}}
    if design == "round":
        drawn = table.select("t2d", id="person_id", probability=np.where(coded, 0.5, 0.1))
        drawn.filter(read).with_columns(review_round=1).write_csv(tmp_path / "round.csv")
        table = table.drop("t2d")
        study = {"surrogates": ANCHORED, "cohort": {"path": ["cohort.csv", "round.csv"]}}
    with refused("'Prevalent'", "outcome.ineligible"):
        checked(tmp_path, table, **study)
    study["outcome"] = study.get("outcome", {}) | {"ineligible": "prevalent"}
    cohort, notes = checked(tmp_path, table, **study)
    assert not notes
    assert cohort.flow.row(-2) == ("not found ineligible by a review", "AFR", 580, 80, 30, 20, 20)
    target = cohort.people.filter(population="AFR")
    charts = target.drop_nulls("outcome")
    assert design_weights(charts).sum() == pytest.approx(560)
    assert design_weights(charts) @ charts["outcome"].to_numpy() == pytest.approx(60)
    assert stands_for(target).sum() == pytest.approx(560, abs=1)


def test_a_predictor_that_is_the_label_stops_until_it_is_confirmed(tmp_path):
    table = labelled().with_columns(dx=np.where(SICK, "yes", "no"))
    with refused("'dx' separates", "predictors.confirmed"):
        checked(tmp_path, table, predictors={"columns": ["age", "dx"]})
    cohort, _ = checked(tmp_path, table, predictors={"columns": ["age", "dx"], "confirmed": "dx"})
    assert cohort.predictors.columns == ["age", "dx"]


def followed(days):
    """For five years. `days` are those until each person's anchor."""
    index = pl.repeat(date(2015, 1, 1), len(days), eager=True).alias("index")
    dates = index.to_frame().with_columns(
        end=date(2021, 1, 1),
        onset=pl.col("index") + pl.duration(days=pl.Series(days.clip(0, 9000).astype(int))),
        death=pl.lit(None, pl.Date),
    )
    return FollowUp.of(dates, 1826)


@pytest.mark.parametrize("kind", ["soon", "sure", "half", "charts", "risk factor"])
def test_a_sign_of_existing_disease_is_told_from_a_strong_risk_factor(kind):
    rng = np.random.default_rng(1)
    drug = np.arange(4000) < 200
    days = rng.exponential(1826 / 0.1, 4000)
    days[drug] = {
        "soon": rng.exponential(120, 200),
        "sure": rng.uniform(0, 2000, 200),
        "half": np.where(np.arange(200) % 2, rng.exponential(120, 200), days[drug]),
        "charts": days[drug],
        "risk factor": days[drug] / 10,
    }[kind]
    y = 1.0 * (drug | (days < 1826)) if kind == "charts" else np.full(4000, np.nan)
    predictors = pl.DataFrame({"statin": rng.poisson(0.3, 4000), "metformin": drug * 3})
    arguments = (predictors, y, np.ones(4000), followed(days))
    if kind == "risk factor":
        assert require_no_prevalent(*arguments) is None
    else:
        with refused("'metformin' behaves as a sign", "timeline.exclude", "predictors.confirmed"):
            require_no_prevalent(*arguments)


def test_those_on_the_drug_with_no_code_yet_stop_a_study_until_they_are_excluded(tmp_path):
    rows = []
    for i, who in enumerate(PEOPLE["person_id"][:200]):
        rows += [(who, "visit", "2012-03-01"), (who, "visit", "2021-03-01")]
        if i < 30:
            rows += [(who, "metformin", "2014-06-01"), (who, "E11", f"2015-{1 + i % 9:02d}-15")]
        elif i % 7 == 0:
            rows.append((who, "E11", f"{2015 + i % 5}-08-15"))
    pl.DataFrame(rows, ["person_id", "code", "date"], orient="row").write_csv(tmp_path / "e.csv")
    (tmp_path / "codes.csv").write_text("feature,code\nt2d_code,E11\n")
    (tmp_path / "drugs.csv").write_text("feature,code\ndrug,metformin\n")
    study = {
        "outcome": {"column": None},
        "events": [{"path": "e.csv", "date": "date"}],
        "surrogates": {"codes": "codes.csv", "anchor": "t2d_code"},
        "predictors": {"columns": "age", "codes": "drugs.csv"},
        "timeline": {"index": "2015-01-01", "horizon": 1826},
    }
    with refused("'drug' behaves as a sign", "timeline.exclude"):
        checked(tmp_path, PEOPLE[:200], **study)
    excluded = merged(study, {"timeline": {"exclude": "drugs.csv"}})
    assert len(checked(tmp_path, **excluded)[0].people) == 170
    confirmed = merged(study, {"predictors": {"confirmed": "drug"}})
    assert len(checked(tmp_path, **confirmed)[0].people) == 200
