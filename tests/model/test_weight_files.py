"""Weight files as programs and papers write them give the right score, or a stop."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strifle.errors import InputError, collected_notes
from strifle.model.priors import read_prior
from strifle.settings.genotypes import PriorFile
from tests.genotype_files import prior_scores, write_bed
from tests.model.test_scoring import CALLS, IDS, VARIANTS, WEIGHTS
from tests.peers import plink2
from tests.studies import read_tsv, refused

SITES = VARIANTS.with_columns(chromosome=pl.Series(["1"] * 6 + ["2"] * 6))
# Every third weight is given for REF. `e` is the allele that `w` is for, and `o` the other.
ROWS = [
    {"n": n, "id": name, "c": c, "p": p, "ref": ref, "alt": alt, "walt": w, "spelled": spelled}
    | {"e": e, "o": o, "w": own, "or": np.exp(own), "far": p + 77, "half": own / 2 + 0.3}
    | {"against": -own}
    for n, ((name, c, p, alt, ref), w) in enumerate(zip(SITES.rows(), WEIGHTS, strict=True), 1)
    for e, o, own in [(alt, ref, w) if n % 3 else (ref, alt, -w)]
    for spelled in [f"chr{c}:{p}:{ref}:{alt}"]
]
CATALOG = "###PGS CATALOG SCORING FILE\n#weight_type={}\nrsID\teffect_allele\teffect_weight"
# A header and a row.
LAYOUTS = {
    "PRS-CS": ("", "{c}\t{id}\t{p}\t{e}\t{o}\t{w:e}"),
    "no header, commas": ("", "{c},{p},{e},{w}"),
    "no header, spelled IDs": ("", "{spelled} {e} {w}"),
    "GCTB": (
        "    Id  Name  Chrom  Position  A1  A2  A1Frq  A1Effect  SE  PIP  LastSampleEff",
        "  {n:4}  {id}  {c}  {p}  {e}  {o}  0.4  {w}  0.01  0.6  0.1",
    ),
    "GCTB 2.5": (
        " Index Name Chrom Position A1 A2 A1Frq A1Effect SE VarExplained PEP Pi1 PIP GelmanRubin_R",
        " {n} {id} {c} {p} {e} {o} 0.4 {w} 0.01 1e-4 0.1 0.2 0.6 1.01",
    ),
    "SBayesRC": ("SNP\tA1\tBETA\tSE\tPIP\tBETAlast", "{id}\t{e}\t{w}\t0.1\t0.5\t{half}"),
    "LDpred": (
        "chrom    pos    sid    nt1    nt2    raw_beta    ldpred_inf_beta ",
        "chrom_{c}    {p}    {id}    {e}    {o}    {w:.1f}    {w}",
    ),
    "early LDpred": ("sid nt1 nt2 raw_beta ldpred_beta", "{id} {o} {e} {against} {w}"),
    "a sample size as Weight": ("SNP A1 Weight BETA", "{id} {e} 5000{n}.00 {w}"),
    "a rounded copy": ("SNP A1 weight beta", "{id} {e} {w} {w:.3f}"),
    "each test's column": ("SNP A1 BETA_DOM BETA_ADD", "{id} {e} {half} {w}"),
    "a test that is no model": ("SNP A1 TEST BETA", "{id} {e} Wald {w}"),
    "regenie's interaction": (
        "ID ALLELE0 ALLELE1 TEST BETA",
        "{id} {o} {e} ADD-INT_SNP {half}\n{id} {o} {e} ADD-CONDTL {w}\n"
        "{id} {o} {e} ADD-INT_SNPxage 0.1\n{id} {o} {e} ADD-INT_2DF NA",
    ),
    "additive by genotype": (
        "rsID,effect_allele,effect_weight,dosage_0_weight,dosage_1_weight,dosage_2_weight",
        "{id},{e},,{against},0,{w}",
    ),
    "LDpred2": ('"chr" "pos" "a0" "a1" "beta_auto"', '"{n}" {c} {p} "{o}" "{e}" {w}'),
    "LDpred2 beside its input": (
        "chr,pos,a0,a1,rsid,beta,beta_se,n_eff,beta_inf",
        "{c},{p},{o},{e},{id},{half},0.1,5000.5,{w}",
    ),
    "SAIGE": (
        "CHR\tPOS\tMarkerID\tAllele1\tAllele2\tAC_Allele2\tAF_Allele2\tBETA\tSE\tTstat\tp.value",
        "{c}\t{p}\t{id}\t{o}\t{e}\t50\t0.2\t{w}\t0.1\t2.5\t0.01",
    ),
    "METAL": ("MarkerName Allele1 Allele2 Effect StdErr", "{id} {e} {o} {w} 0.1"),
    "regenie": (
        "CHROM GENPOS ID ALLELE0 ALLELE1 A1FREQ N TEST BETA SE CHISQ LOG10P EXTRA",
        "{c} {p} {id} {o} {e} 0.3 500 ADD {w} 0.1 2.2 1.1 NA",
    ),
    "plink2 --glm": (
        "#CHROM\tPOS\tID\tREF\tALT\tPROVISIONAL_REF?\tA1\tTEST\tOR\tLOG(OR)_SE",
        "{c}\t{p}\t{id}\t{ref}\t{alt}\tY\t{e}\tADD\t{or}\t0.1\n"
        "{c}\t{p}\t{id}\t{ref}\t{alt}\tY\t{e}\tage\t1.5\t0.1",
    ),
    "a tested allele": ("SNP A1 A2 Tested_Allele logOR", "{id} {alt} {ref} {e} {w}"),
    "a title": (
        "Table 3\nSNP\tEffect allele (EA)\tNon-effect allele\tBeta",
        "{id}\t{e}\t{o}\t{w}",
    ),
    "REF and ALT": ("#CHROM POS REF ALT beta", "{c} {p} {ref} {alt} {walt}"),
    "named by the weights": ("SNP A1 A2 A1Frq beta_A2", "{id} {o} {e} 0.2 {w}"),
    "one allele of some kind": ("SNP minor beta", "{id} {e} {w}"),
    "no header, more numbers": ("", "{id} {e} {w} 0.0{n}"),
    "BOLT-LMM": ("CHR GENPOS BP ALLELE1 ALLELE0 BETA", "{c} 0.0{n} {p} {e} {o} {w}"),
    "a ratio by name": ("SNP,EA,Per-allele OR,P", "{id},{e},{or},0.1"),
    "FinnGen": ("#chrom pos ref alt beta sebeta af_alt", "{c} {p} {ref} {alt} {walt} 0.1 0.2"),
    "a trait's name": ("lead A1 T2D", "{id} {e} {w}"),
    "two builds": ("chr pos_hg19 pos_hg38 EA NEA beta", "{c} {far} {p} {e} {o} {w}"),
    "joined with cat": ("SNP A1 BETA", "{id} {e} {w}\nSNP A1 BETA"),
    "Odds Ratio": (CATALOG.format("Odds Ratio"), "{id}\t{e}\t{or}"),
    "OR/HR": (CATALOG.format("OR/HR"), "{id}\t{e}\t{or}"),
    "log(OR)": (CATALOG.format("log(OR)"), "{id}\t{e}\t{w}"),
    "NR, as its OR": (CATALOG.format("NR") + "\tOR", "{id}\t{e}\t{or}\t{or}"),
    "harmonised for another build": (
        "#genome_build=GRCh38\n#HmPOS_build=GRCh37\n"
        "chr_name\tchr_position\teffect_allele\teffect_weight\thm_chr\thm_pos",
        "{c}\t{p}\t{e}\t{w}\t{c}\t{far}",
    ),
}


@pytest.fixture(scope="module")
def bed(tmp_path_factory):
    return write_bed(tmp_path_factory.mktemp("weights") / "g.bed", CALLS, IDS, SITES)


def written(path, header, row, rows=ROWS):
    path.write_text("\n".join([header, *(row.format(**one) for one in rows)]).lstrip("\n") + "\n")
    return path


def used(bed, files, **layout):
    """The weight for a copy of ALT, the scores, and the notes."""
    with collected_notes() as notes:
        prior = read_prior(files, "P", "GRCh38", **layout)
        scores, account = prior_scores(prior, bed, IDS)
    return account.filter("used")["per_copy"], scores, " ".join(notes)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_programs_file_is_read(bed, tmp_path, layout):
    header, row = LAYOUTS[layout]
    weights, _, notes = used(bed, written(tmp_path / "w.txt", header, row))
    np.testing.assert_allclose(weights, WEIGHTS, atol=1e-6)
    assert not notes


def test_a_file_for_each_chromosome_gives_plink2s_sums(bed, tmp_path):
    header, row = LAYOUTS["PRS-CS"]
    for name, rows in {"all": ROWS, "EUR_chr1": ROWS[:6], "EUR_chr2": ROWS[6:]}.items():
        written(tmp_path / f"{name}.txt", header, row, rows)
    options = ("--bfile", bed.with_suffix(""), "--out", tmp_path / "g")
    plink2(*options, "--freq", "--bad-freqs")
    scoring = ("--score", tmp_path / "all.txt", "2", "4", "6", "cols=+scoresums")
    plink2(*options, *scoring, "--read-freq", tmp_path / "g.afreq")
    for path in (tmp_path / "EUR_chr*.txt", sorted(tmp_path.glob("EUR*"))):
        listed = PriorFile(path=path)
        assert listed.label == "EUR"
        theirs = read_tsv(tmp_path / "g.sscore")["SCORE1_SUM"]
        # It counts ALT, so the weights that were given for REF move everyone's sum alike.
        ours = used(bed, listed.files)[1] - 2 * WEIGHTS[2::3].sum()
        np.testing.assert_allclose(ours, theirs, atol=1e-5)
    with refused("both weight rs1", "priors of their own"):
        used(bed, PriorFile(path=tmp_path / "*.txt").files)


@pytest.mark.parametrize(
    ("header", "row", "words", "columns"),
    [
        ("SNP REF ALT RA b", "{id} {ref} {alt} {e} {w}", "'ALT', 'RA'", {"effect_allele": "ra"}),
        ("SNP major minor b", "{id} {o} {e} {w}", "effect alleles", {"effect_allele": 3}),
        ("SNP A1 beta_auto beta_inf", "{id} {e} {half} {w}", "weights", {"weight": "beta_inf"}),
        ("", "{id} {o} {e} {w}", "'2', '3'", {"effect_allele": 3}),
        ("SNP Allele1 Allele2 BETA", "{id} {o} {e} {w}", "SAIGE", {"effect_allele": "Allele2"}),
        ("SNP REF ALT Risk beta", "{id} {ref} {alt} {e} {w}", "lower", {"effect_allele": "risk"}),
        ("SNP A1 weight beta", "{id} {e} {half} {w}", "'weight', 'beta'", {"weight": "beta"}),
        ("", "{id} {e} 0.0{n} {w}", "'3', '4'", {"weight": 4}),
        ("SNP A1 Weight Zscore", "{id} {e} 5000{n}.00 {w}", "sample size", {"weight": "Zscore"}),
        ("SNP A1 BETA_DOM", "{id} {e} {w}", "weights", None),
        ("SNP A1 P", "{id} {e} {or}", "weights", None),
        ("", "{id} {e} {o} {half} {w}", "'4', '5'", {"weight": 5, "effect_allele": 2}),
        ("k q A1 b", "{c} {p} {e} {w}", "IDs", {"chromosome": "k", "position": "q"}),
        (
            "rsID\teffect_allele\tdosage_0_weight\tdosage_1_weight",
            "{id}\t{e}\t0\t{w}",
            "not additive",
            None,
        ),
    ],
)
def test_a_file_with_two_meanings_is_refused_until_its_columns_are_named(
    bed, tmp_path, header, row, words, columns
):
    path = written(tmp_path / "w.txt", header, row)
    with refused(words):
        used(bed, path)
    if columns:
        weights, _, notes = used(bed, path, **PriorFile(path=path, columns=columns).layout)
        np.testing.assert_allclose(weights, WEIGHTS)
        assert not notes


def test_ratios_and_logarithms_are_not_confused_in_silence(bed, tmp_path):
    path = written(tmp_path / "w.txt", "", "{id} {e} {or}")
    for header in ("", "SNP A1 weight", "SNP A1 beta", CATALOG.format("NR")):
        written(path, header.replace("SNP A1 ", "SNP\tA1\t"), "{id}\t{e}\t{or}")
        with refused("as odds ratios would be", "weight_type: ratio"):
            used(bed, path)
    assert not used(bed, path, weight_type="beta")[2]
    np.testing.assert_allclose(used(bed, path, weight_type="ratio")[0], WEIGHTS)
    with refused("look like logarithms"):
        used(bed, written(path, CATALOG.format("OR"), "{id}\t{e}\t0.1{n}"))


def test_a_workbook_is_read(bed, tmp_path):
    rows = pl.DataFrame(ROWS).select(SNP="id", EA="e", Beta="w")
    rows.to_pandas().to_excel(tmp_path / "w.xlsx", index=False)
    np.testing.assert_allclose(used(bed, tmp_path / "w.xlsx")[0], WEIGHTS)


def test_what_is_lost_is_weighed_and_named(bed, tmp_path):
    header = "rsID\teffect_allele\teffect_weight\tis_haplotype\tlocus_name\thm_chr\thm_pos"
    path = written(tmp_path / "w.txt", header, "{id}\t{e}\t{w}\tFalse\t\t{c}\t{p}")
    total = np.abs(WEIGHTS).sum()
    lost = f"\te4\t{total * 0.8}\tTrue\tAPOE\t19\t\n" + f"\tA\t{total / 10}\tFalse\t\t\t\n" * 2
    path.write_text(path.read_text() + lost)
    with refused("of its variance", "APOE", "partial: true"):
        used(bed, path)
    weights, _, notes = used(bed, path, partial=True)
    np.testing.assert_allclose(weights, WEIGHTS)
    assert "3 of 15, with 50% of the weight" in notes
    assert "they are 'E4 in row 14 (APOE)'" in notes


def test_ids_alone_against_genotypes_without_them_ask_for_positions(tmp_path):
    renamed = SITES.with_columns(id=pl.Series(row["spelled"] for row in ROWS))
    bed = write_bed(tmp_path / "g.bed", CALLS, IDS, renamed)
    with refused("no positions", "harmonised"):
        used(bed, written(tmp_path / "w.txt", "", "{id} {e} {w}"))


# Names that have one meaning, and names that have none or another.
NAMES = {
    "{id}": (["SNP", "rsid", "Variant ID", "MarkerName", "lead_snp"], []),
    "{e}": (["A1", "effect_allele", "EffectAllele", "coded.allele"], ["X", "A2", "Risk allele"]),
    "{o}": (["other_allele", "NEA", "Non-risk allele", "a0"], ["Y"]),
    "{w}": (["BETA", "weight", "log(OR)", "Effect size", "prs_weight"], ["Z", "T2D"]),
    "0.{n}": (["SE", "P", "beta_se", "EAF", "effect_allele_frequency"], []),
    "{n}": (["Id", "Index", "N"], []),
}


@settings(max_examples=20)
@given(st.data(), st.sampled_from("\t,; "), st.sampled_from([str.lower, str.upper, str]))
def test_a_respelled_file_is_read_or_else_one_setting_settles_it(bed, data, separator, case):
    kind = data.draw(st.sampled_from(["plain names", "any names", "plain names", "no header"]))
    cells = data.draw(st.permutations(list(NAMES)))
    pools = [NAMES[cell][0] + NAMES[cell][1] * (kind == "any names") for cell in cells]
    header = separator.join(f'"{data.draw(st.sampled_from(pool))}"' for pool in pools)
    path = written(bed.with_name("w.txt"), header * (kind != "no header"), separator.join(cells))
    path.write_text(case(path.read_text()))
    try:
        weights = used(bed, path)[0]
    except InputError as error:
        if kind == "plain names" or "columns: {" not in str(error):
            raise
        roles = {"id": "{id}", "effect_allele": "{e}", "other_allele": "{o}", "weight": "{w}"}
        columns = {role: str(cells.index(cell) + 1) for role, cell in roles.items()}
        weights = used(bed, path, columns=columns)[0]
    np.testing.assert_allclose(weights, WEIGHTS)
