"""What a finished run leaves, and that each way of fitting gives the same."""

import json
import re
import stat
import zipfile

import numpy as np
import polars as pl
import pytest
from scipy.special import expit
from scipy.stats import norm
from sklearn.metrics import roc_auc_score

from strifle import StrifleClassifier, load_model, score
from strifle.errors import collected_notes
from strifle.method.catalog import METHODS
from tests.genotype_files import read_all
from tests.studies import ROOT, copy_inputs, files_under, read_tsv, results_in, snakemake, strifle

pytestmark = pytest.mark.xdist_group("finished")


def test_the_promised_files_and_columns(finished):
    summary = finished / "results/summary"
    columns = {
        "metrics": {"method", "auc", "auc_low", "auc_high", "mse", "mse_low", "mse_high"},
        "coefficients": {"method", "feature", "estimate", "estimate_raw", "ci_low", "p_value"},
        "variants": {"variant", "kept", "reason", "frequency_AFR", "frequency_EUR"},
    }
    for name, wanted in columns.items():
        assert wanted <= set(read_tsv(summary / f"{name}.tsv").columns)
    assert read_tsv(summary / "metrics.tsv")["method"].to_list() == [*METHODS, "covariates_only"]
    assert read_tsv(summary / "variants.tsv").filter(~pl.col("kept"))["reason"].null_count() == 0
    assert json.loads((summary / "transfer.json").read_bytes())["sources"].keys() == {"EUR"}
    for name in ("coefficients", "intervals", "accuracy", "roc", "calibration", "weights"):
        assert (summary / f"plots/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (summary / f"plots/{name}.pdf").read_bytes().startswith(b"%PDF")
    printed = (finished / "printed.txt").read_text()
    assert all(method.label in printed for method in METHODS.values())
    assert "report.html" in printed


def test_the_metrics_are_those_of_the_held_out_predictions(finished):
    repeats = [pl.read_parquet(p) for p in (finished / "results/stages/evaluate").glob("*.parquet")]
    for row in read_tsv(finished / "results/summary/metrics.tsv").to_dicts():
        pairs = [(one["outcome"], one[row["method"]]) for one in repeats]
        assert row["auc"] == pytest.approx(np.mean([roc_auc_score(*pair) for pair in pairs]))
        assert row["mse"] == pytest.approx(np.mean([((y - p) ** 2).mean() for y, p in pairs]))


@pytest.mark.parametrize("method", METHODS)
def test_the_estimator_and_the_saved_model_give_the_workflows_risks(finished, method):
    results = finished / "results"
    surrogates = pl.read_parquet(results / "stages/extract/surrogates.parquet")
    people = surrogates.select(person_id="id").join(
        pl.read_csv(finished / "cohort.csv"), on="person_id", maintain_order="left"
    )
    variants, calls = read_all(finished / "genotypes.bed", people["person_id"])
    kept = read_tsv(results / "summary/variants.tsv").filter("kept")["variant"].to_list()
    X = people.select("age", "sex").hstack(
        pl.DataFrame(calls, schema=variants["id"].to_list(), orient="col").select(kept)
    )
    with collected_notes():
        estimator = StrifleClassifier("AFR", method=method, cv=4, random_state=1).fit(
            X, people["t2d"], surrogates.drop("id"), people["ancestry"]
        )
        model = load_model(results / f"summary/models/{method}.json")
        scored = score(model, people, finished / "genotypes.bed").people
    table = read_tsv(results / "summary/coefficients.tsv").filter(method=method)
    np.testing.assert_allclose(table["estimate_raw"], estimator.coef_, atol=1e-6)
    np.testing.assert_allclose(scored["risk"], estimator.predict_proba(X)[:, 1], atol=1e-6)


def test_scoring_the_training_people_gives_the_fitted_risks(finished):
    stages, scores = finished / "results/stages", finished.parent / "training.tsv"
    fit = json.loads((stages / "outcome/fits.json").read_bytes())["stack"]
    features = np.load(stages / "standardize/features.npy")[:, : len(fit["coef"])]
    people = pl.read_parquet(stages / "extract/people.parquet")
    people = people.with_columns(fitted=expit(fit["intercept"] + features @ fit["coef"]))
    strifle(
        *("score", finished / "results/summary/models/stack.json", "--output", scores),
        *("--cohort", finished / "cohort.csv", "--genotypes", finished / "genotypes.bed"),
    )
    genetic = ["genetic_score", "genetic_percentile"]
    assert read_tsv(scores).columns == [
        "id",
        "risk",
        "linear_predictor",
        *genetic,
        "reason",
        "filled",
    ]
    both = people.filter(population="AFR").join(read_tsv(scores), on="id")
    assert len(both) == 400
    assert both["fitted"].std() > 0.02
    np.testing.assert_allclose(both["risk"], both["fitted"], atol=1e-6)
    score = both["genetic_score"]
    normal = 100 * norm.cdf(score, score.mean(), score.std())
    np.testing.assert_allclose(both["genetic_percentile"], normal, atol=1.5)


def test_a_second_run_does_nothing(finished):
    strifle("run", finished / "config.yaml", "-n")  # it is a copy, which notes its new place once
    before = files_under(finished)
    assert "Nothing to do" in strifle("run", finished / "config.yaml")
    assert files_under(finished) == before


@pytest.mark.slow
def test_plain_snakemake_on_one_core_gives_the_same_files(finished, tmp_path):
    config = copy_inputs(finished, tmp_path / "données d'essai $HOME")
    inputs = files_under(config.parent)
    snakemake(
        "--cores", 1, "--configfile", config, "--until", "extract_cohort", cwd=ROOT, spawned=True
    )
    snakemake("--configfile", config, cwd=ROOT, plots=True)
    assert results_in(config.parent / "results") == results_in(finished / "results")
    assert inputs.items() <= files_under(config.parent).items()
    assert "Nothing to do" in strifle("run", config)

    snakemake("--configfile", config, "--report", tmp_path / "report.zip", cwd=ROOT)
    names = " ".join(zipfile.ZipFile(tmp_path / "report.zip").namelist())
    assert "coefficients.png" in names
    assert "metrics.tsv" in names


def test_nobodys_id_is_in_the_summary(finished):
    ids = set(pl.read_csv(finished / "cohort.csv")["person_id"])
    (length,) = set(map(len, ids))

    def ids_in(path):
        # An image's base64 is letters and digits at random; the image is searched as a file.
        text = re.sub(r"base64,[\w+/=]+", "", path.read_bytes().decode("latin-1"))
        return ids & {text[i : i + length] for i in range(len(text))}

    assert ids_in(finished / "cohort.csv") == ids
    for path in filter(lambda p: p.is_file(), (finished / "results/summary").rglob("*")):
        assert not ids_in(path), path


def test_person_level_files_are_closed_to_other_users(finished):
    for name in ("stages", "logs"):
        assert stat.S_IMODE((finished / "results" / name).stat().st_mode) == 0o700
