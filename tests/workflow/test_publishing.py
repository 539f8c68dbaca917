"""summary/ holds one whole run, and the private folders hold nobody who has withdrawn."""

import shutil
from unittest import mock

import polars as pl
import pytest

from tests.in_process import run_snakemake
from tests.studies import QUICK, cohort_table, results_in, snakemake, strifle, write_config

pytestmark = pytest.mark.slow
BEFORE = {
    "surrogates": {"columns": ["lab"], "anchor": "lab"},
    "methods": ["stack_plus", "sup"],
    "intervals": False,
    "tuning": {"folds": 2},
    "evaluation": {"folds": 2, "repeats": 1},
    "report": {"min_count": 11},
}
AFTER = QUICK | {"methods": ["sup"], "cohort": {"exclude": "withdrawn.txt"}}
HOST = """
from strifle import snakefile
configfile: "config.yaml"
module strifle:
    snakefile: snakefile()
    config: config
use rule * from strifle as my_*
rule copy:
    input: "results/summary/cohort.tsv"
    output: "copy.tsv"
    shell: "cp {input} {output}"
"""


@pytest.fixture
def study(tmp_path):
    cohort_table().write_csv(tmp_path / "cohort.csv")
    (tmp_path / "withdrawn.txt").write_text("p000\n")
    return tmp_path


def test_only_a_finished_run_changes_the_summary(study):
    output = study / "results"
    strifle("run", write_config(study, BEFORE), "--until", "evaluate")
    assert not results_in(output)
    strifle("run", study / "config.yaml", "--until", "filter_snps")
    assert list(results_in(output)) == ["variants.tsv"]
    assert "unmasked/report.html" in strifle("run", study / "config.yaml")
    before = results_in(output)
    strifle("run", write_config(study, AFTER), "--until", "baselines")
    strifle("run", study / "config.yaml", "--until", "filter_snps")
    assert results_in(output) == before

    strifle("run", study / "config.yaml")
    strifle("run", write_config(study, AFTER, output="fresh"))
    assert results_in(output) == results_in(study / "fresh")
    assert not (output / "unmasked/metrics.tsv").exists()
    assert not (output / "people/phenotypes.tsv").exists()
    for path in output.rglob("*.parquet"):
        assert "p000" not in pl.read_parquet(path).get_column("id", default=[]), path
    for path in output.iterdir():
        assert path.name == "summary" or path.is_file() or path.stat().st_mode & 0o077 == 0, path


def test_a_result_that_a_new_cohort_leaves_as_it_was_is_still_published(study):
    config = write_config(study, AFTER)
    strifle("run", config)
    before = results_in(study / "results")
    strifle("run", config, "--rerun", "extract", "--until", "extract")
    strifle("run", config)
    assert results_in(study / "results") == before


def test_a_host_is_not_given_the_old_summary_after_a_failure(study):
    (study / "Snakefile").write_text(HOST)
    write_config(study, AFTER, cohort={"exclude": None})
    snakemake("copy", cwd=study)
    before = results_in(study / "results")
    write_config(study, AFTER)
    with mock.patch.object(shutil, "copystat", side_effect=OSError("No space left")):
        assert run_snakemake(["copy"], study)[0]
    assert results_in(study / "results") == before
    snakemake("copy", cwd=study)
    assert "\t59\t" in (study / "copy.tsv").read_text()
    assert "Nothing to be done" in snakemake("copy", cwd=study)


def test_a_users_folder_named_unmasked_is_not_taken_over(study):
    (study / "results/unmasked").mkdir(parents=True)
    assert "did not make" in strifle("run", write_config(study, QUICK), succeeds=False)
