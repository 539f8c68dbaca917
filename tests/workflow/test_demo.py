"""The demo, as a newcomer first meets it."""

import re

import polars as pl
import pytest
import yaml

from strifle.cli.demo import write_demo
from strifle.method.catalog import METHODS
from tests.studies import ROOT, read_tsv, refused, strifle


@pytest.mark.slow
def test_the_demo_goes_from_no_charts_to_a_hundred(tmp_path, monkeypatch):
    monkeypatch.setattr("strifle.demo.synthetic.PEOPLE", {"AFR": 600, "EUR": 2400})  # to be quick
    printed = strifle("demo", "--cores", 2, cwd=tmp_path)
    assert re.search(r"^\[\d+/\d+\] \w+, about \d+ (s|min) left$", printed, re.MULTILINE)
    assert "\x1b" not in printed
    first, last = printed.split("2. Drawing 100 charts")
    assert "unverified" in first
    assert "AUC" not in first
    assert "unverified" not in last

    summary = tmp_path / "demo/results/summary"
    assert read_tsv(summary / "cohort.tsv").tail(2)["population", "labels"].rows() == [
        ("AFR", 100),
        ("EUR", 0),
    ]
    methods = read_tsv(summary / "metrics.tsv")["method"].to_list()
    assert methods == ["stack_plus", "sas", "sup", "covariates_only", "code_rule"]

    # Plain Snakemake's demo uses the cohort's own review, which is enriched.
    cohort = pl.read_csv(tmp_path / "demo/synthetic/cohort.csv").filter(ancestry="AFR")
    charts = cohort.drop_nulls("t2d")
    assert len(charts) == 100
    assert (cohort["has_t2d_code"] == "yes").mean() < 0.4 < (charts["has_t2d_code"] == "yes").mean()


def test_plain_snakemake_sets_the_papers_methods_beside_stack_plus_on_the_same_data():
    packaged = yaml.safe_load((ROOT / "strifle/demo/synthetic.yaml").read_text())
    plain = yaml.safe_load((ROOT / "config/config.yaml").read_text().replace("../demo/", ""))
    differing = {key for key in plain if plain[key] != packaged[key]}
    assert differing == {"cohort", "outcome", "methods", "genotypes"}
    papers = {"min_call_rate": 0.95, "min_maf": 0.08, "max_correlation": 0.5}
    assert plain["genotypes"] == packaged["genotypes"] | papers
    assert plain["methods"][0] == "stack_plus"
    assert {name for name, method in METHODS.items() if method.from_paper} <= set(plain["methods"])


def test_the_demo_leaves_a_users_config_alone(tmp_path):
    (tmp_path / "config.yaml").write_text("seed: 7\n")
    with refused("not this demo's config"):
        write_demo(tmp_path, "synthetic")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["seed: 7\n"]
