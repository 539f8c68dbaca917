"""A change reruns what depends on it, and nothing else."""

import os
import re
import shutil
import time
from contextlib import ExitStack, contextmanager
from unittest import mock

import pytest
import yaml

from strifle.cli.display import console
from strifle.config import Config
from strifle.runner import code_digest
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
OPTIONAL = PRIORS | ANCHOR | SCREEN | {"extract_timeline"}
OPTIONAL |= {"discover_codes", "extract_subgroups"}
RULES = {rule for rules in STAGES.values() for rule in rules} - OPTIONAL
REPORT = {"draw_report", "report"}
MODELS = REPORT | {"models"}
EVALUATE = REPORT | {"evaluate_repeat", "evaluate_everyone", "evaluate", "assess"}
FITTED = MODELS | {"score_distributions"}
OUTCOME = FITTED | {"outcome_models", "intervals"}
TRANSFER = OUTCOME | {"detect_transfer", "transfer_summary"}
FITS = TRANSFER | EVALUATE | {"meta_learning", "baselines"}
SOURCE_FITS = {"source_lessons"}
USING_PRIORS = OUTCOME | EVALUATE | SOURCE_FITS | {"meta_learning"}
WEIGHTS = FITS | {"density_ratio"}
STANDARDIZE = WEIGHTS | SOURCE_FITS | {"standardize"}
FILTER = STANDARDIZE | {"filter_variants", "variant_table"}
TRANSFORM = STANDARDIZE | {"transform"}
EVENTS = TRANSFORM | {"extract_surrogates"}
COHORT = RULES - {"provenance"}

CHANGES = [
    ({"output": "elsewhere"}, RULES),
    ({"seed": 2}, WEIGHTS | SOURCE_FITS),
    ({"cohort": {"target": "EUR", "sources": ["AFR"]}}, COHORT),
    ({"outcome": {"missing": ["unsure"]}}, COHORT),
    ({"timeline": {"index": "2015-01-01", "horizon": 365}}, RULES | {"extract_timeline"}),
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


@contextmanager
def forgotten_digests():
    caches = [value for value in vars(code_digest).values() if hasattr(value, "cache_clear")]
    with ExitStack() as afterwards:
        for cache in caches:
            cache.cache_clear()
            afterwards.callback(cache.cache_clear)
        yield


def changed(finished, change):
    path = finished / "changed.yaml"
    settings = yaml.safe_load((finished / "config.yaml").read_bytes())
    path.write_text(yaml.safe_dump(merged(settings, change)))
    return path


def test_the_table_has_every_section():
    assert {key for change, _ in CHANGES for key in change} == set(Config.model_fields)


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
@pytest.mark.parametrize(
    ("name", "expected"), [("withdrawn.txt", RULES), ("codes.tsv", EVENTS | {"provenance"})]
)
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
    assert plan["provenance"][0] == "an input file changed"


@on_finished
@pytest.mark.parametrize(
    ("module", "expected"),
    [
        ("report/templates/cohort.html", REPORT),
        ("method/baselines.py", FITS | SOURCE_FITS),
        ("evaluation/cross_validation.py", EVALUATE),
        ("runner/tasks.py", set()),
        ("cli/display.py", set()),
    ],
)
def test_changed_code_reruns_the_stages_that_use_it(finished, tmp_path, module, expected):
    shutil.copytree(ROOT / "strifle", tmp_path / "strifle", ignore=lambda *_: ["__pycache__"])
    with (tmp_path / "strifle" / module).open("a") as source:
        source.write("\n")
    with mock.patch.object(code_digest, "PACKAGE", tmp_path / "strifle"), forgotten_digests():
        plan = planned(finished / "config.yaml")
    assert plan.keys() == expected
    assert not plan or "its code changed" in [why for why, _ in plan.values()]


@on_finished
@pytest.mark.parametrize("stage", STAGES)
def test_each_stage_can_be_redone_alone(finished, stage):
    plan = planned(finished / "config.yaml", "--rerun", stage, "--until", stage)
    assert plan.keys() == set(STAGES[stage]) & RULES


@on_finished
@pytest.mark.parametrize("dates", ["kept", "reversed"])
def test_a_moved_or_copied_study_redoes_nothing_but_still_sees_changes(finished, tmp_path, dates):
    copy = shutil.copytree(finished, tmp_path / "another place")
    if dates == "reversed":  # a copy dates files in whatever order it meets them
        for age, path in enumerate(sorted(copy.rglob("*"), key=os.path.getmtime)):
            os.utime(path, (time.time() - age / 100,) * 2)
    assert "Nothing to do" in strifle("run", copy / "config.yaml")
    (copy / "codes.tsv").write_text((copy / "codes.tsv").read_text() + "\n")
    assert planned(copy / "config.yaml").keys() == EVENTS | {"provenance"}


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
