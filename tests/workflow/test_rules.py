"""The rules, as Snakemake and a host workflow see them."""

import re
import shutil
import sqlite3
from contextlib import chdir, closing, contextmanager
from pathlib import Path
from unittest import mock

from snakemake.api import ConfigSettings, ResourceSettings, SnakemakeApi
from snakemake.workflow import Workflow

from strifle.runner.catalog import STAGES, stage_modules
from tests.in_process import run_snakemake
from tests.studies import QUICK, ROOT, cohort_table, read_tsv, snakemake, write_config


@contextmanager
def parsed(folder, table="cohort.csv", **caps):
    cohort_table().write_csv(folder / "cohort.csv")
    config = ConfigSettings(configfiles=[write_config(folder, cohort={"path": table})])
    on_a_cluster = mock.patch.object(Workflow, "local_exec", False)
    with chdir(ROOT), on_a_cluster, SnakemakeApi() as api:
        resources = ResourceSettings(cores=2, resources=caps)
        workflow = api.workflow(resources, config, snakefile=Path("Snakefile"))
        if caps:  # which are shared among the jobs that there are
            workflow.dag().printrulegraph()
        yield workflow._workflow


def asked(workflow, attempt, dosages=()):
    inputs = {"dosages": [str(path) for path in dosages]}
    found = workflow.get_rule("filter_variants").expand_resources({}, inputs, attempt)
    return found.mem_mb, found.runtime


def test_every_stage_has_a_rule_with_a_docstring_a_log_and_resources(tmp_path):
    with parsed(tmp_path) as workflow:
        jobs = [rule for rule in workflow.rules if rule.shellcmd]
        assert all(rule.docstring for rule in workflow.rules)
        assert {rule.name for rule in jobs} == set(stage_modules())
        assert set(STAGES) <= {rule.name for rule in workflow.rules}
        for rule in jobs:
            packages = stage_modules()[rule.name].split(".")
            assert Path(rule.snakefile).stem in (*packages, "review", "genome")
            assert Path(rule.log[0]).parts[1].removesuffix(".log") == rule.name
            assert {"mem_mb", "runtime"} <= set(rule.resources.keys())
            assert ("group_slot" in set(rule.resources.keys())) == bool(rule.group)


def test_requests_grow_with_the_input_and_double_on_a_retry(tmp_path):
    with (tmp_path / "dosages").open("wb") as sparse:
        sparse.truncate(6_250_000)
    with (tmp_path / "large.csv").open("wb") as sparse:
        sparse.truncate(60_000_000)
    with parsed(tmp_path, "large.csv") as workflow:
        assert asked(workflow, 1) == (1000, 15)
        assert asked(workflow, 1, [tmp_path / "dosages"]) == (1800, 16)
        assert asked(workflow, 3, [tmp_path / "dosages"]) == (7200, 64)


def test_a_groups_jobs_share_the_cap_on_time(tmp_path):
    with parsed(tmp_path, mem_mb=3000, runtime=60) as workflow:
        fits = [job for job in workflow.dag.jobs if job.rule.group == "fit"]
        assert len(fits) < sum(rule.group == "fit" for rule in workflow.rules)
        assert asked(workflow, 1) == (1000, 4)
        assert asked(workflow, 3) == (3000, 60 // len(fits))
        for job in fits:
            job.attempt = 3
        assert 45 < sum(job.resources.runtime for job in fits) <= 60


def test_a_host_can_override_a_rule(tmp_path):
    with closing(sqlite3.connect(tmp_path / "ehr.db")) as database:
        cohort_table().to_pandas().to_sql("people", database, index=False)
    write_config(
        tmp_path, QUICK, cohort={"path": {"url": "sqlite:///ehr.db?timeout=5", "table": "people"}}
    )
    (tmp_path / "Snakefile").write_text("""
from strifle import snakefile
configfile: "config.yaml"
module strifle:
    snakefile: snakefile()
    config: config
use rule * from strifle as my_*
use rule transform from strifle as my_transform with:
    log: "elsewhere.log"
    resources: mem_mb=1234
use rule report from strifle as my_report with:
    threads: 1
""")
    assert "my_read_databases" in snakemake("my_standardize", "--dry-run", cwd=tmp_path)
    assert not (tmp_path / "results/database").exists()
    assert "mem_mb=1234" in snakemake("my_standardize", cwd=tmp_path)
    assert "Finished" in (tmp_path / "elsewhere.log").read_text()
    assert len(list(tmp_path.glob("results/database/people-*"))) == 1
    planned = snakemake("my_all", "--dry-run", cwd=tmp_path)
    assert "my_report" in planned
    assert "my_read_databases" not in planned
    assert "my_extract_cohort" in snakemake("my_all", "-n", "-R", "my_extract", cwd=tmp_path)


def test_the_example_imports_the_workflow_as_a_module(tmp_path):
    shutil.copytree(ROOT / "config/examples/module", tmp_path, dirs_exist_ok=True)
    snakemake(cwd=tmp_path)
    assert (tmp_path / "strifle/summary/report.html").exists()
    assert read_tsv(tmp_path / "scores.tsv")["risk"].std() > 0.02
    assert "Nothing to be done" in snakemake(cwd=tmp_path)
    assert "strifle_extract_cohort" in snakemake("-n", "--forcerun", "export_cohort", cwd=tmp_path)


def test_snakemakes_linter_finds_only_what_is_meant():
    printed = run_snakemake(["--lint"], ROOT)[1]
    # Jobs run in Snakemake's own environment, on purpose.
    assert set(re.findall(r"^ +\* (.+):$", printed, re.MULTILINE)) == {
        "Specify a conda environment or container for each rule."
    }
