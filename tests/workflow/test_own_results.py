"""A command shows its own study's results, made from its inputs as they are now."""

import re
import shutil

import polars as pl
import pytest

from strifle.runner import job
from strifle.runner.catalog import snakefile
from strifle.runner.one_config import require_one_study, require_same_config
from tests.studies import (
    QUICK,
    cohort_table,
    merged,
    read_tsv,
    refused,
    snakemake,
    strifle,
    write_config,
)
from tests.workflow.test_reruns import STAGE_RULES

ONE_FIT = merged(QUICK, {"methods": ["sup"]})


def small_study(folder, *layers):
    folder.mkdir(exist_ok=True)
    cohort_table().write_csv(folder / "cohort.csv")
    return write_config(folder, ONE_FIT, *layers)


def with_partitions(folder):
    for code in ("A1", "B2"):
        (folder / f"events/code={code}").mkdir(parents=True)
        rows = cohort_table().select("person_id").gather_every(3 if code == "A1" else 5)
        rows.write_csv(folder / f"events/code={code}/part-0.csv")
    (folder / "codes.csv").write_text("feature,code\nfirst,A1\nsecond,B3\n")
    return small_study(folder, {"events": {"path": "events"}, "surrogates": {"codes": "codes.csv"}})


@pytest.mark.parametrize(
    "extra",
    [
        ["b.yaml"],
        ["--", "b.yaml"],
        ["--", "--configfile", "b.yaml"],
        ["--", "-k", "--configf=b.yaml"],
        ["--", "--config", "output=b"],
        ["--", "-kC", "seed=2"],
    ],
)
@pytest.mark.parametrize("command", [["run"], ["review", "--charts=5", "--output=round.csv"]])
def test_a_second_config_stops_the_command_before_it_starts(tmp_path, command, extra):
    printed = strifle(*command, small_study(tmp_path), *extra, cwd=tmp_path, succeeds=False)
    assert "only one config" in printed
    assert not (tmp_path / "results").exists()


def test_snakemake_may_amend_a_config_but_not_merge_two_studies(tmp_path):
    first = small_study(tmp_path)
    amendment = tmp_path / "seed.yaml"
    amendment.write_text("seed: 2\n")
    require_one_study([first, amendment])
    with refused("each a whole study"):
        require_one_study([first, shutil.copy(first, amendment)])
    with refused("different folders"):
        require_one_study([first, small_study(tmp_path / "other")])


def test_a_clusters_job_refuses_a_config_that_was_edited_since_the_run_began(tmp_path, monkeypatch):
    monkeypatch.setenv("STRIFLE_CONFIG_DIGEST", "")
    config = small_study(tmp_path)
    require_same_config([config], is_main_process=True)
    require_same_config([config], is_main_process=False)
    write_config(tmp_path, seed=2)
    with refused("config changed"):
        require_same_config([config], is_main_process=False)


@pytest.mark.slow
def test_a_folders_name_is_no_pattern(tmp_path):
    evaluated = {"evaluation": {"repeats": 1, "folds": 3}, "cohort": {"path": "part*.csv"}}
    shown = {}
    for seed, name in enumerate(["s1xy{a}", "s[1]*?{a}"]):
        config = small_study(tmp_path / name, evaluated)
        table = cohort_table().with_columns(
            person_id=f"in{seed}" + pl.col("person_id"),
            age=pl.col("age") + 40 * seed * (pl.int_range(120) // 2 % 2),
        )
        table.write_csv(config.with_name("part1.csv"))
        shown[name] = re.search(r"SUP +(\d\.\d{3})", strifle("run", config))[1]
        metrics = read_tsv((config.parent / "results/summary/metrics.tsv").read_bytes())
        assert shown[name] in [f"{metrics[measure][0]:.3f}" for measure in ("auc", "auc_assisted")]
    assert len(set(shown.values())) == 2
    strifle("review", config, "--charts", 5, "--output", config.with_name("round.csv"))
    assert config.with_name("round.csv").read_text().count("in1p") == 5


def test_a_renamed_partition_is_read_again_and_a_partial_run_gives_its_notes(tmp_path):
    config = with_partitions(tmp_path)
    assert re.search(r"Note: .*(B3|second)", strifle("run", config, "--until", "extract"))
    (tmp_path / "events/code=B2").rename(tmp_path / "events/code=B3")
    strifle("run", config, "--until", "extract")
    counts = pl.read_parquet(tmp_path / "results/stages/extract/surrogates.parquet")
    assert counts["second"].sum() == 24


def edit_the_cohort(folder):
    cohort_table().with_columns(pl.col("age") + 1).write_csv(folder / "cohort.csv")


def add_a_partition(folder):
    shutil.copytree(folder / "events/code=B2", folder / "events/code=B3")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "during", "arguments"),
    [
        (edit_the_cohort, "extract_cohort", []),
        (edit_the_cohort, "standardize", []),
        (add_a_partition, "standardize", []),
        (edit_the_cohort, "transform", ["--until", "transform"]),
    ],
)
def test_an_input_that_changes_during_a_run_fails_it(
    tmp_path, monkeypatch, change, during, arguments
):
    config = with_partitions(tmp_path)
    stage = job.stage_of(during)
    run = stage.run

    def interrupted(*files):
        run(*files)
        change(tmp_path)

    with monkeypatch.context() as patched:
        patched.setattr(stage, "run", interrupted)
        assert "changed during the run" in strifle("run", config, *arguments, succeeds=False)
    assert not (tmp_path / "results/summary/report.html").exists()
    again = strifle("run", config, "--until", "extract")
    assert "extract_cohort" in again
    assert ("extract_surrogates" in again) == (change is add_a_partition)


def planned(folder, *arguments):
    options = ["--snakefile", snakefile(), "--configfile", "config.yaml", "--dry-run"]
    printed = snakemake(*options, *arguments, cwd=folder)
    return set(re.findall(r"rule (\w+):", printed))


@pytest.mark.xdist_group("finished")
@pytest.mark.parametrize("stage", ["extract", "filter_snps", "outcome", "evaluate", "report"])
def test_snakemakes_own_options_take_a_stage_for_all_its_rules(finished, stage):
    own = STAGE_RULES[stage]
    assert planned(finished, "-R", stage, "--until", stage) - {stage} == own - {stage}


@pytest.mark.xdist_group("finished")
def test_snakemake_reruns_what_follows_a_stage_or_omits_it(finished):
    assert {"outcome_models", "models", "report"} <= planned(finished, "-R", "outcome")
    without = planned(finished, "-R", "meta_learning", "--omit-from", "outcome")
    assert "meta_learning" in without
    assert not without & {"outcome_models", "models"}
