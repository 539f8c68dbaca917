"""A change reruns what depends on it, and nothing else."""

import os
import re
import shutil
import time
from unittest import mock

import pytest
import yaml

from strifle.cli.display import console
from strifle.config import Config
from strifle.runner import tasks
from strifle.runner.catalog import STAGES
from tests.studies import (
    QUICK,
    ROOT,
    cohort_table,
    files_under,
    merged,
    read_tsv,
    strifle,
    write_config,
)

PRIORS = {"extract_priors", "standardize_priors", "prior_table"}
ANCHOR = {"code_rule_table", "phenotypes"}
SCREEN = {"scan_phenotype", "scan_genotypes", "choose_variants"}
GENOME = {"gather_ancestry", "measure_linkage", "genome_phenotype", "sum_genotypes"}
GENOME |= {"fit_genome", "score_genome"}
# As docs/stages.md has them.
STAGE_RULES = {
    "extract": {
        "roster",
        "extract_samples",
        "principal_components",
        "extract_surrogates",
        "extract_genotypes",
        "extract_cohort",
    },
    "screen": set(),
    "genome": set(),
    "filter_snps": {"filter_variants", "variant_table"},
    "transform": {"transform"},
    "standardize": {"standardize"},
    "priors": set(),
    "density_ratio": {"density_ratio"},
    "lessons": {"source_lessons"},
    "meta_learning": {"meta_learning"},
    "transfer_detection": {"detect_transfer"},
    "outcome": {"outcome_models", "intervals"},
    "baselines": {"baselines"},
    "evaluate": {"evaluate_repeat", "evaluate_everyone", "evaluate", "assess"},
    "report": {
        "score_distributions",
        "models",
        "characteristics",
        "provenance",
        "draw_report",
        "report",
    },
}
RULES = set().union(*STAGE_RULES.values())
REPORT = {"draw_report", "report"}
MODELS = REPORT | {"models"}
EVALUATE = REPORT | {"evaluate_repeat", "evaluate_everyone", "evaluate", "assess"}
FITTED = MODELS | {"score_distributions"}
OUTCOME = FITTED | {"outcome_models", "intervals"}
TRANSFER = OUTCOME | {"detect_transfer"}
FITS = TRANSFER | EVALUATE | {"meta_learning", "baselines"}
SOURCE_FITS = {"source_lessons"}
USING_PRIORS = OUTCOME | EVALUATE | SOURCE_FITS | {"meta_learning"}
WEIGHTS = FITS | {"density_ratio"}
STANDARDIZE = WEIGHTS | SOURCE_FITS | {"standardize"}
FILTER = STANDARDIZE | {"filter_variants", "variant_table"}
TRANSFORM = STANDARDIZE | {"transform"}
COHORT = FILTER | TRANSFORM | {"extract_cohort", "characteristics"}
EVENTS = COHORT | {"extract_surrogates"}

CHANGES = [
    ({"output": "elsewhere"}, RULES),
    ({"seed": 2}, WEIGHTS | SOURCE_FITS),
    ({"cohort": {"target": "EUR", "sources": ["AFR"]}}, COHORT),
    ({"outcome": {"missing": ["unsure"]}}, COHORT),
    (
        {"timeline": {"index": "2015-01-01", "horizon": 365}},
        RULES - {"extract_surrogates", "provenance"} | {"extract_timeline"},
    ),
    ({"predictors": {"columns": ["age"]}}, COHORT),
    ({"predictors": {"unpenalized": ["age"]}}, FITS | SOURCE_FITS),
    ({"surrogates": {"log1p": "all"}}, TRANSFORM),
    ({"surrogates": {"anchor": "lab_01"}}, TRANSFORM | ANCHOR),
    ({"surrogates": {"count": "days"}}, EVENTS),
    ({"events": [{"path": "events.csv", "date": "date", "date_format": "%Y-%m-%d"}]}, EVENTS),
    ({"genotypes": {"min_maf": 0.1}}, FILTER),
    ({"genotypes": {"build": "GRCh37"}}, MODELS),
    ({"genotypes": {"pcs": 2}}, TRANSFORM | {"principal_components"}),
    ({"genotypes": {"screen": 5}}, FILTER | SCREEN | {"extract_genotypes"}),
    ({"genotypes": {"whole_genome": True}}, FILTER | GENOME),
    ({"standardize": "target"}, STANDARDIZE),
    (
        {"methods": ["strifle", "stack", "meta", "sas", "stack_plus"]},
        FITTED | EVALUATE | {"baselines"},
    ),
    ({"priors": ["weights.txt"]}, USING_PRIORS | PRIORS | {"provenance"}),
    ({"penalty": {"outcome": "ridge"}}, OUTCOME | EVALUATE),
    ({"penalty": {"baselines": "ridge"}}, FITTED | EVALUATE | {"baselines"}),
    ({"tuning": {"folds": 5}}, FITS | SOURCE_FITS),
    ({"density_ratio": {"method": "none"}}, WEIGHTS),
    ({"transfer": {"margin": 0}}, TRANSFER | EVALUATE),
    ({"imputation": {"binarize": True}}, OUTCOME | EVALUATE),
    ({"intervals": False}, MODELS),
    ({"evaluation": {"folds": 4}}, EVALUATE),
    (
        {"evaluation": {"subgroups": ["sex"]}},
        MODELS | {"extract_subgroups", "assess", "characteristics"},
    ),
    ({"report": {"coefficient_threshold": 0.3}}, REPORT),
    (
        {"report": {"min_count": 11}},
        FILTER | TRANSFORM | {"characteristics", "principal_components"},
    ),
    ({"simulation": {"replicates": 3}}, set()),
]
on_finished = pytest.mark.xdist_group("finished")


def planned(config, *arguments):
    """Each rule that would run, with the reason and the number of its jobs."""
    with mock.patch.object(console, "_width", 200):
        printed = strifle("run", config, "-n", *arguments)
    rows = (re.split(r" {2,}", line.strip()) for line in printed.splitlines())
    return {row[1]: (row[2], int(row[3])) for row in rows if row[0] in STAGES}


def changed(finished, change):
    path = finished / "changed.yaml"
    settings = yaml.safe_load((finished / "config.yaml").read_bytes())
    path.write_text(yaml.safe_dump(merged(settings, change)))
    return path


def test_the_table_has_every_section():
    elsewhere = {"gwas", "diseases"}  # in test_whole_genome.py and test_many_studies.py
    assert {key for change, _ in CHANGES for key in change} | elsewhere == set(Config.model_fields)


@on_finished
@pytest.mark.parametrize(("change", "expected"), CHANGES, ids=[str(c) for c, _ in CHANGES])
def test_a_setting_reruns_exactly_what_depends_on_it(finished, change, expected):
    assert planned(changed(finished, change)).keys() == expected


@on_finished
def test_more_repeats_run_only_the_new_ones(finished):
    plan = planned(changed(finished, {"evaluation": {"repeats": 20}}))
    assert plan["evaluate_repeat"] == ("not run yet", 18)
    assert plan["draw_report"] == ("changed: evaluation.repeats", 1)


@on_finished
@pytest.mark.parametrize(("name", "expected"), [("withdrawn.txt", COHORT), ("codes.tsv", EVENTS)])
def test_a_changed_file_is_noticed_even_if_it_looks_no_newer(finished, name, expected):
    path = finished / name
    content, status = path.read_bytes(), path.stat()
    times = (status.st_atime_ns, status.st_mtime_ns)
    try:
        path.write_bytes(content + b"\n")
        os.utime(path, ns=times)
        plan = planned(finished / "config.yaml")
    finally:
        path.write_bytes(content)
        os.utime(path, ns=times)
    assert plan.keys() == expected
    assert plan["extract_cohort"][0] == "an input file changed"


@on_finished
def test_changed_code_reruns_everything(finished, tmp_path):
    package = shutil.copytree(
        ROOT / "strifle", tmp_path / "strifle", ignore=lambda *_: ["__pycache__"]
    )
    with mock.patch.object(tasks, "PACKAGE", package):
        digest = tasks.package_digest.__wrapped__
        assert digest() == tasks.package_digest()
        with (package / "report/templates/cohort.html").open("a") as source:
            source.write("\n")
        with mock.patch.object(tasks, "package_digest", digest):
            plan = planned(finished / "config.yaml")
    assert {rule for rule, (why, _) in plan.items() if why == "strifle's code changed"} == RULES


@on_finished
@pytest.mark.parametrize("stage", STAGES)
def test_each_stage_can_be_redone_alone(finished, stage):
    plan = planned(finished / "config.yaml", "--rerun", stage, "--until", stage)
    assert plan.keys() == STAGE_RULES[stage]


@on_finished
@pytest.mark.parametrize("dates", ["kept", "reversed"])
def test_a_moved_or_copied_study_redoes_nothing_but_still_sees_changes(finished, tmp_path, dates):
    copy = shutil.copytree(finished, tmp_path / "another place")
    if dates == "reversed":  # a copy dates files in whatever order it meets them
        for age, path in enumerate(sorted(copy.rglob("*"), key=os.path.getmtime)):
            os.utime(path, (time.time() - age / 100,) * 2)
    assert "Nothing to do" in strifle("run", copy / "config.yaml")
    (copy / "codes.tsv").write_text((copy / "codes.tsv").read_text() + "\n")
    assert planned(copy / "config.yaml").keys() == EVENTS


@on_finished
@pytest.mark.slow
def test_any_result_that_is_moved_away_is_made_again(finished, tmp_path):
    copy = shutil.copytree(finished, tmp_path / "copy")
    summary = copy / "results/summary"
    for name in ("scores/sas.pgs.txt", "transfer.json"):
        (summary / name).rename(tmp_path / "moved")
        assert planned(copy / "config.yaml").keys() == {"report"}
        (tmp_path / "moved").rename(summary / name)
    (summary / "models/strifle.json").unlink()
    assert "Nothing to do" not in strifle("run", copy / "config.yaml")
    name = "results/summary/models/strifle.json"
    assert (copy / name).read_bytes() == (finished / name).read_bytes()


def test_a_study_grows_stage_by_stage_and_keeps_the_users_files(tmp_path):
    cohort_table().write_csv(tmp_path / "cohort.csv")
    results, quick = tmp_path / "results", merged(QUICK, {"methods": ["sup", "cs"]})
    config = write_config(tmp_path, quick)
    strifle("run", config, "--until", "standardize")
    assert not (results / "stages/density_ratio").exists()
    prepared = files_under(results / "stages")
    strifle("run", config)
    assert prepared.items() <= files_under(results).items()

    theirs = [results / name for name in ("a.txt", "summary/a.txt", "summary/models/a.json")]
    for path in theirs:
        path.write_text("mine")
    strifle("run", write_config(tmp_path, quick, methods=["cs"]))
    assert prepared.items() <= files_under(results).items()
    assert all(path.read_text() == "mine" for path in theirs)
    assert not (results / "summary/models/sup.json").exists()
    assert set(read_tsv(results / "summary/coefficients.tsv")["method"]) == {"cs"}
