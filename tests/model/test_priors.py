import gzip

import numpy as np
import polars as pl
import pytest

from strifle.errors import collected_notes
from strifle.model.priors import read_prior
from strifle.preprocessing.encoding import Coding
from tests.genotype_files import prior_scores, write_bed
from tests.model.test_scoring import CALLS, IDS, MODEL, VARIANTS, WEIGHTS
from tests.peers import plink2
from tests.studies import read_tsv, refused

ROWS = [(*row, weight) for row, weight in zip(VARIANTS.rows(), WEIGHTS.tolist(), strict=True)]
CATALOG = "###PGS CATALOG SCORING FILE\n#genome_build=GRCh38\n#weight_type={}\n"
HEADER = "chr_name\tchr_position\teffect_allele\tother_allele\teffect_weight\n"
FILES = {
    "plink": "".join(f"{i} {e} {w}\n" for i, _, _, e, _, w in ROWS),
    "plink with a header": "#ID\tA1\tBETA\n" + "".join(f"{r[0]}\t{r[3]}\t{r[5]}\n" for r in ROWS),
    "the other allele": "SNP,A1,A2,weight\n"
    + "".join(f"{r[0]},{r[4]},{r[3]},{-r[5]}\n" for r in ROWS),
    "odds ratios": "SNP A1 OR\n" + "".join(f"{r[0]} {r[3]} {np.exp(r[5])}\n" for r in ROWS),
    "catalog": CATALOG.format("beta")
    + HEADER
    + "".join("\t".join(map(str, r[1:])) + "\n" for r in ROWS),
    "catalog of ratios": CATALOG.format("OR")
    + HEADER
    + "".join("\t".join(map(str, [*r[1:5], np.exp(r[5])])) + "\n" for r in ROWS),
    "model": MODEL.model_dump_json(),
}


def summed(folder, content, calls=CALLS, variants=VARIANTS, build="GRCh38", **layout):
    path = folder / "prior"
    path.write_bytes(content.encode() if content[0] == "{" else gzip.compress(content.encode()))
    bed = write_bed(folder / "g.bed", calls, IDS, variants)
    with collected_notes() as notes:
        prior = read_prior(path, "P", build, **layout)
        scores, account = prior_scores(prior, bed, IDS, in_target=5)
    return scores, account, " ".join(notes)


@pytest.mark.parametrize("form", FILES)
def test_every_form_gives_the_weighted_counts(tmp_path, form):
    scores, account, _ = summed(tmp_path, FILES[form])
    np.testing.assert_allclose(scores, WEIGHTS @ CALLS)
    np.testing.assert_allclose(account["per_copy"], WEIGHTS)
    np.testing.assert_allclose(account["mean"], CALLS[:, :5].mean(axis=1))


def test_the_sums_are_plink2s(tmp_path):
    scores = summed(tmp_path, FILES["plink"])[0]
    options = (
        "--score",
        tmp_path / "prior",
        "cols=+scoresums",
        "--read-freq",
        tmp_path / "g.afreq",
    )
    plink2("--bfile", tmp_path / "g", "--freq", "--bad-freqs", "--out", tmp_path / "g")
    plink2("--bfile", tmp_path / "g", *options, "--out", tmp_path / "g")
    np.testing.assert_allclose(scores, read_tsv(tmp_path / "g.sscore")["SCORE1_SUM"], atol=1e-5)


def test_every_variant_is_accounted_for_and_a_missing_call_takes_the_targets_mean(tmp_path):
    calls = CALLS.copy()
    calls[0, 7], calls[1, :5] = np.nan, np.nan
    rows = [f"{r[0]}\t{r[3]}\t{r[5]}\t{r[0] == 'rs3'}\n" for r in ROWS]
    content = "rsID\teffect_allele\teffect_weight\tis_recessive\n" + "".join(rows)
    scores, account, notes = summed(tmp_path, content, calls[:9], VARIANTS[:9], partial=True)
    lost = dict(account.filter(~pl.col("used"))["variant", "status"].iter_rows())
    assert lost == {"rs2": "no_calls", "rs3": "no_additive_weight"} | dict.fromkeys(
        ["rs10", "rs11", "rs12"], "absent"
    )
    assert "of the prior P's 12 variants" in notes
    calls[0, 7], used = calls[0, :5].mean(), account["used"].to_numpy()
    np.testing.assert_allclose(scores, WEIGHTS[used] @ calls[used])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("rs77 A 0.1\n", ["0 of the prior P's 1"]),
        ("rs1 A 0.1\nrs2 A\n", ["row 2", "as many fields"]),
        ("rs1 A high\n", ["'high'", "number"]),
        ("rsID\tweight\nrs1\t0.1\n", ["effect alleles"]),
        ("rs1 A 0.1\nrs1 A 0.2\n", ["rs1 more than once"]),
        (FILES["catalog"].replace("GRCh38", "hg19"), ["hg19", "GRCh38"]),
        ('{"a": 1}', ["not a strifle model"]),
    ],
)
def test_a_file_that_cannot_serve_is_refused_with_the_cause(tmp_path, content, words):
    with refused(*words):
        summed(tmp_path, content)


def test_a_models_covariates_follow_the_studys_own_coding(tmp_path):
    (tmp_path / "m.json").write_text(MODEL.model_dump_json())
    prior = read_prior(tmp_path / "m.json", "P", None)
    codings = [Coding(column="bmi"), Coding(column="Site", levels=("c", "a", "b", "d"))]
    with collected_notes() as notes:
        weights = prior.covariate_weights(codings)
    np.testing.assert_allclose(weights, [0, 0.2, 0.6, 0.2 + 0.4 * 0.25 - 0.2 * 0.1])
    assert "'age' match no predictor" in notes[0]
