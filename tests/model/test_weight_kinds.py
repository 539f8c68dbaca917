"""Numbers that are no additive effects never become weights, and true effects always do."""

import numpy as np
import polars as pl
import pytest

from strifle.errors import collected_notes
from strifle.model.priors import read_prior
from strifle.readers.genotypes.candidates import read_ranked
from strifle.readers.genotypes.weights import (
    read_weights,
    require_effects,
    require_unlike_frequencies,
)
from tests.genotype_files import prior_scores, write_bed
from tests.peers import plink2
from tests.studies import refused

RNG = np.random.default_rng(0)
COUNT = 60
IDS = [f"p{i}" for i in range(300)]
FREQUENCIES = RNG.uniform(0.05, 0.5, COUNT)
CALLS = RNG.binomial(2, FREQUENCIES[:, None], (COUNT, len(IDS))).astype(float)
SITES = pl.DataFrame({"id": [f"rs{i}" for i in range(COUNT)]}).with_columns(
    chromosome=pl.lit("1"),
    position=pl.int_range(1, COUNT + 1) * 1000,
    effect_allele=pl.lit("A"),
    other_allele=pl.lit("G"),
)


@pytest.fixture(scope="module")
def bed(tmp_path_factory):
    return write_bed(tmp_path_factory.mktemp("kinds") / "g.bed", CALLS, IDS, SITES)


def scores(bed, lines, **layout):
    path = bed.with_name("w.txt")
    path.write_text("\n".join(lines) + "\n")
    with collected_notes():
        prior = read_prior(path, "P", None, **layout)
        return prior_scores(prior, bed, IDS)[0]


def lines_of(values, *header):
    return [*header, *(f"rs{i} A {value}" for i, value in enumerate(values))]


@pytest.mark.parametrize("header", [[], ["SNP A1 weight"]])
@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.exp(RNG.normal(0, 0.1, COUNT)), "odds ratios"),
        (np.exp(np.abs(RNG.normal(0, 0.1, COUNT))), "odds ratios"),
        (RNG.uniform(0, 1, COUNT), "p-values"),
        (10 ** -RNG.uniform(5, 12, COUNT), "p-values"),
        (FREQUENCIES, "frequencies"),
        (1 / np.sqrt(2e4 * FREQUENCIES * (1 - FREQUENCIES)), "standard errors"),
        (SITES["position"].to_numpy(), "columns: {weight"),
    ],
)
def test_another_kind_of_number_is_refused_until_it_is_called_an_effect(bed, header, values, words):
    with refused(words):
        scores(bed, lines_of(values, *header))
    stated = scores(bed, lines_of(values), weight_type="beta")
    np.testing.assert_allclose(stated, values @ CALLS, rtol=1e-4)


@pytest.mark.parametrize(
    ("values", "header"),
    [
        (RNG.exponential(0.1, COUNT), []),
        (RNG.integers(1, 4, COUNT), []),
        (np.ones(COUNT), []),
        (RNG.exponential(3, COUNT), ["SNP A1 beta"]),
    ],
)
def test_effects_of_risk_alleles_need_no_setting(bed, values, header):
    np.testing.assert_allclose(scores(bed, lines_of(values, *header)), values @ CALLS, rtol=1e-4)


def test_published_kinds_of_positive_scores_are_never_stopped():
    rng = np.random.default_rng(1)
    for _ in range(200):
        count = int(10 ** rng.uniform(1, 3))
        frequencies = rng.uniform(0.02, 0.98, count)
        # The hits of a GWAS, whose effects must be larger the rarer they are.
        errors = 1 / np.sqrt(10 ** rng.uniform(3.7, 5.5) * 2 * frequencies * (1 - frequencies))
        effects = errors * (5.45 + rng.exponential(2.5, count))
        require_effects(effects, "", is_stated=False)
        require_unlike_frequencies(effects, frequencies, "")


def test_absent_variants_are_judged_by_their_variance_and_not_their_number(bed):
    present = lines_of([0.5, -0.4])
    np.testing.assert_allclose(
        scores(bed, present + [f"rs9{i}99 A 0.01" for i in range(50)]), [0.5, -0.4] @ CALLS[:2]
    )
    # 4 of 4.41, with the same frequency for each.
    with refused("91% of its variance", "rs999", "partial: true"):
        scores(bed, [*present, "rs999 A 2"])
    rare = ["SNP A1 beta EAF", "rs0 A 0.5 0.3", "rs999 A 2 0.001"]
    np.testing.assert_allclose(scores(bed, rare), 0.5 * CALLS[0])


@pytest.mark.slow
def test_a_lost_chromosomes_file_is_noticed(tmp_path):
    paths = [tmp_path / f"chr{c}.txt" for c in range(1, 23) if c != 6]
    for path in paths:
        rows = (f"{path.stem[3:]} {i + 1} A {(-1) ** i / 10}" for i in range(50))
        path.write_text("\n".join(["chr pos A1 beta", *rows]))
    with refused("chromosome '6'"):
        read_weights(paths, None)


def associations(bed, *options):
    rng = np.random.default_rng(2)
    trait = CALLS[0] + rng.normal(size=len(IDS))
    age = trait + rng.normal(size=len(IDS))
    table = bed.with_name("people.tsv")
    pl.DataFrame({"#FID": IDS, "IID": IDS, "y": trait, "age": age}).write_csv(table, separator="\t")
    columns = ("--pheno", table, "--pheno-name", "y", "--covar", table, "--covar-name", "age")
    out = bed.with_suffix("")
    plink2("--bfile", out, *columns, "--glm", *options, "--out", out)
    return bed.with_name("g.y.glm.linear")


@pytest.mark.parametrize("options", [[], ["genotypic"], ["intercept"]])
def test_only_plink2s_additive_rows_weight_and_rank(bed, options):
    path = associations(bed, *options)
    rows = pl.read_csv(path, separator="\t", null_values="NA").filter(TEST="ADD")
    np.testing.assert_array_equal(read_weights([path], None)["weight"], rows["BETA"])
    ranked = read_ranked(path, None, required=True)
    np.testing.assert_allclose(ranked.best["log10_p"], -np.log10(rows["P"].drop_nulls().sort()))


@pytest.mark.parametrize("model", ["dominant", "recessive", "hethom", "interaction"])
def test_plink2s_other_models_are_refused(bed, model):
    path = associations(bed, model)
    with refused("'TEST'", "additive"):
        read_weights([path], None)
    with refused("'TEST'", "additive"):
        read_ranked(path, None, required=True)


@pytest.mark.parametrize(
    ("header", "additive", "other"),
    [
        ("model", "additive", "recessive"),
        ("TEST", "ADD", "DOM"),
        ("is_interaction", "", "TRUE"),
        ("dosage_0_weight,dosage_1_weight,dosage_2_weight", "0,0.5,1", "0,0.2,0.2"),
    ],
)
def test_a_row_that_is_not_additive_is_left_out_and_counted(tmp_path, header, additive, other):
    path = tmp_path / "w.csv"
    path.write_text(f"rsID,effect_allele,beta,{header}\nrs1,A,0.5,{additive}\nrs2,A,-0.2,{other}\n")
    assert read_weights([path], None)["weight"].to_list() == [0.5, None]
