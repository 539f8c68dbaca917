"""Whole runs that fit all the common variants together."""

import json
import re
import shutil

import numpy as np
import polars as pl
import pytest
import yaml
from sklearn.metrics import roc_auc_score

from benchmarks.shared.linked import (
    Disease,
    config_for,
    draw_disease,
    linear_gwas,
    r2_beyond_covariates,
    write_cohorts,
)
from strifle import load_model, score
from strifle.errors import collected_notes
from tests.genotype_files import read_all, write_bed
from tests.linked_genomes import small_biobank
from tests.peers import plink2
from tests.studies import BIOBANK as BIOBANK_SETTINGS
from tests.studies import merged, read_tsv, results_in, strifle, write_config, write_small_biobank
from tests.workflow.test_reruns import planned

pytestmark = pytest.mark.xdist_group("whole genome")
DISEASE = Disease(20, 0, heritability=0.4)
QUICK = {"intervals": False, "evaluation": {"repeats": 0}, "tuning": {"folds": 3}}
BIOBANK = {"extract_samples", "principal_components", "gather_ancestry", "measure_linkage"}
FIT = {"genome_phenotype", "sum_genotypes", "fit_genome", "score_genome"}
ROW = pl.int_range(pl.len()).over("group")


@pytest.fixture(scope="module")
def biobank(tmp_path_factory):
    folder = small_biobank(tmp_path_factory.mktemp("linked"), variants=4400, target=1200)
    return folder, draw_disease(folder, DISEASE)


def configured(folder, biobank, *layers, without=()):
    config = merged(config_for(biobank[0], whole_genome=True), QUICK, *layers)
    kept = {key: value for key, value in config.items() if key not in without}
    (folder / "config.yaml").write_text(yaml.safe_dump(kept))
    return folder / "config.yaml"


@pytest.fixture(scope="module")
def fitted(biobank, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    write_cohorts(folder, biobank[1], charts=100)
    strifle("run", configured(folder, biobank))
    return folder


@pytest.fixture
def study(fitted, tmp_path):
    return shutil.copytree(fitted, tmp_path / "study")


def edit(folder, **columns):
    pl.read_csv(folder / "cohort.csv").with_columns(**columns).write_csv(folder / "cohort.csv")


def scored(folder, biobank, method="stack_plus"):
    model = load_model(folder / f"results/summary/models/{method}.json")
    with collected_notes():
        people = score(model, folder / "new.csv", biobank[0] / "new.bed").people
    assert people["risk"].null_count() <= 5  # who lack the call of a strong variant
    return people.drop_nulls("risk")


def accuracy(folder, biobank, method="stack_plus"):
    new = biobank[1]["new"].join(scored(folder, biobank, method), "id")
    return r2_beyond_covariates(new["genetic_score"].to_numpy(), new)


def about(folder):
    return json.loads((folder / "results/summary/genome.json").read_text())


def with_gwas(folder, biobank, people, genotypes):
    results = linear_gwas(biobank[0] / genotypes, people, pl.col("ill"))
    results.write_csv(folder / "outside.tsv", separator="\t")
    return {"gwas": [{"path": "outside.tsv", "population": "EUR"}]}


def test_the_model_predicts_new_people_and_is_calibrated(fitted, biobank):
    new = biobank[1]["new"].join(scored(fitted, biobank), "id")
    assert accuracy(fitted, biobank) > 0.45
    assert new["risk"].mean() == pytest.approx(new["ill"].mean(), abs=0.04)
    assert np.polyfit(new["risk"], new["ill"], 1)[0] == pytest.approx(1, abs=0.25)
    assert (abs(new["genetic_percentile"] - 50) > 40).mean() == pytest.approx(0.2, abs=0.05)
    page = (fitted / "results/summary/report.html").read_text()
    for words in ("Heritability.", "Polygenicity.", "The effects in EUR and in AFR correlate"):
        assert words in page
    used, offered = re.search(r"It uses (\d+) of\s+(\d+) predictors", page).groups()
    assert used == offered
    assert "which every method has, draws on EUR people" in page
    assert "whole genome" in read_tsv(fitted / "results/summary/coefficients.tsv")["feature"]


def test_plink2_gives_the_same_genetic_score_from_the_export(fitted, biobank, tmp_path):
    weights = fitted / "results/summary/scores/stack_plus.plink.tsv"
    options = ["--score", weights, "header", "cols=scoresums", "--out", tmp_path / "new"]
    plink2("--bfile", biobank[0] / "new", *options)
    both = (
        read_tsv(tmp_path / "new.sscore").rename({"#IID": "id"}).join(scored(fitted, biobank), "id")
    )
    np.testing.assert_allclose(both["SCORE1_SUM"], both["genetic_score"], atol=0.05)


def test_new_charts_read_no_genotype_and_another_phenotype_keeps_the_linkage(study, biobank):
    config = configured(study, biobank)
    write_cohorts(study, biobank[1], charts=200)
    plan = planned(config)
    assert "extract_cohort" in plan
    assert not plan.keys() & (BIOBANK | FIT)
    drawn = biobank[1]["study"].filter(group="AFR")[200::9]
    drawn.select("id", probability=1 / 9, review_round=1, label="ill").write_csv(
        study / "round1.csv"
    )
    config = configured(study, biobank, {"cohort": {"path": ["cohort.csv", "round1.csv"]}})
    assert not planned(config).keys() & (BIOBANK | FIT)
    edit(study, code=pl.col("code") + (ROW == 0))
    assert planned(config).keys() & (BIOBANK | FIT) == FIT


@pytest.mark.slow
def test_the_evaluation_is_as_good_as_new_people_and_no_better(study, biobank):
    strifle("run", configured(study, biobank, {"evaluation": {"repeats": 1, "folds": 3}}))
    held_out = pl.read_parquet(study / "results/stages/evaluate_everyone/1.parquet")
    held_out = held_out.join(biobank[1]["study"], "id")
    new = biobank[1]["new"].join(scored(study, biobank), "id")
    ours = roc_auc_score(held_out["ill"], held_out["stack_plus"])
    assert ours == pytest.approx(roc_auc_score(new["ill"], new["risk"]), abs=0.05)
    assert ours > roc_auc_score(held_out["ill"], held_out["covariates_only"]) + 0.05
    given = ["--cohort", study / "site.csv", "--genotypes", biobank[0] / "new.bed"]
    biobank[1]["new"].write_csv(study / "site.csv")
    model = study / "results/summary/models/stack_plus.json"
    strifle("validate", model, *given, "--outcome", "ill", "--output", study / "site")
    auc = read_tsv(study / "site/metrics.tsv")["auc"][0]
    assert auc == pytest.approx(roc_auc_score(new["ill"], new["risk"]), abs=0.002)


@pytest.mark.slow
def test_twins_with_a_shared_home_give_no_genetic_signal(biobank, tmp_path):
    people = draw_disease(biobank[0], Disease(20, 0, heritability=0))
    first = people["study"][::2]
    variants, calls = read_all(biobank[0] / "study.bed", first["id"])
    twins = pl.concat([first, first.with_columns(pl.col("id") + "b")])
    bed = write_bed(tmp_path / "twins.bed", np.hstack([calls, calls]), twins["id"], variants)
    write_cohorts(tmp_path, people | {"study": twins}, charts=100)
    evaluated = {"genotypes": {"path": str(bed)}, "evaluation": {"repeats": 1, "folds": 3}}
    strifle("run", configured(tmp_path, biobank, evaluated, {"intervals": True}))
    assert not about(tmp_path)["has_signal"]
    assert not load_model(tmp_path / "results/summary/models/stack_plus.json").weighted_variants
    assert "So no model has its score." in (tmp_path / "results/summary/report.html").read_text()


@pytest.mark.slow
def test_a_gwas_joins_the_fit_and_each_of_its_results_is_accounted_for(study, fitted, biobank):
    gwas = with_gwas(study, biobank, biobank[1]["outside"], "outside.bed")
    config = configured(study, biobank, gwas)
    assert planned(config).keys() & (BIOBANK | FIT) == {"fit_genome", "score_genome"}
    strifle("run", config)
    assert accuracy(study, biobank) > accuracy(fitted, biobank) + 0.02
    (found,) = about(study)["gwas"]
    assert sum(found["variants"].values()) == len(read_tsv(study / "outside.tsv"))
    assert found["correlation"][1] > 0.7
    assert "The GWAS in outside.tsv" in (study / "results/summary/report.html").read_text()


@pytest.mark.slow
def test_a_gwas_of_the_targets_people_stops_and_one_of_a_sources_counts_them_once(study, biobank):
    everyone = biobank[1]["study"]
    config = configured(study, biobank, with_gwas(study, biobank, everyone, "study.bed"))
    assert "include people of the target AFR" in strifle("run", config, succeeds=False)
    with_gwas(study, biobank, everyone.filter(group="EUR"), "study.bed")
    assert "Their part in it was taken out" in " ".join(strifle("run", config).split())


@pytest.mark.slow
@pytest.mark.parametrize("labelled", ["AFR", "EUR"])
def test_labels_serve_in_place_of_an_anchor(study, biobank, labelled):
    """One population with only its genome, or a labelled source and the paper's methods."""
    truth = biobank[1]["study"]
    edit(study, label=pl.when((pl.col("group") == labelled) | (ROW < 100)).then(truth["ill"]))
    if labelled == "AFR":
        alone = {"cohort": {"sources": []}, "genotypes": {"pcs": 0}}
        config = configured(study, biobank, alone, without=["surrogates", "predictors"])
    else:
        plain = {"surrogates": {"anchor": [], "utilization": None}}
        config = configured(study, biobank, plain, {"methods": ["stack_plus", "strifle", "sup"]})
    strifle("run", config)
    assert about(study)["populations"] == (["AFR"] if labelled == "AFR" else ["AFR", "EUR"])
    assert accuracy(study, biobank) > 0.3
    assert accuracy(study, biobank, "sup") > 0.3


@pytest.mark.slow
def test_a_measured_outcome_and_candidates_and_a_prior_go_with_it(study, biobank):
    truth = biobank[1]["study"]
    edit(study, label=truth["genetic"] + np.random.default_rng(0).normal(size=len(truth)))
    (study / "listed.txt").write_text("rs5\nrs900\nrs3000\n")
    (study / "weights.txt").write_text("rs5 A 0.3\nrs77 A -0.2\nrs1500 G 0.1\n")
    more = {"outcome": {"family": "gaussian"}, "genotypes": {"variants": "listed.txt"}}
    more |= {"priors": ["weights.txt"], "methods": ["stack_plus"]}
    strifle("run", configured(study, biobank, more, without=["surrogates"]))
    assert about(study)["heritability"][0] == pytest.approx(0.4 / 1.4, abs=0.08)
    new = biobank[1]["new"].join(scored(study, biobank), "id")
    slope, level = np.polyfit(new["risk"], new["genetic"], 1)
    assert slope == pytest.approx(1, abs=0.2)
    assert level == pytest.approx(0, abs=0.1)


@pytest.mark.slow
def test_it_predicts_onset_with_censoring(study, biobank):
    rng = np.random.default_rng(0)
    cohort = pl.read_csv(study / "cohort.csv")
    leaves = rng.random(len(cohort)) < 0.25
    cohort = cohort.with_columns(end=np.where(leaves, "2015-03-01", "2017-01-01"), label=None)
    cohort.drop("code", "label").write_csv(study / "cohort.csv")
    coded = cohort.filter(~leaves, pl.col("code") > 0)
    events = [cohort.select("id", code=pl.lit("visit"), date=pl.lit("2012-01-01"))]
    for month in range(4, 9):
        own = coded.filter(pl.col("code") > month - 4)
        events.append(own.select("id", code=pl.lit("dx"), date=pl.lit(f"2015-0{month}-01")))
    pl.concat(events).write_csv(study / "events.csv")
    (study / "codes.tsv").write_text("feature\tcode\ndx\tdx\n")
    onset = {"events": {"path": "events.csv", "date": "date"}}
    onset["surrogates"] = {"columns": ["visits", "sign_*"], "codes": "codes.tsv", "anchor": "dx"}
    onset["timeline"] = {"index": "2015-01-01", "horizon": 365, "end": "end"}
    strifle("run", configured(study, biobank, onset, without=["outcome"]))
    model = load_model(study / "results/summary/models/stack_plus.json")
    variants, calls = read_all(biobank[0] / "new.bed")
    weights = variants.join(model.variant_table(), "id", "left", maintain_order="left")["weight"]
    genetic = weights.fill_null(0).to_numpy() @ np.nan_to_num(calls, nan=1)
    assert r2_beyond_covariates(genetic, biobank[1]["new"]) > 0.35


@pytest.mark.slow
@pytest.mark.parametrize("form", ["pgen", "bgen", "vcf"])
def test_any_format_and_any_split_into_files_gives_as_good_a_model(study, fitted, biobank, form):
    exports = {"pgen": ["--make-pgen"], "bgen": ["--export", "bgen-1.2", "ref-first"]}
    for part in ("1-2", "3-4"):
        written = [*exports.get(form, ["--export", "vcf"]), "--out", study / f"chr{part}"]
        plink2("--bfile", biobank[0] / "study", "--chr", part, *written)
    strifle("run", configured(study, biobank, {"genotypes": {"path": f"chr*.{form}"}}))
    assert about(study)["variants"] == about(fitted)["variants"]
    assert accuracy(study, biobank) == pytest.approx(accuracy(fitted, biobank), abs=0.03)


@pytest.mark.slow
def test_a_rerun_from_nothing_gives_the_same_files(study, fitted, biobank):
    shutil.rmtree(study / "results")
    strifle("run", study / "config.yaml")
    assert results_in(study / "results") == results_in(fitted / "results")


@pytest.mark.slow
def test_files_that_cover_one_stretch_stop_the_run(study, biobank):
    variants, calls = read_all(biobank[0] / "study.bed")
    for half in (0, 1):
        ids = biobank[1]["study"]["id"]
        write_bed(study / f"half{half}.bed", calls[half::2], ids, variants[half::2])
    config = configured(study, biobank, {"genotypes": {"path": "half*.bed"}})
    assert "would then count twice" in " ".join(strifle("run", config, succeeds=False).split())


def test_check_finds_what_a_gwas_or_a_small_target_lacks(study, biobank):
    def said(*layers):
        printed = strifle("check", configured(study, biobank, *layers), succeeds=False)
        return " ".join(printed.split())

    gwas = with_gwas(study, biobank, biobank[1]["study"], "study.bed")
    assert "whole_genome: true" in said(gwas, {"genotypes": {"whole_genome": False}})
    assert "set its population" in said({"gwas": ["outside.tsv"]})
    read_tsv(study / "outside.tsv").drop("OBS_CT").write_csv(study / "outside.tsv", separator="\t")
    assert "Give that as n" in said(gwas)
    edit(study, group=pl.when(ROW < 40).then("group").otherwise(pl.lit("EUR")))
    assert "needs 50 people with genotypes in the target" in said()


@pytest.mark.slow
def test_the_first_charts_can_be_drawn_with_no_anchor_and_then_fitted(study, biobank):
    edit(study, label=None)
    plain = {"surrogates": {"anchor": [], "utilization": None}, "methods": ["stack_plus"]}
    plain["cohort"] = {"sources": []}
    config = configured(study, biobank, plain)
    strifle("review", config, "--charts", 200, "--output", study / "round1.csv")
    drawn = pl.read_csv(study / "round1.csv").drop("label")
    truth = biobank[1]["study"].select("id", label="ill")
    drawn.join(truth, "id").write_csv(study / "round1.csv")
    rounds = {"cohort": {"path": ["cohort.csv", "round1.csv"]}}
    strifle("run", configured(study, biobank, plain, rounds))
    assert accuracy(study, biobank) > 0.1


@pytest.mark.slow
def test_a_few_dozen_unlinked_variants_and_counted_events_serve_too(tmp_path):
    write_small_biobank(tmp_path)
    strifle("run", write_config(tmp_path, BIOBANK_SETTINGS, genotypes={"whole_genome": True}))
    assert about(tmp_path)["variants"] > 20
    assert read_tsv(tmp_path / "results/summary/metrics.tsv")["auc"][0] > 0.55


@pytest.mark.slow
def test_two_targets_share_the_linkage_and_one_of_them_may_then_stand_alone(study, fitted, biobank):
    both = {"cohort": {"target": "", "targets": ["AFR", "EUR"], "sources": []}}
    assert not planned(configured(study, biobank, both)).keys() & BIOBANK
    strifle("run", study / "config.yaml")
    summary = study / "results/summary"
    assert not (summary / "models").exists()
    (own,) = summary.glob("studies/*/AFR/genome.json")
    assert json.loads(own.read_bytes()) == about(fitted)
    assert json.loads((own.parents[1] / "EUR/genome.json").read_bytes())["is_used"]
    strifle("run", configured(study, biobank))
    assert not (summary / "studies").exists()
    assert "The whole genome" in (summary / "report.html").read_text()
