"""The scan against plink2, its summary against closed forms, and a GWAS's file."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from strifle.genome.association import Scan, histogram, inflation, scan_block, share_of_chance
from strifle.genome.linkage import clumped
from strifle.readers.genotypes import open_genotypes
from tests.genotype_files import variant_table, write_bed
from tests.peers import plink2
from tests.studies import read_tsv

PEOPLE = 300
IDS = [f"p{i}" for i in range(PEOPLE)]


@pytest.mark.parametrize("form", ["bed", "pgen", "bgen", "vcf"])
def test_the_p_values_are_those_of_plink2(tmp_path, form):
    rng, stem = np.random.default_rng(0), tmp_path / "g"
    calls = rng.binomial(2, rng.uniform(0.15, 0.85, (60, 1)), (60, PEOPLE))
    covariates = rng.normal(size=(PEOPLE, 3)) + calls[:3].T
    phenotype = rng.normal(size=PEOPLE) + covariates[:, 0] + calls[5]
    phenotype[::4] = np.nan
    write_bed(stem.with_suffix(".bed"), calls, IDS)
    for name, values in (("y", phenotype), ("x", covariates)):
        table = pl.DataFrame({"#FID": IDS, "IID": IDS}).hstack(pl.DataFrame(values).fill_nan(None))
        table.write_csv(tmp_path / name, separator="\t", null_value="NA")
    tables = ["--pheno", tmp_path / "y", "--covar", tmp_path / "x"]
    plink2("--bfile", stem, "--glm", "hide-covar", "omit-ref", *tables, "--out", stem)
    theirs = read_tsv(next(tmp_path.glob("*.glm.linear")))
    exports = {"pgen": ["--make-pgen"], "bgen": ["--export", "bgen-1.2", "ref-first"]}
    if form != "bed":
        plink2("--bfile", stem, *exports.get(form, ["--export", "vcf"]), "--out", stem)

    file, scan = open_genotypes(stem.with_suffix(f".{form}")), Scan.of(phenotype, covariates)
    blocks = 1 if form == "vcf" else 3
    names = [f"{number + 1}of{blocks}" for number in range(blocks)]
    ours = pl.concat(part for name in names for part in scan_block(file, scan, name, False))
    assert ours["id"].equals(theirs["ID"])
    expected = norm.isf(theirs["P"] / 2) * np.sign(theirs["BETA"].to_numpy())
    np.testing.assert_allclose(ours["z"], expected, atol=1e-3, rtol=1e-3)


def test_inflation_is_the_variance_of_null_statistics():
    z = np.random.default_rng(1).normal(size=200_000)
    assert inflation(histogram(z)) == pytest.approx(1, abs=0.02)
    assert inflation(histogram(1.2 * z)) == pytest.approx(1.44, abs=0.03)


@pytest.mark.parametrize(("share", "sd"), [(0, 0), (0.001, 5), (1, 0.7)])
def test_shrinking_undoes_the_winners_curse(share, sd):
    rng = np.random.default_rng(2)
    truth = rng.normal(0, sd, 100_000) * (rng.random(100_000) < share)
    z = truth + rng.normal(size=len(truth))
    best = np.argsort(-abs(z))[:1000]
    shrunk = abs(z[best]) * (1 - share_of_chance(z[best], histogram(z)))
    true = truth[best] * np.sign(z[best])
    assert abs(z[best]).mean() > true.mean() + 1.5
    assert shrunk.mean() == pytest.approx(true.mean(), abs=0.1)


def test_clumping_is_that_of_a_plain_loop(tmp_path):
    rng = np.random.default_rng(3)
    calls = rng.binomial(2, 0.4, (90, PEOPLE))
    for row in np.flatnonzero(np.arange(90) % 3):
        calls[row] = np.where(rng.random(PEOPLE) < 0.6, calls[row - 1], calls[row])
    table = variant_table(90).with_columns(position=pl.int_range(1, 91) * 300_000)
    file, order = (
        open_genotypes(write_bed(tmp_path / "g.bed", calls, IDS, table)),
        rng.permutation(90),
    )
    r2, expected = np.corrcoef(calls) ** 2, []
    for one in order:
        if not any(r2[one, lead] > 0.1 and abs(one - lead) < 2 for lead in expected):
            expected.append(one)
    found = clumped(table[order], [(file, np.arange(PEOPLE))], 40)
    assert found["id"].to_list() == [f"rs{i + 1}" for i in expected[:40]]
