"""`strifle validate`, and each branch of its first screen."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from strifle import load_model, save_model, score
from strifle.errors import collected_notes
from strifle.model.timeline import SavedTimeline
from tests.studies import QUICK, read_tsv, strifle, write_config


def site(size, seed, older=0, slope=1, shift=0):
    rng = np.random.default_rng(seed)
    age, male = rng.normal(50 + older, 10, size).round(1), rng.random(size) < 0.5
    ill = rng.random(size) < expit(shift - 1 + slope * (0.1 * (age - 50) + 0.8 * male))
    columns = {"person_id": [f"s{seed}-{i}" for i in range(size)], "t2d": ill.astype(int)}
    return pl.DataFrame(columns | {"age": age, "sex": np.where(male, "M", "F")})


FITTED = site(4000, 0).with_columns(ancestry=pl.Series(["AFR", "EUR"] * 2000))


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    FITTED.write_csv(folder / "cohort.csv")
    strifle("run", write_config(folder, QUICK, methods=["sup"]))
    return folder / "results/summary/models/sup.json"


@pytest.fixture
def validate(model, tmp_path):
    def run(people, *flags, output=tmp_path / "out", **options):
        people.write_csv(tmp_path / "site.csv")
        inputs = "--cohort", tmp_path / "site.csv", "--outcome", "t2d"
        printed = strifle("validate", model, *inputs, "--output", output, *flags, **options)
        return " ".join(printed.split())

    return run


def scored(model, folder):
    with collected_notes():
        return score(load_model(model), folder / "site.csv").people


def test_a_site_like_that_of_the_fit(model, validate, tmp_path):
    people = site(600, 1)
    printed = validate(people, "--subgroup", "sex")
    assert "show no need to" in printed
    assert "No term's mean clearly differs" in printed
    assert "were drawn" not in printed
    assert "very people" not in printed
    risk, male = scored(model, tmp_path)["risk"], people["sex"] == "M"
    assert read_tsv(tmp_path / "out/metrics.tsv")["auc"][0] == pytest.approx(
        roc_auc_score(people["t2d"], risk)
    )
    assert read_tsv(tmp_path / "out.unmasked/subgroups.tsv").filter(level="M")["auc"][
        0
    ] == pytest.approx(roc_auc_score(people["t2d"].filter(male), risk.filter(male)))
    assert not any("s1-" in path.read_text() for path in (tmp_path / "out").iterdir())


def test_another_site_gets_a_model_that_is_calibrated_there(model, validate, tmp_path):
    people = site(800, 2, older=8, slope=0.5, shift=1)
    printed = validate(people)
    assert "Yes: its predictions are clearly off" in printed
    assert "after multiplying it by" in printed
    assert "age is higher by 0.8 SD" in printed
    eta = scored(model, tmp_path)["linear_predictor"].to_numpy()[:, None]
    expected = LogisticRegression(C=1e9, tol=1e-10).fit(eta, people["t2d"]).predict_proba(eta)[:, 1]
    found = scored(tmp_path / "out/recalibrated.json", tmp_path)["risk"]
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.slow
def test_a_model_is_not_turned_upside_down(model, validate, tmp_path):
    people = site(300, 3, slope=-0.3)
    printed = validate(people)
    assert "better than guessing" in printed
    assert "multiplying" not in printed
    old, new = (scored(one, tmp_path) for one in (model, tmp_path / "out/recalibrated.json"))
    assert (new["linear_predictor"] - old["linear_predictor"]).std() < 1e-9
    assert new["risk"].mean() == pytest.approx(people["t2d"].mean(), abs=1e-4)


@pytest.mark.parametrize("flags", [("--review-probability", "p"), ("--review-strata", "coded")])
@pytest.mark.slow
def test_an_enriched_review_is_weighted(validate, tmp_path, flags):
    people, rng = site(5000, 4), np.random.default_rng(4)
    coded = rng.random(5000) < np.where(people["t2d"], 0.8, 0.05)
    p = np.where(coded, 0.3, 0.04)
    read = pl.when(pl.Series(rng.random(5000) < p)).then("t2d")
    reviewed = people.with_columns(read, coded=coded, p=p)
    assert reviewed["t2d"].mean() > people["t2d"].mean() + 0.25
    assert "--review-probability" in validate(reviewed.drop("p"), succeeds=False)
    assert "with the inclusion probabilities given" in validate(reviewed, *flags)
    observed = read_tsv(tmp_path / "out/metrics.tsv")["mean_observed"][0]
    assert observed == pytest.approx(people["t2d"].mean(), abs=0.05)


def test_the_people_of_the_fit_are_recognised(validate):
    assert "very people" in validate(FITTED.filter(ancestry="AFR"))


def test_small_subgroups_are_masked(validate, tmp_path):
    wards = ["hospice"] * 4 + ["east"] * 30 + ["west"] * 266
    validate(site(300, 5).with_columns(ward=pl.Series(wards)), "--subgroup", "ward")
    assert not any("hospice" in path.read_text() for path in (tmp_path / "out").iterdir())
    table = read_tsv(tmp_path / "out/subgroups.tsv")
    assert dict(table["level", "people"].rows()) == {
        "east": "masked",
        "west": "266",
        "(others)": "<11",
    }
    assert "too few labels to tell" in (tmp_path / "out/report.html").read_text()
    assert (
        read_tsv(tmp_path / "out.unmasked/subgroups.tsv").filter(level="hospice")["people"][0] == 4
    )
    assert (tmp_path / "out.unmasked").stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize(
    ("change", "flags", "words"),
    [
        ({"t2d": 0}, [], "at least 3 cases"),
        ({"t2d": pl.lit("maybe")}, [], "--cases"),
        ({}, ["--subgroup", "sx"], "sx"),
        ({"t2d": 2 - pl.col("t2d")}, [], "--cases 1"),
        ({"age": pl.col("age") * 12}, [], "--factor age="),
    ],
)
def test_bad_input_is_refused_and_leaves_no_files(validate, tmp_path, change, flags, words):
    assert words in validate(site(100, 6).with_columns(**change), *flags, succeeds=False)
    assert not [*tmp_path.glob("out*")]


def test_a_column_of_deaths_must_be_named(model, tmp_path):
    timeline = SavedTimeline(washout=0, horizon=365, history={"anchor": [("E11*", "")]})
    save_model(load_model(model).model_copy(update={"timeline": timeline}), tmp_path / "dated.json")
    people = site(300, 1)
    dies = (pl.int_range(300) < 60) & (pl.col("t2d") == 0)
    people = people.with_columns(
        died=pl.when(dies).then(pl.lit("2015-06-01")),
        last=pl.when(dies).then(pl.lit("2015-06-01")).otherwise(pl.lit("2017-01-01")),
    )
    people.write_csv(tmp_path / "site.csv")
    events = people.select("person_id", code=pl.lit("Z00"), date=pl.lit("2014-01-01"))
    events.write_csv(tmp_path / "events.csv")
    command = ["validate", "dated.json", "--cohort", "site.csv", "--outcome", "t2d"]
    command += [
        "--events",
        "events.csv",
        "--index",
        "2015-01-01",
        "--end",
        "last",
        "--output",
        "out",
    ]
    command += ["--same-coding", "events"]  # nobody has the anchor
    printed = " ".join(strifle(*command, cwd=tmp_path, succeeds=False).split())
    assert "column 'died'" in printed
    assert "name it as --death. If not, take it out of the table." in printed
    strifle(*command, "--death", "died", cwd=tmp_path)
    assert read_tsv(tmp_path / "out/cohort.tsv")["labels"][-1] == 300


def test_a_study_is_not_written_over(model, validate):
    assert "holds other results" in validate(site(100, 6), output=model.parents[1], succeeds=False)


def test_people_with_no_risk_are_counted_and_no_cell_is_quoted(model, validate, tmp_path):
    people = site(400, 7)
    people[0, "sex"] = "see record 0048213"
    people[1, "age"] = 999
    validate(people)
    assert not any("0048213" in path.read_text() for path in (tmp_path / "out").iterdir())
    assert read_tsv(tmp_path / "out.unmasked/cohort.tsv")["labels_lost"].to_list() == [0, 2]
    assert read_tsv(tmp_path / "out/cohort.tsv")["labels_lost"][1] == "masked"
    risk = scored(model, tmp_path)["risk"][2:]
    auc = read_tsv(tmp_path / "out.unmasked/metrics.tsv")["auc"][0]
    assert auc == pytest.approx(roc_auc_score(people["t2d"][2:], risk))


@pytest.mark.slow
def test_a_few_cases_are_masked_and_a_rerun_replaces_all_or_nothing(validate, tmp_path):
    def files():
        return {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}

    (tmp_path / "out").mkdir()
    (tmp_path / "out/mine.txt").write_text("mine")
    few = site(200, 8, shift=-3.2)
    assert 3 <= few["t2d"].sum() <= 10
    validate(few)
    assert read_tsv(tmp_path / "out/cohort.tsv")["cases"][0] == "<11"
    assert read_tsv(tmp_path / "out/metrics.tsv")["mean_observed"][0] is None
    first = files()
    validate(few.with_columns(t2d=0), succeeds=False)
    assert files() == first
    validate(site(200, 9))
    assert {name for name in first if files()[name] == first[name]} <= {
        "mine.txt",
        "subgroups.tsv",
        "genetic_effects.tsv",
    }
