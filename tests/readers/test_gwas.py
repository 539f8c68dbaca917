"""A GWAS's results, as each program writes them, give the same numbers in every role."""

import gzip

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from strifle.cli.drafting.files import sort_files
from strifle.errors import collected_notes
from strifle.readers.genotypes.associations import read_associations
from strifle.readers.genotypes.candidates import read_candidates, read_ranked
from strifle.readers.genotypes.weights import read_weights
from tests.genotype_files import variant_table
from tests.studies import refused

Z = np.array([0.5, -6.0, 2.0, 9.0, -1.0, -3.5])
ERRORS = np.linspace(0.02, 0.07, len(Z))
POSITIONS = 1000 * np.arange(1, len(Z) + 1)
# The effect is for T, which is ALT. `other` is a z-score of some other analysis.
ROWS = [
    {"id": f"rs{pos}", "pos": pos, "b": z * se, "se": se, "z": z, "p": p, "lp": -np.log10(p)}
    | {
        "or": np.exp(z * se),
        "low": np.exp((z - 1.959964) * se),
        "high": np.exp((z + 1.959964) * se),
    }
    | {"against": -z * se, "other": 10 - abs(z), "v": 1 / se, "ln": np.log(p), "chi": z**2}
    for z, se, p, pos in zip(Z, ERRORS, 2 * norm.sf(abs(Z)), POSITIONS, strict=True)
]
VCF = (
    "##fileformat=VCFv4.2\n##contig=<ID=1,length=9,assembly=HG19/GRCh37>\n"
    "##SAMPLE=<ID=t2d,TotalControls=4000,TotalCases=1000,StudyType=CaseControl>\n"
    "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT t2d"
)
SIZES = {"n": 5000, "cases": 1000, "controls": 4000, "n_effective": 3200}
N = {"frequency": 0.7, "n": 5000}
# A header, a row, and what else it says of each variant.
LAYOUTS = {
    "GWAS-VCF": (
        VCF,
        "1 {pos} {id} C T . PASS AF=0.7 ES:SE:LP:AF:SS:ID {b}:{se}:{lp}:0.7:5000:{id}",
        N | SIZES,
    ),
    "Pan-UKB": (
        "chr pos ref alt af_EUR beta_EUR se_EUR neglog10_pval_EUR low_confidence_EUR",
        "1 {pos} C T 0.7 {b} {se} {lp} false",
        {"frequency": 0.7},
    ),
    "Pan-UKB with a meta-analysis": (
        "chr pos ref alt af_AFR beta_AFR se_AFR neglog10_pval_AFR af_meta beta_meta se_meta "
        "neglog10_pval_meta neglog10_pval_heterogeneity",
        "1 {pos} C T 0.1 {other} 1 {other} 0.7 {b} {se} {lp} {other}",
        {"frequency": 0.7},
    ),
    "early Pan-UKB": ("chr pos ref alt beta_EUR se_EUR pval_EUR", "1 {pos} C T {b} {se} {ln}", {}),
    "MTAG": (
        "SNP CHR BP A1 A2 Z N FRQ mtag_beta mtag_se mtag_z mtag_pval",
        "{id} 1 {pos} T C {other} 5000 0.7 {b} {se} {z} {p}",
        N,
    ),
    "METAL": (
        "MarkerName Allele1 Allele2 Freq1 FreqSE Effect StdErr P-value Direction HetPVal N",
        "1:{pos}:SNP t c 0.7 0.01 {b} {se} {p} +-? 0.5 5000",
        N,
    ),
    "rvtests' Wald test": (
        "CHROM POS REF ALT N_INFORMATIVE Test Beta SE Pvalue",
        "1 {pos} C T 5000 1:{pos} {b} {se} {p}\n1 {pos} C T 5000 age {other} 0.1 1e-80\n"
        "1 {pos} C T 5000 7:77 {other} 0.1 1e-90",
        {"n": 5000},
    ),
    "rvtests' score test": (
        "CHROM POS REF ALT N_INFORMATIVE AF U V STAT DIRECTION EFFECT SE PVALUE",
        "1 {pos} C T 5000 0.7 {other} 2.5 {chi} + {b} {se} {p}",
        N,
    ),
    "rvtests' scores for a meta-analysis": (
        "##ProgramName=Rvtests\nCHROM POS REF ALT N_INFORMATIVE AF HWE_PVALUE N_REF U_STAT "
        "SQRT_V_STAT ALT_EFFSIZE PVALUE",
        "1 {pos} C T 5000 0.7:0.6:0.8 1:1:1 9:4:5 {other} {v} {b} {p}",
        N,
    ),
    "GWAS-SSF": (
        "chromosome base_pair_location effect_allele other_allele beta odds_ratio standard_error "
        "effect_allele_frequency p_value ref_allele n",
        "1 {pos} T C NA {or} {se} 0.7 {p} OA 5000",
        N,
    ),
    "harmonised": (
        "hm_variant_id hm_rsid hm_chrom hm_pos hm_other_allele hm_effect_allele hm_beta "
        "hm_odds_ratio hm_effect_allele_frequency hm_code chromosome base_pair_location "
        "effect_allele other_allele effect_allele_frequency beta standard_error p_value",
        "1_{pos}_C_T {id} 1 {pos} C T {b} NA 0.7 11 1 5 C T 0.3 {against} {se} {p}",
        {"frequency": 0.7},
    ),
    "an interval": ("CHR BP A1 A2 OR L95 U95", "1 {pos} T C {or} {low} {high}", {}),
    "SAIGE": (
        "CHR POS MarkerID Allele1 Allele2 AF_Allele2 BETA SE Tstat p.value p.value.NA "
        "N_case N_ctrl",
        "1 {pos} {id} C T 0.7 {b} {se} {other} {p} 0.5 1000 4000",
        N | SIZES,
    ),
    "FinnGen": (
        "#chrom pos ref alt rsids pval mlogp beta sebeta af_alt af_alt_cases",
        "1 {pos} C T {id},rs7{pos} {p} {lp} {b} {se} 0.7 0.6",
        {"frequency": 0.7},
    ),
    "the Neale lab": (
        "variant minor_allele minor_AF low_confidence_variant n_complete_samples ytx beta se pval",
        "1:{pos}:C:T C 0.3 false 5000 9.5 {b} {se} {p}",
        {"minor_frequency": 0.3, "n": 5000},
    ),
}


def written(path, header, row="", rows=ROWS):
    lines = [header, *(row.format(**one) for one in rows if row)]
    path.write_text("\n".join(lines).replace(" ", "\t").replace("~", " ") + "\n")
    return path


def order(path, **columns):
    return read_ranked(path, None, True, columns).best["position"].to_list()


BY_EVIDENCE = POSITIONS[np.argsort(-abs(Z))].tolist()


QUICK = ["GWAS-VCF", "Pan-UKB", "MTAG", "rvtests' Wald test"]


@pytest.mark.parametrize(
    "layout", [pytest.param(one, marks=[] if one in QUICK else pytest.mark.slow) for one in LAYOUTS]
)
def test_each_programs_results_are_read_in_every_role(tmp_path, layout):
    header, row, more = LAYOUTS[layout]
    path = written(tmp_path / "gwas.txt", header, row)
    with collected_notes() as notes:
        found = read_associations(path, None)
        assert order(path) == BY_EVIDENCE
        listed = read_candidates(path, None).variants
        weights = read_weights([path], None)
    assert not notes
    for table in (found, listed, weights):
        sites = table.select("chromosome", "position", pl.col("^.*_allele$"))
        assert [(*one[:2], {*one[2:]}) for one in sites.rows()] == [
            ("1", pos, {"C", "T"}) for pos in POSITIONS
        ]
    assert {*found["effect_allele"], *weights["effect_allele"]} == {"T"}
    np.testing.assert_allclose(weights["weight"], Z * ERRORS)
    for name, values in ({"effect": Z * ERRORS, "standard_error": ERRORS, "z": Z} | more).items():
        np.testing.assert_allclose(found[name], values, rtol=1e-6, err_msg=name)


def test_metals_default_output_has_z_scores_and_sample_sizes(tmp_path):
    header = "MarkerName Allele1 Allele2 Weight Zscore P-value Direction"
    path = written(tmp_path / "m.tbl", header, "chr1:{pos}:C:T t c 5000.00 {z} {p} ++")
    found = read_associations(path, None)
    np.testing.assert_allclose(found["z"], Z)
    assert found.select("n", "effect").unique().rows() == [(5000, None)]


def test_a_vcfs_records_may_differ_in_their_fields_and_alleles(tmp_path):
    records = [
        "1 5 rs5 C T . PASS . ES:LP 0.1:2",
        "1 6 rs6 C A,G . PASS . SE:LP:ES .:3,400:0.2,-0.3",
    ]
    path = written(tmp_path / "g.vcf.gz", "\n".join([VCF, *records]))
    text = path.read_bytes()
    path.write_bytes(gzip.compress(text[:-20]) + gzip.compress(text[-20:]))  # as bgzip's blocks
    found = read_associations(path, "GRCh37").select(
        "position", "effect_allele", "effect", "log10_p"
    )
    assert found.rows() == [(5, "T", 0.1, 2), (6, "A", 0.2, 3), (6, "G", -0.3, 400)]
    assert sort_files([path]).gwas == [path]  # and not for genotypes
    with collected_notes():
        assert read_associations(path, "GRCh38")["position"].max() == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "row", "name"),
    [
        (
            "chr pos ref alt beta_AFR neglog10_pval_AFR beta_EUR neglog10_pval_EUR",
            "1 {pos} C T {other} {other} {b} {lp}",
            "neglog10_pval_EUR",
        ),
        (VCF + " bmi", "1 {pos} . C T . . . ES:LP {other}:{other} {b}:{lp}", "LP_bmi"),
    ],
)
def test_one_of_several_analyses_must_be_named(tmp_path, header, row, name):
    path = written(tmp_path / "gwas.txt", header, row)
    with refused("genotypes.columns", name, "log10_p: NAME"):
        order(path)
    with refused("priors.columns"):
        read_weights([path], None)
    assert order(path, log10_p=name) == BY_EVIDENCE
    effects = read_associations(path, None, {"log10_p": name})["effect"]
    np.testing.assert_allclose(effects, Z * ERRORS)


@pytest.mark.slow
def test_a_scores_weights_are_not_taken_from_the_gwas_beside_them(tmp_path):
    path = written(tmp_path / "w.txt", "SNP A1 gwas_beta gwas_p weight", "{id} T {other} {p} {b}")
    with refused("'weight', 'gwas_beta'"):
        read_weights([path], None)
    written(path, "SNP A1 beta_meta p_meta beta_auto", "{id} T {other} {p} {b}")
    np.testing.assert_allclose(read_weights([path], None)["weight"], Z * ERRORS)


@pytest.mark.slow
def test_a_test_that_failed_is_passed_over(tmp_path):
    header, row, _ = LAYOUTS["rvtests' Wald test"]
    path = written(tmp_path / "gwas.txt", header + "\n1 7 C T 5000 1:7 -nan -nan -nan", row)
    assert order(path) == BY_EVIDENCE
    assert read_weights([path], None)["weight"].null_count() == 1


def test_columns_with_unknown_names_or_none_can_be_named(tmp_path):
    path = written(tmp_path / "gwas.txt", "k where wahrsch", "1 {pos} {p}")
    with refused("columns: {p: NAME}"):
        order(path)
    assert order(path, chromosome="k", position="where", p="wahrsch") == BY_EVIDENCE
    written(path, "", "1 {id} {pos} T C {z}")
    assert order(path, z="6") == BY_EVIDENCE
    assert read_candidates(path, None).variants["position"].to_list() == POSITIONS.tolist()


@pytest.mark.parametrize(
    ("floor", "header", "row"),
    [
        ("0", "BETA SE", "{z} 1"),
        ("<1e-300", "Z", "{z}"),
        ("2.2e-308", "CHISQ", "{chi}"),
        ("0", "T_STAT", "{z}"),
    ],
)
def test_p_values_that_underflowed_are_told_apart_by_another_column(tmp_path, floor, header, row):
    rows = [
        {"pos": pos, "z": z, "chi": z**2, "p": p}
        for pos, z, p in [(1, 40, floor), (2, 50, "1e-250"), (3, -60, floor), (4, 45, floor)]
    ]
    path = written(tmp_path / "gwas.txt", f"CHR BP P {header}", "1 {pos} {p} " + row, rows)
    assert order(path) == [3, 4, 1, 2]


def test_results_of_low_confidence_are_left_out_and_counted(tmp_path):
    header, row, _ = LAYOUTS["Pan-UKB"]
    path = written(tmp_path / "gwas.txt", header + "\n1 7 C T 0.7 9 0.1 99 true", row)
    with collected_notes() as notes:
        assert order(path) == BY_EVIDENCE
    assert "low confidence" in notes[0]


def test_rows_of_covariates_under_an_unknown_name_are_refused(tmp_path):
    path = written(tmp_path / "gwas.txt", "SNP term P", "{id} dosage {p}\n{id} age 1e-80")
    with refused("several results for most of its variants"):
        order(path)


@pytest.mark.parametrize(
    "lines",
    [
        [
            "STUDY CHR_ID CHR_POS STRONGEST~SNP-RISK~ALLELE SNPS P-VALUE OR~or~BETA 95%~CI~(TEXT)",
            '"Lean~T2D 1 10 rs1-T rs1 2E-400 1.5 [1.2-1.9]',
            "b 2 20 rs2-G rs2 3E-9 0.25 [0.1-0.4]~unit~decrease",
            "c 3;3 30;40 rs3-A;~rs4-? rs3;~rs4 1E-20 2 NR",
        ],
        [
            "riskAllele pValue orValue beta locations",
            "rs1-T 2e-400 1.5 - 1:10",
            "rs2-G 3~x~10-9 - 0.25~unit~decrease 2:20",
            "rs3-A~x~rs4-? 1e-20 2 - 3:30,3:40",
        ],
    ],
)
def test_the_gwas_catalogs_associations_serve_in_every_role(tmp_path, lines):
    path = written(tmp_path / "associations.tsv", "\n".join(lines))
    assert read_candidates(path, None).variants["id"].to_list() == ["rs1", "rs2", "rs3", "rs4"]
    assert sort_files([path]).gwas == [path]
    best = read_ranked(path, None, required=True).best
    assert best["position"].to_list() == [10, 20]
    np.testing.assert_allclose(best["log10_p"], [400 - np.log10(2), 9 - np.log10(3)])
    weights = read_weights([path], None)
    assert weights["effect_allele"].to_list() == ["T", "G", "A", "."]
    np.testing.assert_allclose(weights["weight"], [np.log(1.5), -0.25, np.nan, np.nan])


@pytest.mark.parametrize("name", ["1:50:SNP", "chr1:50:INDEL", "1_50_C_T_b38", "1:50_C/T_rs9"])
def test_a_name_that_goes_on_still_gives_its_place(tmp_path, name):
    assert order(written(tmp_path / "gwas.txt", f"MarkerName P\n{name} 0.1")) == [50]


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
    ranked = read_ranked(path, None, required=False).best
    assert ranked["id"].to_list() == ["rs8", "rs4", "rs501"]
    np.testing.assert_allclose(ranked["log10_p"], [9, 5, 2.398], atol=1e-3)
    assert read_ranked(path, None, required=True).tested == 600


def test_tiny_p_values_and_covariates_rows_do_not_mislead(tmp_path):
    rows = ["#CHROM POS ID REF ALT A1 TEST P", "1 1 a A G G ADD 1e-350", "1 2 b A G G ADD 2e-900"]
    rows += ["1 3 c A G G ADD NA", "1 4 d A G G ADD 0.3", "1 4 d A G G age 1e-999"]
    rows += ["1 5 e A G G ADD #NA", "1 6 f A G G ADD -"]
    (path := tmp_path / "t.glm.linear").write_text("\n".join(rows).replace(" ", "\t"))
    assert read_ranked(path, None, required=True).best["id"].to_list() == ["b", "a", "d"]


def test_an_empty_column_gives_way_to_one_with_values(tmp_path):
    table, p = gwas()
    table.with_columns(neg_log_10_p_value=pl.lit("#NA"), p_value=p).write_csv(
        path := tmp_path / "gwas.csv"
    )
    assert read_ranked(path, None, required=False).best["id"].to_list() == ["rs8", "rs4", "rs501"]


def test_effects_and_their_errors_serve_only_where_a_screen_is_asked_for(tmp_path):
    table, p = gwas()
    errors = np.linspace(0.01, 0.2, len(p))
    effects = -norm.isf(p / 2) * errors
    errors[3] = 0  # a fit that failed
    table.with_columns(BETA=effects, SE=errors).write_csv(path := tmp_path / "gwas.csv")
    best = read_ranked(path, None, required=True).best[:2]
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
