"""Several diseases and several targets in one run."""

import re
import shutil
import subprocess

import numpy as np
import polars as pl
import pytest
import yaml

from benchmarks.shared.many_diseases import Design, config_for, draw_hospital
from strifle import load_model
from strifle.config import load_config
from strifle.study.studies import studies_of
from tests.databases import load_sqlite
from tests.genotype_files import write_bed
from tests.peers import plink2
from tests.studies import (
    QUICK,
    ROOT,
    STRIFLE,
    cohort_table,
    merged,
    read_tsv,
    refused,
    results_in,
    strifle,
    write_config,
)
from tests.workflow.slurm import ask, one_node_slurm
from tests.workflow.test_cluster import POLLING

pytestmark = pytest.mark.xdist_group("many studies")
DESIGN = Design(
    people=2400, families=14, seed=103, noise_codes=15, events_each=10, variants=40, causal=1
)
HOSPITAL = draw_hospital(DESIGN)
BY_SIZE = sorted(HOSPITAL.truth, key=lambda name: -HOSPITAL.truth[name].sum())
SEXES = dict(HOSPITAL.map[["phecode", "sex"]].unique().iter_rows())
COMMON = next(name for name in BY_SIZE if SEXES[name] == "Both")
OF_ONE_SEX = next(name for name in BY_SIZE if SEXES[name] != "Both")
SETTINGS = {
    "cohort": {"targets": ["AFR"], "sources": ["EUR", "AMR"]},
    "diseases": {"models": [COMMON, "absent"]},
    "evaluation": {"repeats": 1, "folds": 3},
    "intervals": False,
}


def configured(folder, *changes):
    path = folder / "config.yaml"
    path.write_text(yaml.safe_dump(merged(config_for(), SETTINGS, *changes)))
    return path


def write_files(folder):
    HOSPITAL.write(folder)
    with (folder / "phecodes.csv").open("a") as stream:
        stream.write("absent,Z99.9,10,Nobody has it,Both\n")


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("many")
    write_files(folder)
    (folder / "printed.txt").write_text(strifle("run", configured(folder)))
    return folder


@pytest.fixture
def study(done, tmp_path):
    return shutil.copytree(done, tmp_path / "study")


def planned(config):
    """The shared rules that would run, and the studies. A copy tries a stopped one again."""
    printed = strifle("run", config, "--", "--dry-run")
    logs = re.findall(r"log: logs/(?:studies/(\S+?/\S+?)/)?(\w+)", printed)
    return {rule for key, rule in logs if not key}, {key for key, _ in logs} - {"", "absent/AFR"}


def diseases_in(folder):
    return pl.read_csv(folder / "results/people/diseases.tsv", separator="\t", null_values="NA")


def summary(folder, name):
    return pl.read_csv(folder / "results/summary" / name, separator="\t", infer_schema=False)


def test_everyone_has_each_diseases_probability_and_it_beats_the_code_rule(done):
    people = diseases_in(done)
    assert people.columns[:3] == ["FID", "IID", "id"]
    assert people["id"].to_list() == HOSPITAL.people["person_id"].to_list()
    assert (done / "results/people").stat().st_mode & 0o077 == 0
    at_risk = HOSPITAL.people["sex"] == SEXES[OF_ONE_SEX].lower()
    assert people[OF_ONE_SEX].is_not_null().equals(at_risk, check_names=False)
    gains = []
    for name in BY_SIZE[:12]:
        own = people[name].is_not_null().to_numpy()
        values = np.array([HOSPITAL.truth[name], people[name], HOSPITAL.coded(name) >= 2])[:, own]
        gains.append(np.subtract(*np.corrcoef(values)[0, 1:] ** 2))
    assert np.mean(gains) > 0.08
    table = summary(done, "diseases.tsv")
    assert len(table) == 3 * (len(BY_SIZE) + 1)
    assert set(table["status"]) == {"unverified"}
    row = table.filter(disease=COMMON, population="EUR").row(0, named=True)
    is_european = (HOSPITAL.people["ancestry"] == "EUR").to_numpy()
    coded = (HOSPITAL.coded(COMMON)[is_european] > 0).mean()
    assert float(row["coded_share"]) == pytest.approx(coded, abs=0.006)
    signs = set(table["signs"].drop_nulls().str.split("; ").explode())
    assert signs
    assert signs.isdisjoint(BY_SIZE)  # as parents, children and siblings would be


def test_a_study_that_cannot_be_fitted_is_listed_and_stops_no_other(done):
    table = summary(done, "populations.tsv")
    assert table[["disease", "status"]].rows() == [(COMMON, "unverified"), ("absent", "not fitted")]
    assert "for everyone" in table["reason"][1]
    assert "absent in AFR cannot be fitted" in (done / "printed.txt").read_text()
    assert {path.name for path in (done / "results/summary/studies").iterdir()} == {COMMON}
    model = load_model(done / f"results/summary/studies/{COMMON}/AFR/models/stack_plus.json")
    assert (model.outcome, model.population) == (f"Disease {COMMON}", "AFR")
    page = (done / "results/summary/report.html").read_text()
    assert f'href="studies/{COMMON}/AFR/report.html"' in page
    assert "Nothing to do" in strifle("run", done / "config.yaml")


def test_a_new_disease_or_target_runs_only_its_own_studies(study):
    last = {"overview", "report"}
    more = {"diseases": {"models": [OF_ONE_SEX, COMMON, "absent"]}}
    assert planned(configured(study, more)) == (last, {f"{OF_ONE_SEX}/AFR"})
    more = {"cohort": {"targets": ["AMR", "AFR"]}}
    assert planned(configured(study, more)) == (last, {f"{COMMON}/AMR", "absent/AMR"})


@pytest.mark.slow
def test_charts_are_drawn_for_several_diseases_and_each_takes_its_own(study):
    models = {"diseases": {"models": [COMMON, OF_ONE_SEX]}}
    config = configured(study, models)
    strifle("run", config)
    assert load_model(
        study / f"results/summary/studies/{OF_ONE_SEX}/AFR/models/stack_plus.json"
    ).sex
    draw = ["review", config, "--charts", 150, "--output"]
    strifle(*draw, study / "round1.csv")
    charts = pl.read_csv(study / "round1.csv", infer_schema=False)
    assert set(charts["disease"]) == {f"{COMMON}; {OF_ONE_SEX}"}
    rows = charts["id"].cast(int).to_numpy() - 1000
    is_spared = HOSPITAL.people["sex"][rows] != SEXES[OF_ONE_SEX].lower()
    assert charts[OF_ONE_SEX].eq_missing("skip").equals(is_spared, check_names=False)
    assert (1 / charts["probability"].cast(float)).sum() == pytest.approx(600, rel=0.15)

    (study / "round1.csv").unlink()  # as when it is with the reviewers
    assert "round1.csv is a round that" in strifle(*draw, study / "again.csv", succeeds=False)
    labels = pl.Series(HOSPITAL.truth[COMMON][rows] + 0).alias(COMMON)
    charts.with_columns(labels).drop(OF_ONE_SEX).write_csv(study / "round1.csv")
    config = configured(study, models, {"cohort": {"path": ["people.csv", "round1.csv"]}})
    assert planned(config) == ({"overview", "report"}, {f"{COMMON}/AFR"})
    strifle("run", config)
    assert summary(study, "populations.tsv")["status"].to_list() == ["fitted", "unverified"]
    corrected = summary(study, "diseases.tsv").filter(status="corrected by charts")
    assert corrected[["disease", "population"]].rows() == [(COMMON, "AFR")]
    assert not (study / "results/people/studies/absent/AFR/phenotypes.tsv").exists()

    strifle(*draw, study / "round2.csv")
    second = pl.read_csv(study / "round2.csv", infer_schema=False)
    is_read = second["id"].is_in(charts["id"].implode())
    assert second[COMMON].eq_missing("skip").equals(is_read, check_names=False)


def test_a_round_that_names_no_disease_stops(study):
    (study / "round1.csv").write_text("id,label,probability,review_round\n1000,1,0.5,1\n")
    config = configured(study, {"cohort": {"path": ["people.csv", "round1.csv"]}})
    assert "no column says of which disease" in strifle("check", config, succeeds=False)


@pytest.mark.slow
def test_the_studies_share_the_genotypes_and_plink2_reads_the_phenotypes(study, done):
    ids = HOSPITAL.people["person_id"].cast(str)
    write_bed(study / "chip.bed", HOSPITAL.genotypes, ids, families=[f"F{one}" for one in ids])
    changes = {"cohort": {"targets": ["AFR", "AMR"]}, "diseases": {"models": [COMMON]}}
    config = configured(study, changes, {"genotypes": {"path": "chip.bed"}})
    assert {"extract_samples", "extract_genotypes"} <= planned(config)[0]
    strifle("run", config, "--until", "standardize")
    assert len([*study.glob("results/stages/studies/*/*/standardize/features.npy")]) >= 2
    strifle("run", config)
    assert diseases_in(study).drop("FID").equals(diseases_in(done).drop("FID"))
    pheno = ["--pheno", study / "results/people/diseases.tsv", "--pheno-name", COMMON]
    plink2("--bfile", study / "chip", *pheno, "--glm", "allow-no-covars", "--out", study / "gwas")
    assert set(read_tsv(study / f"gwas.{COMMON}.glm.linear")["OBS_CT"]) == {DESIGN.people}


@pytest.mark.slow
def test_with_no_populations_or_with_codes_for_sex_or_from_a_database(done, tmp_path):
    write_files(tmp_path)
    people = HOSPITAL.people.with_columns(sex=(pl.col("sex") == "male") + 1)
    load_sqlite(tmp_path / "ehr.db", {"people": people, "events": pl.concat(HOSPITAL.events())})
    url = f"sqlite:///{tmp_path / 'ehr.db'}"
    settings = config_for(cohort={"path": {"url": url, "table": "people"}, "id": "person_id"})
    settings["events"] = {
        "url": url,
        "table": "events",
        "code": "ICD",
        "vocabulary": "vocabulary_id",
    }
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(settings))
    strifle("run", tmp_path / "config.yaml")
    ours, theirs = (diseases_in(one)[OF_ONE_SEX] for one in (tmp_path, done))
    assert ours.is_null().equals(theirs.is_null())
    assert np.corrcoef(ours.drop_nulls(), theirs.drop_nulls())[0, 1] > 0.95
    assert set(summary(tmp_path, "diseases.tsv")["population"]) == {"study"}

    settings["diseases"]["models"] = [OF_ONE_SEX]
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(settings))
    assert "diseases.male" in strifle("check", tmp_path / "config.yaml", succeeds=False)


@pytest.mark.slow
def test_each_of_several_targets_gets_the_model_that_it_would_alone(tmp_path):
    cohort_table(400).write_csv(tmp_path / "cohort.csv")
    quick = [QUICK, {"surrogates": {"columns": ["lab"]}}]
    cohort = {"target": "", "targets": ["EUR", "AFR"], "sources": []}
    strifle("run", write_config(tmp_path, *quick, cohort=cohort, output="both"))
    strifle("run", write_config(tmp_path, *quick))
    alone = results_in(tmp_path / "results")
    together = results_in(tmp_path / "both")
    assert {name: together[f"studies/t2d/AFR/{name}"] for name in alone} == alone
    assert "studies/t2d/EUR/models/strifle.json" in together


def test_with_no_column_of_populations_everyone_is_one(tmp_path):
    cohort_table(200).drop("ancestry").write_csv(tmp_path / "cohort.csv")
    cohort = {"population": None, "target": "", "sources": []}
    strifle("run", write_config(tmp_path, QUICK, cohort=cohort, methods=["sup"]))
    assert read_tsv(tmp_path / "results/summary/cohort.tsv").row(-1)[1:3] == ("study", 200)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"outcome": {"column": "chart"}}, "diseases.labels"),
        ({"surrogates": {"anchor": "x"}}, "its own anchor"),
        ({"timeline": {"index": "2010-01-01", "horizon": 365}}, "for one disease"),
        ({"cohort": {"target": "AMR"}}, "Keep one"),
        ({"cohort": {"targets": []}}, "cohort.targets"),
        ({"cohort": {"population": None}}, "Add population"),
        ({"diseases": {"models": ["absnt"]}}, "Did you mean 'absent'"),
    ],
)
def test_what_is_for_one_disease_or_is_unclear_is_refused(done, tmp_path, changes, words):
    shutil.copy(done / "phecodes.csv", tmp_path)
    with refused(words):
        studies_of(load_config(configured(tmp_path, changes)))


@pytest.mark.slow
def test_the_how_to_pages_study_runs(public_data, tmp_path):
    example = ROOT / "config/examples/three_diseases"
    page = (ROOT / "docs/diseases.md").read_text()
    assert all(path.read_text() in page for path in example.iterdir())
    folder = shutil.copytree(example, tmp_path / "example")
    (folder / "omop").symlink_to(public_data / "omop/eunomia")
    for line in page.split("```sh\n")[1].split("```")[0].splitlines():
        strifle(*line.split("#")[0].split()[1:], cwd=folder)
    assert summary(folder, "populations.tsv")["status"].to_list() == ["unverified"] * 9


@pytest.mark.service
def test_on_slurm_a_new_disease_submits_only_its_own_jobs(study):
    logs = study.glob("results/logs/**/*.log")
    # A copy tries the stopped study again.
    before = {path: path.stat().st_mtime for path in logs if "absent" not in path.parts}
    config = configured(study, {"diseases": {"models": [COMMON, "absent", OF_ONE_SEX]}})
    with one_node_slurm() as slurm:
        command = [*STRIFLE, "run", config, "--profile", "slurm", "--", *POLLING]
        subprocess.run(command, env=slurm, check=True)
        assert set(ask(slurm, "squeue", "-h", "--states=all", "--format=%T")) == {"COMPLETED"}
    again = {path.stem for path, time in before.items() if path.stat().st_mtime > time}
    assert again == {"overview", "report", "snakemake"}
    assert summary(study, "populations.tsv")["status"][-1] == "unverified"
