"""Mistakes, kills, rival runs and full disks."""

import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import polars as pl
import psutil
import pytest

from strifle.runner.logs import task_in
from tests.genotype_files import write_bed
from tests.studies import (
    QUICK,
    ROOT,
    STRIFLE,
    cohort_table,
    copy_inputs,
    results_in,
    snakemake,
    strifle,
    write_config,
)

ROW = pl.int_range(pl.len())
on_finished = pytest.mark.xdist_group("finished")


@contextmanager
def running(config, *arguments, **options):
    """A run, of which every process is killed when the block ends."""
    command = [*STRIFLE, "run", str(config), "--cores", "1", *arguments]
    run = psutil.Popen(command, stdout=subprocess.DEVNULL, start_new_session=True, **options)
    try:
        yield run
    finally:
        with suppress(psutil.NoSuchProcess):
            processes = [run, *run.children(recursive=True)]
            os.killpg(run.pid, signal.SIGKILL)
            psutil.wait_procs(processes, timeout=2)
        run.wait()


def wait_for_job(run, log):
    while not task_in(log):
        assert run.poll() is None, f"the run ended before {log.stem}"
        time.sleep(0.01)


@pytest.mark.parametrize(
    ("labels", "changes", "message"),
    [
        (pl.col("t2d"), {"predictors": {"columns": ["agee"]}}, "'agee'"),
        (pl.when(ROW == 7).then(pl.lit("maybe")).otherwise("t2d"), {}, "'maybe'"),
        (pl.col("t2d"), {"genotypes": {"path": "others.bed"}}, "No ID"),
        (pl.when(ROW < 4).then("t2d").otherwise(pl.col("t2d") * (ROW % 2)), {}, "cases: 1"),
        (pl.col("t2d"), {"evalution": {}}, "evaluation"),
    ],
    ids=["column", "label", "overlap", "cases", "key"],
)
def test_a_mistake_gets_a_short_message_and_no_output(tmp_path, labels, changes, message):
    cohort_table().with_columns(t2d=labels).write_csv(tmp_path / "cohort.csv")
    write_bed(tmp_path / "others.bed", [[0, 1, 2]], ["x", "y", "z"])
    printed = strifle("run", write_config(tmp_path, **changes), succeeds=False)
    assert message in printed
    assert len(printed) < 500
    assert not (tmp_path / "results").exists()


def test_a_mistake_found_inside_a_job_reaches_the_terminal(tmp_path):
    cohort_table().write_csv(tmp_path / "cohort.csv")
    (tmp_path / "events.csv").write_text("person_id,code,date\np000,A,someday\n")
    (tmp_path / "codes.csv").write_text("feature,code\na,A\n")
    events = [{"path": "events.csv", "date": "date"}]
    surrogates = {"codes": "codes.csv", "since": "2000-01-01"}
    config = write_config(tmp_path, events=events, surrogates=surrogates)
    printed = strifle("run", config, succeeds=False)
    assert "someday" in printed
    assert len(printed) < 600
    assert not list((tmp_path / "results").rglob("*surrogates.parquet"))
    with pytest.raises(AssertionError, match="someday"):
        snakemake("--cores", 1, "--configfile", config, cwd=ROOT)


def test_a_killed_run_resumes_to_the_results_of_one_that_was_not(tmp_path):
    for name in ("killed", "whole"):
        (tmp_path / name).mkdir()
        cohort_table().write_csv(tmp_path / name / "cohort.csv")
        write_config(tmp_path / name, QUICK)
    log = tmp_path / "killed/results/logs/meta_learning.log"
    with running(tmp_path / "killed/config.yaml") as run:
        wait_for_job(run, log)
    assert not (tmp_path / "killed/results/summary/report.html").exists()
    assert "extract_cohort" not in strifle("run", tmp_path / "killed/config.yaml")
    strifle("run", tmp_path / "whole/config.yaml")
    assert results_in(tmp_path / "killed/results") == results_in(tmp_path / "whole/results")


@on_finished
@pytest.mark.slow
def test_a_run_killed_in_several_stages_resumes_to_the_same_results(finished, tmp_path):
    config, logs = copy_inputs(finished, tmp_path), tmp_path / "results/logs"
    for job in ("extract_cohort", "standardize", "meta_learning", "evaluate_repeat/2", "report"):
        log = logs / f"{job}.log"
        if log.exists():  # Snakemake chose to run it before an earlier one of these
            continue
        with running(config) as run:
            wait_for_job(run, log)
        assert "Finished" not in log.read_text()
    strifle("run", config, plots=True)
    assert results_in(tmp_path / "results") == results_in(finished / "results")
    assert not list(tmp_path.rglob(".partial.*"))


@pytest.mark.slow
def test_a_second_run_on_one_folder_is_refused(tmp_path):
    cohort_table().write_csv(tmp_path / "cohort.csv")
    config = write_config(tmp_path, QUICK)
    with running(config, "--until", "standardize") as run:
        wait_for_job(run, tmp_path / "results/logs/extract_cohort.log")
        os.killpg(run.pid, signal.SIGSTOP)
        assert "Another run" in strifle("run", config, succeeds=False)
        with pytest.raises(AssertionError, match="cannot be locked"):
            snakemake("--cores", 1, "--configfile", config, cwd=ROOT)

    # As if it had been killed on another node, whose locks cannot be seen from here.
    (tmp_path / "results/.strifle.lock").write_text("another-node 1\n")
    (line,) = strifle("run", config, succeeds=False).splitlines()
    assert "-- --unlock" in line
    strifle("run", config, "--", "--unlock")
    strifle("run", config, "--until", "extract")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no /dev/full")
@pytest.mark.parametrize("name", ["extract/people.parquet", "transform/predictors.npy"])
def test_a_full_disk_is_named_and_the_run_carries_on_afterwards(tmp_path, name):
    cohort_table().write_csv(tmp_path / "cohort.csv")
    config, output = write_config(tmp_path, QUICK), tmp_path / "results/stages" / name
    for folder in (output.parents[1] / "extract", output.parent):
        folder.mkdir(parents=True, exist_ok=True)
    output.with_name(f".partial.{output.name}").symlink_to("/dev/full")
    assert "is full" in strifle("run", config, "--until", "transform", succeeds=False)
    assert not list(output.parent.glob("*.notes.json" if "extract" in name else "*"))
    strifle("run", config, "--until", "transform")
    assert output.stat().st_size


def test_braces_in_a_path_and_a_date_in_the_future_do_not_stop_a_run(tmp_path):
    cohort_table().write_csv(path := tmp_path / "cohort{1}.csv")
    os.utime(path, (time.time() + 86_400,) * 2)
    config = write_config(tmp_path, cohort={"path": path.name})
    strifle("run", config, "--until", "extract")
    assert len(pl.read_parquet(tmp_path / "results/stages/extract/people.parquet")) == 120
    assert "Nothing to do" in strifle("run", config, "--until", "extract")


def test_a_config_may_be_longer_than_a_command_line(tmp_path):
    names = [f"{'a_long_name_' * 120}{i}" for i in range(100)]
    cohort_table().with_columns(**dict.fromkeys(names, ROW % 2)).write_csv(tmp_path / "cohort.csv")
    config = write_config(tmp_path, predictors={"columns": names})
    assert config.stat().st_size > 128 * 1024
    strifle("run", config, "--until", "extract")
    predictors = pl.read_parquet(tmp_path / "results/stages/extract/predictors.parquet")
    assert predictors.columns == ["id", *names]


@pytest.mark.slow
def test_a_job_that_is_killed_alone_stops_the_run_with_a_reason(tmp_path):
    cohort_table().write_csv(tmp_path / "cohort.csv")
    config = write_config(tmp_path, QUICK, evaluation={"repeats": 1})
    log = tmp_path / "results/logs/evaluate_repeat/1.log"
    strifle("run", config, "--until", "baselines")
    with running(config, stderr=subprocess.PIPE, text=True) as run:
        wait_for_job(run, log)
        for process in run.children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if any(file.path == str(log) for file in process.open_files()):
                    process.kill()
        assert "evaluate_repeat/1 was stopped" in run.communicate()[1]


def test_a_folder_of_the_users_own_results_is_refused(tmp_path):
    cohort_table().write_csv(tmp_path / "cohort.csv")
    theirs = tmp_path / "results/summary/metrics.tsv"
    theirs.parent.mkdir(parents=True)
    theirs.write_text("mine")
    assert "did not make" in strifle("run", write_config(tmp_path), succeeds=False)
    assert theirs.read_text() == "mine"


def test_a_folder_stays_ours_whichever_job_came_first(tmp_path):
    """On a cluster a local job ends, and others' folders are made, while the first is queued."""
    cohort_table().write_csv(tmp_path / "cohort.csv")
    config = write_config(tmp_path, QUICK)
    (tmp_path / "results/stages/transform").mkdir(parents=True)
    snakemake("provenance", "--configfile", config, cwd=ROOT)
    assert not (tmp_path / "results/stages/extract").exists()
    strifle("run", config, "--until", "extract")


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_local_run_that_is_stopped_says_so_and_carries_on(tmp_path, stop):
    cohort_table().write_csv(tmp_path / "cohort.csv")
    config = write_config(tmp_path, QUICK)
    with running(config, stderr=subprocess.PIPE, text=True) as run:
        wait_for_job(run, tmp_path / "results/logs/extract_cohort.log")
        os.killpg(run.pid, stop)
        assert not run.communicate()[1]
        assert run.returncode == 128 + stop
    strifle("run", config, "--until", "standardize")
