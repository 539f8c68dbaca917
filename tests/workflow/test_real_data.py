"""Whole runs on public data, checked against hidden labels and the field's own tools."""

import numpy as np
import polars as pl
import pytest
from pgscatalog.core import ScoringFile
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from strifle import StrifleClassifier, load_model, score
from strifle.demo.nhanes import hide_labels
from strifle.errors import collected_notes
from tests.genotype_files import read_all
from tests.peers import plink2
from tests.studies import QUICK, read_tsv, strifle, write_config

on_genomes = pytest.mark.xdist_group("genomes")


@pytest.mark.slow
def test_nhanes_hidden_labels_are_predicted_well(public_data, tmp_path):
    adults = pl.read_csv(public_data / "nhanes/adults.csv.gz", infer_schema_length=None)
    adults = adults.filter(pl.col("race").is_in(["Black", "White"]))
    X, surrogates = adults.select("^x_.*$"), adults.select("^s_.*$")
    figures = []
    for draw in range(10):
        shown = hide_labels(adults, "race", "y_diabetes", {"Black": 95, "White": 1137}, draw)
        model = StrifleClassifier("Black", random_state=1)
        with collected_notes():
            risks = model.fit(X, shown["y_diabetes"], surrogates, shown["race"]).predict_proba(X)
        hidden = adults.with_columns(risk=risks[:, 1]).filter(shown["y_diabetes"].is_null())
        y, risk = hidden.filter(race="Black").drop_nulls("y_diabetes")["y_diabetes", "risk"]
        figures.append([roc_auc_score(y, risk), ((y - risk) ** 2).mean()])
    auc, mse = np.mean(figures, axis=0)
    assert auc >= 0.86
    assert mse <= 0.102

    shown.write_csv(tmp_path / "cohort.csv")
    cohort = {"id": "SEQN", "population": "race", "target": "Black", "sources": ["White"]}
    columns = {"predictors": {"columns": "x_*"}, "surrogates": {"columns": "s_*"}}
    strifle(
        "run",
        write_config(tmp_path, QUICK, columns, cohort=cohort, outcome={"column": "y_diabetes"}),
    )
    saved = load_model(tmp_path / "results/summary/models/strifle.json")
    with collected_notes():
        scored = score(saved, adults).people["risk"].to_numpy()
    has_risk = ~np.isnan(scored)
    assert has_risk.mean() > 0.9995  # the others have an extreme value in a heavy column
    np.testing.assert_allclose(scored[has_risk], risks[has_risk, 1], atol=1e-5)


@pytest.mark.slow
def test_the_cdcs_transport_files_run_through_to_a_model(public_data, tmp_path):
    files = public_data / "nhanes/xpt"
    (tmp_path / "codes.csv").write_text("feature,code\nmetformin,METFORMIN*\ninsulin,INSULIN*\n")
    config = write_config(
        tmp_path,
        QUICK,
        cohort={
            "path": [str(files / f"{name}_J.xpt.gz") for name in ("DEMO", "DIQ", "BMX", "GHB")],
            "id": "SEQN",
            "population": "RIDRETH3",
            "target": 4,
            "sources": [3],
        },
        outcome={"column": "DIQ010", "cases": [1], "controls": [2, 3], "missing": [7, 9]},
        predictors={"columns": ["RIDAGEYR", "RIAGENDR", "BMXWAIST"]},
        surrogates={"columns": ["LBXGH"], "codes": "codes.csv"},
        events=[{"path": str(files / "RXQ_RX_J.xpt.gz"), "code": "RXDDRUG"}],
    )
    strifle("run", config)
    estimates = dict(
        read_tsv(tmp_path / "results/summary/coefficients.tsv")["feature", "estimate"].rows()
    )
    assert estimates["RIDAGEYR"] > 0.5
    assert estimates["BMXWAIST"] > 0.2
    assert (
        pl.read_parquet(tmp_path / "results/stages/extract/surrogates.parquet")["metformin"].sum()
        > 100
    )


@pytest.fixture(scope="module")
def genomes(public_data, tmp_path_factory):
    """A run on 1000 Genomes, with an outcome made from a few of its SNPs."""
    folder, bed = (
        tmp_path_factory.mktemp("genomes"),
        public_data / "genotypes/1kg-grch37/1kg_phase1.bed",
    )
    people = read_tsv(bed.with_name("populations.tsv"))
    rng, calls = np.random.default_rng(0), read_all(bed, people["IID"])[1][::700]
    effect = rng.normal(0, 0.7, len(calls)) @ (calls - calls.mean(axis=1, keepdims=True))
    y = rng.random(len(people)) < expit(effect)
    people.select(
        person_id="IID",
        ancestry="super_population",
        t2d=pl.when(pl.Series(rng.random(len(y)) < 0.6)).then(pl.Series(y)),
        age=rng.uniform(30, 80, len(y)),
        sex="sex",
        lab=rng.poisson(1 + 4 * y),
    ).write_csv(folder / "cohort.csv")
    genotypes = {"path": str(bed), "build": "GRCh37"}
    config = write_config(folder, QUICK, genotypes=genotypes, surrogates={"columns": "lab"})
    strifle("run", config)
    return folder / "results/summary", bed, people


@on_genomes
@pytest.mark.parametrize("population", ["AFR", "EUR"])
@pytest.mark.slow
def test_frequencies_equal_plink2s(genomes, tmp_path, population):
    summary, bed, people = genomes
    members = people.filter(super_population=population).select(FID="IID", IID="IID")
    members.write_csv(tmp_path / "keep", separator="\t", include_header=False)
    plink2(
        "--bfile",
        bed.with_suffix(""),
        "--keep",
        tmp_path / "keep",
        "--freq",
        "--out",
        tmp_path / "p",
    )
    ours = read_tsv(summary / "variants.tsv")
    both = ours.join(read_tsv(tmp_path / "p.afreq"), left_on="variant", right_on="ID")
    assert len(both) == 14_079
    theirs = np.where(
        both["effect_allele"] == both["ALT"], both["ALT_FREQS"], 1 - both["ALT_FREQS"]
    )
    np.testing.assert_allclose(both[f"frequency_{population}"], theirs, atol=1e-6)


@on_genomes
@pytest.mark.slow
def test_plink2_gives_the_genetic_score_from_the_export(genomes, tmp_path):
    summary, bed, _ = genomes
    weights = (summary / "scores/strifle.plink.tsv", "header", "cols=+scoresums")
    plink2("--bfile", bed.with_suffix(""), "--score", *weights, "--out", tmp_path / "p")
    with collected_notes():
        ours = score(load_model(summary / "models/strifle.json"), genotypes=bed).people
    both = ours.join(read_tsv(tmp_path / "p.sscore"), left_on="id", right_on="IID")
    assert len(both) == 1092
    assert both["genetic_score"].std() > 0.1
    np.testing.assert_allclose(both["genetic_score"], both["SCORE1_SUM"], rtol=0, atol=1e-5)


@on_genomes
@pytest.mark.slow
def test_the_catalogs_parser_reads_the_scoring_file(genomes):
    summary = genomes[0]
    file = ScoringFile(summary / "scores/strifle.pgs.txt")
    assert str(file.genome_build) == "GRCh37"
    assert [
        (v.rsID, v.chr_position, str(v.effect_allele), float(v.effect_weight))
        for v in file.variants
    ] == [
        (term.name, term.position, term.effect_allele, term.coefficient)
        for term in load_model(summary / "models/strifle.json").weighted_variants
    ]
