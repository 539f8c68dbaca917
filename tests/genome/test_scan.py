"""The scan against plink2, its summary against closed forms, and a GWAS's file."""

import gzip

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from strifle.genome.association import Scan, scan_block
from strifle.genome.clumping import clumped
from strifle.genome.statistics import histogram, inflation, share_of_chance
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.summary_statistics import read_ranked
from tests.genotype_files import variant_table, write_bed
from tests.peers import plink2
from tests.studies import read_tsv, refused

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
    ours = pl.concat(p for i in range(blocks) for p in scan_block(file, scan, i, blocks, False))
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


def gwas(count=600):
    p = np.linspace(0.02, 1, count)
    p[[7, 3, 500 % count]] = 1e-9, 1e-5, 0.004
    return variant_table(count).rename({"id": "SNP"}), p


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("P", lambda p: p),
        ("P-value", lambda p: [f"{one:.3E}" for one in p]),
        ("p_value", lambda p: [str(one).replace(".", ",") for one in p]),
        ("P_BOLT_LMM_INF", lambda p: p),
        ("Fixed-effects_p-value", lambda p: p),
        ("P.2gc", lambda p: [f"{one:.3E}".replace("E", "D") for one in p]),
        ("p_lrt", lambda p: [f"{one:.3e}".replace("e-", " × 10−") for one in p]),
        ("pval", lambda p: [f"< {one}" if one < 1e-4 else str(one) for one in p]),
        ("neglog10_pval_meta", lambda p: -np.log10(p)),
        ("LOG10P", lambda p: -np.log10(p)),
        ("neg_log_10_p_value", lambda p: -np.log10(p)),
        ("Zscore", lambda p: -norm.isf(p / 2)),
    ],
)
def test_summary_statistics_are_ranked_however_they_give_p(tmp_path, name, written):
    table, p = gwas()
    text = table.with_columns(pl.Series(name, written(p))).write_csv(separator="\t")
    (path := tmp_path / "gwas.tsv.gz").write_bytes(gzip.compress(text.encode()))
    ranked = read_ranked(path, None, required=False)
    assert ranked["id"].to_list() == ["rs8", "rs4", "rs501"]
    np.testing.assert_allclose(ranked["log10_p"], [9, 5, 2.398], atol=1e-3)
    assert len(read_ranked(path, None, required=True)) == 600


def test_tiny_p_values_and_covariates_rows_do_not_mislead(tmp_path):
    rows = ["#CHROM POS ID REF ALT A1 TEST P", "1 1 a A G G ADD 1e-350", "1 2 b A G G ADD 2e-900"]
    rows += ["1 3 c A G G ADD NA", "1 4 d A G G ADD 0.3", "1 4 d A G G age 1e-999"]
    rows += ["1 5 e A G G ADD #NA", "1 6 f A G G ADD -"]
    (path := tmp_path / "t.glm.linear").write_text("\n".join(rows).replace(" ", "\t"))
    assert read_ranked(path, None, required=True)["id"].to_list() == ["b", "a", "d"]


def test_an_empty_column_gives_way_to_one_with_values(tmp_path):
    table, p = gwas()
    table.with_columns(neg_log_10_p_value=pl.lit("#NA"), p_value=p).write_csv(
        path := tmp_path / "gwas.csv"
    )
    assert read_ranked(path, None, required=False)["id"].to_list() == ["rs8", "rs4", "rs501"]


def test_effects_and_their_errors_serve_only_where_a_screen_is_asked_for(tmp_path):
    table, p = gwas()
    errors = np.linspace(0.01, 0.2, len(p))
    effects = -norm.isf(p / 2) * errors
    errors[3] = 0  # a fit that failed
    table.with_columns(BETA=effects, SE=errors).write_csv(path := tmp_path / "gwas.csv")
    best = read_ranked(path, None, required=True)[:2]
    assert best["id"].to_list() == ["rs8", "rs501"]
    np.testing.assert_allclose(best["log10_p"], [9, 2.398], atol=1e-3)
    assert read_ranked(path, None, required=False) is None


def test_a_list_of_hits_with_p_values_stays_a_list(tmp_path):
    table, p = gwas()
    for rows, values in ((100, p), (600, p * 1e-6)):
        table.with_columns(P=values)[:rows].write_csv(path := tmp_path / "hits.csv")
        assert read_ranked(path, None, required=False) is None


def test_what_cannot_be_ranked_is_refused(tmp_path):
    table, p = gwas()
    table.write_csv(path := tmp_path / "gwas.csv")
    with refused("genotypes.screen chooses by p-values", "LOG10P"):
        read_ranked(path, None, required=True)
    table.with_columns(P=-np.log10(p)).write_csv(path)
    with refused("'P'", "from 0 to 1"):
        read_ranked(path, None, required=True)
    table.with_columns(P=pl.Series(["top", *map(str, p[1:])])).write_csv(path)
    with refused("'P'", "row 2", "'top'", "should be a number"):
        read_ranked(path, None, required=False)
    table.with_columns(P=None).write_csv(path)
    with refused("column 'P' is empty"):
        read_ranked(path, None, required=True)
