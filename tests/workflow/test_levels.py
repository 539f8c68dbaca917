"""A change at one level reruns nothing above it, and gives what a fresh run would."""

import shutil

import numpy as np
import polars as pl
import pytest
import yaml

from benchmarks.shared.admixed import Design, config_for, write_study
from tests.studies import QUICK, merged, results_in, strifle
from tests.workflow.test_reruns import planned

pytestmark = pytest.mark.xdist_group("levels")
ROW = pl.int_range(pl.len()).over("group")
BIOBANK = {"extract_samples", "principal_components", "extract_priors", "extract_timeline"}
SCAN = {"scan_phenotype", "scan_genotypes", "choose_variants", "extract_genotypes"}
PASSES = BIOBANK | SCAN | {"roster", "discover_codes", "extract_surrogates", "provenance"}
SETTINGS = merged(
    config_for(pcs=2, screen=20),
    QUICK,
    {
        "methods": ["stack_plus"],
        "events": {"path": "events.csv", "date": "date"},
        "surrogates": {"discover": {"anchors": "dx"}, "anchor": "anchor dx"},
        "timeline": {"index": "2015-01-01", "horizon": 365, "end": "2017-01-01"},
        "priors": ["weights.txt"],
        "tuning": {"folds": 3},
    },
)


def configured(folder, *layers):
    (folder / "config.yaml").write_text(yaml.safe_dump(merged(SETTINGS, *layers)))
    return folder / "config.yaml"


@pytest.fixture(scope="module")
def extracted(tmp_path_factory):
    """Three populations, of which the study leaves one out."""
    folder = tmp_path_factory.mktemp("levels")
    design = Design(400, 400, charts=400, source_charts=60, variants=600, causal=2, odds_ratio=2)
    write_study(folder, design, seed=0)
    cohort = pl.read_csv(folder / "cohort.csv")
    is_other = (pl.col("group") == "target") & (ROW % 2 == 1)
    cohort = cohort.with_columns(group=pl.when(is_other).then(pl.lit("other")).otherwise("group"))
    cohort = cohort.with_columns(truth="label", label=pl.when(ROW < 60).then("label"))
    cohort.write_csv(folder / "cohort.csv")
    rng = np.random.default_rng(0)
    coded = cohort.filter(pl.col("code") > 0)
    events = [
        cohort.select("id", code=pl.lit("visit"), date=pl.lit("2012-01-01")),
        coded.select("id", code=pl.lit("dx"), date=pl.lit("2015-06-01")),
        coded.filter(rng.random(len(coded)) < 0.6).select(
            "id", code=pl.lit("drug"), date=pl.lit("2015-07-01")
        ),
    ]
    pl.concat(events).write_csv(folder / "events.csv")
    variants = [line.split() for line in (folder / "genome.bim").read_text().splitlines()[:5]]
    weights = (
        f"{one[1]} {one[4]} {0.2 * number - 0.5:.1f}\n" for number, one in enumerate(variants)
    )
    (folder / "weights.txt").write_text("".join(weights))
    strifle("run", configured(folder), "--until", "extract")
    strifle("run", folder / "config.yaml", "--until", "provenance")
    return folder


@pytest.fixture
def study(extracted, tmp_path):
    return shutil.copytree(extracted, tmp_path / "study")


def edit(folder, **columns):
    pl.read_csv(folder / "cohort.csv").with_columns(**columns).write_csv(folder / "cohort.csv")


def more_labels_in_the_table(folder):
    is_new = (pl.col("group") == "target") & (ROW < 80)
    edit(folder, label=pl.when(is_new).then("truth").otherwise("label"))
    return {}


def a_round_of_review(folder):
    drawn = pl.read_csv(folder / "cohort.csv").filter(group="target")[60::7]
    drawn = drawn.select("id", probability=1 / 7, review_round=1, label="truth")
    drawn.write_csv(folder / "round1.csv")
    return {"cohort": {"path": ["cohort.csv", "round1.csv"]}}


def another_target(folder):
    return {"cohort": {"target": "other"}}


STUDY_CHANGES = [more_labels_in_the_table, a_round_of_review, another_target]


@pytest.mark.parametrize("change", STUDY_CHANGES)
def test_new_charts_or_a_new_target_reread_no_events_and_no_genotypes(study, change):
    plan = planned(configured(study, change(study)))
    assert "extract_cohort" in plan
    assert not plan.keys() & PASSES


def test_nothing_in_the_targets_records_helps_to_choose_the_variants(extracted, tmp_path):
    folder = shutil.copytree(extracted, tmp_path / "new", ignore=shutil.ignore_patterns("results"))
    records = pl.col("label", "code", "visits", "^sign_.*$")
    shuffled = pl.when(group="target").then(records.shuffle(1).over("group")).otherwise(records)
    pl.read_csv(folder / "cohort.csv").with_columns(shuffled).write_csv(folder / "cohort.csv")
    strifle("run", folder / "config.yaml", "--until", "choose_variants")
    first, second = (
        one / "results/stages/screen/candidates.parquet" for one in (extracted, folder)
    )
    assert pl.read_parquet(first).equals(pl.read_parquet(second))


def test_a_sources_labels_redo_the_scan_and_nothing_of_the_biobanks(study):
    is_first = (pl.col("group") == "source") & (ROW == 0)
    edit(study, label=pl.when(is_first).then(1 - pl.col("label")).otherwise("label"))
    assert planned(study / "config.yaml").keys() & PASSES == SCAN


def test_another_population_for_one_person_redoes_every_pass(study):
    edit(study, group=pl.when(id="P000001").then(pl.lit("target")).otherwise("group"))
    assert planned(study / "config.yaml").keys() >= PASSES - {"provenance"}


@pytest.mark.slow
@pytest.mark.parametrize("change", STUDY_CHANGES)
def test_what_is_kept_is_what_a_fresh_run_would_make(study, tmp_path, change):
    logs = [log for log in study.rglob("*.log") if PASSES & {log.stem, log.parent.name}]
    before = [log.stat().st_mtime_ns for log in logs]
    config = configured(study, change(study))
    fresh = shutil.copytree(study, tmp_path / "fresh", ignore=shutil.ignore_patterns("results"))
    strifle("run", config)
    strifle("run", fresh / "config.yaml")
    assert len(logs) == len(PASSES)
    assert [log.stat().st_mtime_ns for log in logs] == before
    assert results_in(study / "results") == results_in(fresh / "results")
