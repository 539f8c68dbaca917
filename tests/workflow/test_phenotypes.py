"""people/phenotypes.tsv, as the phenotype of an association study."""

import numpy as np
import polars as pl
import pytest

from strifle import StrifleClassifier
from tests.genotype_files import write_bed
from tests.peers import plink2
from tests.studies import ROOT, read_tsv, snakemake, write_config
from tests.workflow.test_anchor import STUDY, SURROGATES, hospital, labelled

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


def test_no_persons_predictors_move_their_phenotype():
    people = hospital(600)
    variant = np.random.default_rng(0).binomial(2, 0.2 + 0.2 * people["truth"].to_numpy())
    found = []
    for X in (people[["age"]], people.select("age", variant=variant)):
        model = StrifleClassifier(method="stack_plus", cv=3, anchor="t2d_code")
        found.append(model.fit(X, np.full(600, np.nan), people[SURROGATES]).phenotype_)
    np.testing.assert_array_equal(*found)
