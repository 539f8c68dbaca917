"""A study with no source people, which borrows from a published score and a saved model."""

import json
import shutil

import numpy as np
import polars as pl
import pytest
import yaml

from strifle import load_model, save_model, score
from strifle.errors import collected_notes
from strifle.model.saved import RiskModel
from tests.genotype_files import read_all
from tests.studies import BIOBANK, checked, copy_inputs, read_tsv, refused, strifle, write_config

pytestmark = pytest.mark.xdist_group("finished")


@pytest.fixture(scope="module")
def borrowing(finished, tmp_path_factory):
    folder = copy_inputs(finished, tmp_path_factory.mktemp("priors")).parent
    shutil.copy(finished / "results/summary/models/stack_plus.json", folder / "their <b>.json")
    model = json.loads((folder / "their <b>.json").read_bytes())
    for term in model["covariates"]:  # as if other people had given it
        term["mean"] *= 1.05
    save_model(RiskModel(**model | {"variants": []}), folder / "other.json")
    variants, rng = read_all(folder / "genotypes.bed")[0], np.random.default_rng(0)
    rows = [
        f"{name} {allele} {rng.normal()}" for name, allele in variants["id", "other_allele"].rows()
    ]
    for i, part in enumerate((rows[:20], [*rows[20:], "rs0 A 1"])):
        (folder / f"score_chr{i}.txt").write_text("\n".join(["a b c", *part]))
    (folder / "candidates.txt").write_text("\n".join(variants["id"][:12]))
    changes = {"cohort": {"sources": []}, "genotypes": {"variants": "candidates.txt"}}
    columns = {"id": "a", "effect_allele": "b", "weight": 3}
    priors = [{"path": "score_chr*.txt", "columns": columns}, "other.json"]
    priors.append({"path": "their <b>.json", "other_people": True})
    config = write_config(folder, BIOBANK, changes, methods=["stack_plus", "sas"], priors=priors)
    strifle("run", config)
    return folder


@pytest.mark.slow
def test_the_saved_model_gives_the_fitted_scores_with_variants_that_were_no_candidates(borrowing):
    stages = borrowing / "results/stages"
    fit = json.loads((stages / "outcome/fits.json").read_bytes())["stack_plus"]
    scores = pl.read_parquet(stages / "priors/scores.parquet").to_numpy()
    features = np.load(stages / "standardize/features.npy")[:, : len(fit["coef"]) - scores.shape[1]]
    fitted = fit["intercept"] + np.hstack([features, scores]) @ fit["coef"]
    people = pl.read_parquet(stages / "extract/people.parquet").with_columns(fitted=fitted)

    model = load_model(borrowing / "results/summary/models/stack_plus.json")
    assert len(model.weighted_variants) == len({term.name for term in model.variants}) == 32
    with collected_notes():
        scored = score(model, borrowing / "cohort.csv", borrowing / "genotypes.bed").people
    both = people.join(scored, on="id")
    assert len(both) == 400
    np.testing.assert_allclose(both["linear_predictor"], both["fitted"], atol=1e-5)
    assert len(load_model(borrowing / "results/summary/models/sas.json").variants) <= 12


@pytest.mark.slow
def test_the_summary_says_what_was_borrowed(borrowing):
    summary = borrowing / "results/summary"
    names = read_tsv(summary / "borrowed.tsv")["name"].to_list()
    assert names == ["score", "other (covariates)", "their <b>", "their <b> (covariates)"]
    account = read_tsv(summary / "prior_variants.tsv").filter(prior="score")
    assert account["used"].to_list() == [True] * 32 + [False]
    page = (summary / "report.html").read_text()
    assert "32 of the 33 variants of score" in page
    assert "The prior their &lt;b&gt;" in page
    assert "<b>" not in page


@pytest.mark.slow
def test_a_gain_is_the_held_out_accuracy_that_is_lost_without_the_prior(borrowing):
    stages, summary = borrowing / "results/stages", borrowing / "results/summary"
    row = read_tsv(summary / "borrowed.tsv").row(0, named=True)
    assert row["gain_low"] < 0 < row["gain_high"]  # its weights are noise
    held = pl.read_parquet(stages / "evaluate_everyone/1.parquet")
    error = (pl.col("outcome") - pl.col("imputed")) * pl.len() / pl.col("outcome").count()
    as_case = held.select(pl.col("imputed") + error.fill_null(0)).to_numpy().ravel()

    def auc(column):
        rank = held.select(((pl.col(column).rank() - 0.5) / pl.len()).over("fold")).to_numpy()
        pairs = np.outer(as_case, 1 - as_case) * (1 - np.eye(len(rank)))
        return (pairs * (1 + np.sign(rank - rank.T)) / 2).sum() / pairs.sum()

    assert row["gain"] == pytest.approx(auc("stack_plus") - auc("without the prior score"))


def rerun(borrowing, folder, priors, **changes):
    config = yaml.safe_load(copy_inputs(borrowing, folder).read_text()) | changes
    strifle("run", write_config(folder, config, priors=config["priors"][priors]))
    return folder / "results"


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.slow
def test_the_studys_own_model_is_refused_as_a_prior(borrowing, tmp_path, command):
    config = yaml.safe_load(copy_inputs(borrowing, tmp_path).read_text())
    path = write_config(tmp_path, config, priors=["their <b>.json"])
    printed = " ".join(strifle(command, path, succeeds=False).split())
    assert "The prior their <b> seems to have been fitted to the same people" in printed
    assert "other_people: true" in printed


@pytest.mark.slow
def test_covariates_only_is_the_same_study_with_no_genotypes(borrowing, tmp_path):
    changes = {"genotypes": None, "methods": ["stack_plus"], "intervals": False}
    folders = borrowing / "results", rerun(borrowing, tmp_path, slice(1, 2), **changes)
    whole, alone = (pl.read_parquet(one / "stages/evaluate/1.parquet") for one in folders)
    np.testing.assert_allclose(whole["covariates_only"], alone["stack_plus"], atol=1e-4)


def test_priors_need_stack_plus_names_of_their_own_and_genotypes(tmp_path):
    with refused("only stack_plus"):
        checked(tmp_path, priors=["a.txt"], methods=["sas"])
    with refused("one name"):
        checked(tmp_path, priors=["a.txt", "b/a.txt.gz"], methods=["stack_plus"])
    (tmp_path / "a.txt").write_text("rs1 A 1\n")
    with refused("Add the section genotypes"):
        checked(tmp_path, priors=["a.txt"], methods=["stack_plus"])
