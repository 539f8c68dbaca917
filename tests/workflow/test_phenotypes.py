"""people/phenotypes.tsv, as the phenotype of an association study."""

import numpy as np
import polars as pl
import pytest
from sklearn.metrics import roc_auc_score

from strifle.genome.genetic_columns import seems_genetic
from tests.genotype_files import write_bed
from tests.peers import plink2
from tests.studies import ROOT, read_tsv, snakemake, write_config
from tests.workflow.test_anchor import STUDY, labelled

PEOPLE = labelled(pl.int_range(pl.len()) < 150)


def phenotypes(folder, table=PEOPLE, **changes):
    table.write_csv(folder / "cohort.csv")
    config = write_config(folder, STUDY, **changes)
    workflow = ["-s", ROOT / "workflow/Snakefile", "--configfile", config, "--cores", 1]
    snakemake("people/phenotypes.tsv", *workflow, cwd=folder)
    return folder / "results/people/phenotypes.tsv"


def calls(seed):
    """They go with the disease, so any use of them would show."""
    frequency = 0.3 + 0.1 * PEOPLE["truth"].to_numpy()
    return np.random.default_rng(seed).binomial(2, frequency, (8, len(PEOPLE)))


@pytest.mark.slow
def test_it_owes_nothing_to_the_genotypes_and_loads_whatever_the_families_are(tmp_path):
    ids = PEOPLE["person_id"]
    families = [f"f{i}" for i in range(len(ids))]
    with_variants = tmp_path / "with"
    with_variants.mkdir()
    write_bed(with_variants / "g.bed", calls(0), ids, families=families)
    weights = "".join(f"rs{i}\tA\tG\t0.4\n" for i in range(1, 9))
    (with_variants / "w.tsv").write_text(
        "rsID\teffect_allele\tother_allele\teffect_weight\n" + weights
    )
    first = phenotypes(with_variants, genotypes={"path": "g.bed", "pcs": 0}, priors=["w.tsv"])
    second = phenotypes(tmp_path, PEOPLE.with_columns(FID=pl.Series(families)))
    assert first.read_bytes() == second.read_bytes()

    for own, table in ((families, None), (["0"] * len(ids), PEOPLE)):
        path = second if table is None else phenotypes(tmp_path, table)
        write_bed(tmp_path / "g.bed", calls(1), ids, families=own)
        names = ("--pheno", path, "--pheno-name", "probability", "--glm", "allow-no-covars")
        plink2("--bfile", tmp_path / "g", *names, "--out", tmp_path / "p")
        assert set(read_tsv(tmp_path / "p.probability.glm.linear")["OBS_CT"]) == {len(ids)}


@pytest.mark.slow
def test_with_only_genetic_predictors_it_comes_from_the_surrogates(tmp_path):
    found = []
    for seed in (0, 1):
        table = PEOPLE.with_columns(my_prs=calls(seed).sum(axis=0), site=calls(seed)[0])
        path = phenotypes(tmp_path, table, predictors={"columns": ["my_prs", "site"]})
        found.append(path.read_bytes())
    assert found[0] == found[1]
    assert roc_auc_score(PEOPLE["truth"], read_tsv(path)["probability"]) > 0.9


def test_genetic_columns_are_known_by_their_names_or_values():
    rng = np.random.default_rng(0)
    measured = rng.normal(size=200)
    for name in ("rs7903146_T", "PGS000014", "t2d PRS", "chr10:114758349:C:T", "APOE4", "PC1"):
        assert seems_genetic(name, measured)
    for name in ("age", "years", "pcp_visits", "21001-0.0"):
        assert not seems_genetic(name, measured)
    assert seems_genetic("x", np.append(rng.binomial(2, 0.3, 200), [0.4, np.nan]))
    assert not seems_genetic("creatinine", rng.uniform(0.4, 2, 200))
    assert not seems_genetic("male", rng.binomial(1, 0.5, 200) * 1.0)
