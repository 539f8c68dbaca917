"""Studies that start from a diagnosis code, with no charts or with too few."""

import stat

import numpy as np
import polars as pl
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from strifle import StrifleClassifier, load_model, score
from strifle.config import load_config
from strifle.errors import collected_notes
from strifle.evaluation.metrics import unmeasured
from strifle.method.catalog import DEFAULT_METHODS
from tests.genotype_files import write_bed
from tests.peers import plink2
from tests.studies import QUICK, checked, merged, read_tsv, refused, strifle, write_config

SURROGATES = ["t2d_code", "lab", "pills", "visits"]
STUDY = {
    "surrogates": {"columns": SURROGATES, "anchor": "t2d_code", "utilization": "visits"},
    "tuning": {"folds": 3},
    "evaluation": {"folds": 3, "repeats": 1},
}
NO_OUTCOME = {"outcome": {"column": None}}


def hospital(size=1500):
    """Everyone's `truth` is known. The code misses more of the target's cases."""
    rng = np.random.default_rng(0)
    in_target, age = np.arange(size) % 3 == 0, rng.uniform(20, 80, size).round()
    truth, visits = rng.random(size) < expit(0.06 * (age - 65)), 1 + rng.poisson(4, size)
    coded = rng.random(size) < np.where(truth, np.where(in_target, 0.55, 0.9), 0.05)
    return pl.DataFrame(
        {
            "person_id": [f"p{i:04d}" for i in range(size)],
            "ancestry": np.where(in_target, "AFR", "EUR"),
            "truth": truth.astype(int),
            "age": age,
            "sex": rng.choice(["F", "M"], size),
            "t2d_code": coded * (1 + rng.poisson(visits * np.where(truth, 0.8, 0.05))),
            "lab": rng.normal(1.5 * truth).round(2),
            "pills": rng.poisson(visits * (0.1 + 0.5 * truth)),
            "visits": visits,
        }
    )


def labelled(who):
    return hospital().with_columns(t2d=pl.when(who).then("truth"))


def answer(results):
    page = (results / "summary/report.html").read_text(encoding="utf-8")
    return page.partition('id="answer"')[2].partition("</dl>")[0]


@pytest.fixture(scope="module")
def no_charts(tmp_path_factory):
    folder, people = tmp_path_factory.mktemp("no_charts"), hospital()
    people.drop("truth").write_csv(folder / "cohort.csv")
    calls = np.random.default_rng(1).binomial(2, 0.4, (3, len(people)))
    write_bed(folder / "g.bed", calls, people["person_id"][::-1], families=["f"] * len(people))
    config = write_config(folder, STUDY, NO_OUTCOME, genotypes={"path": "g.bed"})
    return folder, strifle("run", config)


@pytest.mark.xdist_group("no_charts")
def test_with_no_charts_there_is_a_model_and_no_claim_of_accuracy(no_charts):
    folder, printed = no_charts
    summary, target = folder / "results/summary", hospital().filter(ancestry="AFR")
    with collected_notes():
        model = load_model(summary / "models/stack_plus.json")
        risks = score(model, target, folder / "g.bed").people["risk"]
    best = roc_auc_score(target["truth"], target["age"])
    assert roc_auc_score(target["truth"], risks) > best - 0.02

    assert "unverified" in printed
    assert "accuracy and its absolute risks are unverified" in answer(folder / "results")
    assert "AUC" not in printed + answer(folder / "results")
    metrics = read_tsv(summary / "metrics.tsv")
    assert metrics["method"].to_list() == ["stack_plus", "code_rule"]
    assert not any(column.count() for column in metrics.drop("method"))
    assert not read_tsv(summary / "borrowed.tsv")["gain"].count()
    assert {path.stem for path in summary.glob("plots/*")} == {
        "coefficients",
        "borrowed",
        "ancestry",
    }
    assert "Transfer decision" not in (summary / "report.html").read_text(encoding="utf-8")


@pytest.mark.xdist_group("no_charts")
def test_the_phenotypes_are_private_better_than_the_code_and_read_by_plink2(no_charts, tmp_path):
    path = no_charts[0] / "results/people/phenotypes.tsv"
    assert stat.S_IMODE(path.parent.stat().st_mode) == 0o700
    both = hospital().join(read_tsv(path), left_on="person_id", right_on="id")
    assert len(both) == 1500
    found, code = (roc_auc_score(both["truth"], both[name]) for name in ("probability", "t2d_code"))
    assert found > code + 0.05

    names = ("--pheno", path, "--pheno-name", "probability", "--glm", "allow-no-covars")
    plink2("--bfile", no_charts[0] / "g", *names, "--out", tmp_path / "p")
    assert read_tsv(tmp_path / "p.probability.glm.linear")["OBS_CT"].to_list() == [1500] * 3


def test_with_charts_the_rule_is_measured_and_the_estimator_agrees(tmp_path):
    people = labelled(pl.int_range(pl.len()) < 600)
    people.write_csv(tmp_path / "cohort.csv")
    strifle("run", write_config(tmp_path, STUDY))
    summary = tmp_path / "results/summary"
    metrics = read_tsv(summary / "metrics.tsv")
    assert metrics["method"].to_list() == ["stack_plus", "code_rule"]
    assert metrics["auc"].min() > 0.65
    assert "In AFR, the rule finds" in answer(tmp_path / "results")
    assert "unverified" not in answer(tmp_path / "results")
    target, source = read_tsv(summary / "code_rule.tsv").to_dicts()
    assert target["sensitivity_high"] < source["sensitivity_low"]
    own = people.filter(ancestry="AFR")
    risks = score(load_model(summary / "models/code_rule.json"), own).people["risk"]
    assert risks.mean() == pytest.approx(target["share"], abs=0.01)
    assert roc_auc_score(own["truth"], risks) > 0.65

    options = {"anchor": "t2d_code", "utilization": "visits", "cv": 3, "random_state": 1}
    with collected_notes():
        model = StrifleClassifier("AFR", "stack_plus", **options)
        model.fit(people["age", "sex"], people["t2d"], people[SURROGATES], people["ancestry"])
    phenotypes = read_tsv(tmp_path / "results/people/phenotypes.tsv")["probability"]
    np.testing.assert_allclose(phenotypes, model.phenotype_, atol=1e-4)
    np.testing.assert_array_equal(phenotypes[:600], people["truth"][:600])
    raw = read_tsv(summary / "coefficients.tsv")["estimate_raw"]
    np.testing.assert_allclose(raw, model.coef_, atol=1e-5)
    assert unmeasured([]).columns == metrics.columns

    strifle("run", write_config(tmp_path, QUICK, methods=["sup"]))
    assert not (tmp_path / "results/people/phenotypes.tsv").exists()  # it would pass for current
    assert not (summary / "models/code_rule.json").exists()


@pytest.mark.slow
def test_charts_with_no_case_are_used_but_measure_nothing(tmp_path):
    who = (pl.int_range(pl.len()) < 90) & (pl.col("truth") == 0) & (pl.col("ancestry") == "AFR")
    labelled(who).write_csv(tmp_path / "cohort.csv")
    strifle("run", write_config(tmp_path, STUDY, report={"min_count": 11}))
    assert "too few reviewed cases or controls" in answer(tmp_path / "results")
    assert not read_tsv(tmp_path / "results/summary/metrics.tsv")["auc"].count()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"surrogates": {"anchor": "t2d_cod"}}, "Did you mean 't2d_code'"),
        ({"surrogates": {"anchor": "lab"}}, "must be a count"),
        ({"surrogates": {"utilization": "t2d_code"}}, "not an anchor"),
        ({"surrogates": {"anchor": None}}, "goes with an anchor"),
        ({"outcome": {"family": "gaussian"}}, "for a binary outcome"),
        ({**NO_OUTCOME, "methods": ["sup"]}, "only stack_plus can do without labels"),
        ({**NO_OUTCOME, "surrogates": {"anchor": None, "utilization": None}}, "outcome.column"),
    ],
)
def test_a_mistake_about_the_anchor_is_named(tmp_path, changes, words):
    with refused(words):
        checked(tmp_path, labelled(pl.lit(True)), **merged(STUDY, changes))


def test_discoverys_anchors_serve_and_leave_a_released_configs_methods_alone(tmp_path):
    settings = {"surrogates": {"discover": {"anchors": ["E11*"]}}, "events": [{"path": "e.csv"}]}
    config = load_config(write_config(tmp_path, settings))
    assert (config.anchors, config.methods) == (["anchor E11*"], DEFAULT_METHODS)
    config = load_config(write_config(tmp_path, settings, NO_OUTCOME))
    assert (config.disease, config.methods) == ("the disease behind E11*", ["stack_plus"])


def test_a_users_own_phenotypes_are_not_replaced(tmp_path):
    (tmp_path / "results/people").mkdir(parents=True)
    (tmp_path / "results/people/phenotypes.tsv").write_text("mine")
    with refused("did not make"):
        checked(tmp_path, labelled(pl.lit(True)), **STUDY)
