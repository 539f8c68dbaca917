"""The quality control of samples and of imputed variants, against plink2 where it has the same."""

import numpy as np
import polars as pl
import pytest

from strifle.genome.association import Scan, scan_block
from strifle.genome.markers import ancestry_markers
from strifle.genome.snp_filter import filter_variants
from strifle.readers.genotypes import open_genotypes
from strifle.settings.preprocessing import Thresholds
from tests.genotype_files import read_all, variant_table, write_bed, write_vcf
from tests.peers import plink2
from tests.studies import checked, cohort_table, read_tsv, refused

TABLE = cohort_table().drop("sex", strict=False)
IDS = TABLE["person_id"].to_list()
MALE = np.random.default_rng(0).random(120) < 0.5
AGE_ALONE = {"columns": ["age"]}


def calls_of(count):
    return np.random.default_rng(1).binomial(2, 0.3, (count, 120)).astype(float)


def left_out(folder, path="g.bed", table=TABLE, **settings):
    genotypes = {"path": path, **settings}
    cohort, notes = checked(folder, table, genotypes=genotypes, predictors=AGE_ALONE)
    lost = set(IDS) - set(cohort.people["id"])
    assert cohort.flow["people_lost"].sum() == len(lost)
    assert not lost or "Left out" in notes
    return sorted(map(IDS.index, lost))


def test_the_samples_with_few_calls_are_those_of_plink2(tmp_path):
    calls = calls_of(600)
    rates = np.r_[1, 0.5, 0.2, 0.14, 0.06, np.full(115, 0.002)]
    calls[np.random.default_rng(2).random(calls.shape) < rates] = np.nan
    write_bed(tmp_path / "g.bed", calls, IDS)
    plink2("--bfile", tmp_path / "g", "--missing", "--out", tmp_path / "g")
    theirs = (read_tsv(tmp_path / "g.smiss")["F_MISS"] > 0.1).arg_true().to_list()
    assert left_out(tmp_path) == theirs == [0, 1, 2, 3]
    assert left_out(tmp_path, min_sample_call_rate=0.7) == [0, 1]


@pytest.mark.parametrize(("count", "expected"), [(1, []), (2, []), (5, [0])])
def test_one_missing_call_leaves_nobody_out(tmp_path, count, expected):
    calls = calls_of(count)
    calls[:, 0] = calls[0, 1:4] = np.nan
    write_bed(tmp_path / "g.bed", calls, IDS)
    assert left_out(tmp_path) == expected


def test_variants_that_many_lack_do_not_count_against_a_sample(tmp_path):
    calls = calls_of(300)
    calls[:150, :40] = np.nan  # as in a merge of two arrays
    write_bed(tmp_path / "g.bed", calls, IDS)
    assert left_out(tmp_path) == []


def test_a_merged_vcf_has_the_reference_for_a_blank_but_not_in_a_failed_sample(tmp_path):
    calls = calls_of(100)
    text = np.array(["./.", "0/1", "1/1"])[calls.astype(int)]
    text[:, 0] = "./."
    text[0, 1] = "./1"
    records = [f"1 {i + 1} rs{i} A G GT {' '.join(row)}" for i, row in enumerate(text)]
    path = write_vcf(tmp_path / "g.vcf", IDS, records)
    assert left_out(tmp_path, "g.vcf") == [0]
    calls[:, 0] = calls[0, 1] = np.nan
    with pytest.warns(UserWarning, match="read as the reference"):
        np.testing.assert_array_equal(read_all(path)[1], calls)
    write_bed(tmp_path / "g.bed", np.where(calls == 0, np.nan, calls), IDS)
    with refused("no homozygous reference calls"):
        left_out(tmp_path)


def write_sexes(folder, sexes):
    write_bed(folder / "g.bed", calls_of(3), IDS)
    lines = (f"0 {name} 0 0 {sex} -9\n" for name, sex in zip(IDS, sexes, strict=True))
    (folder / "g.fam").write_text("".join(lines))


def with_sex(name, male, female):
    return TABLE.with_columns(pl.Series(name, np.where(MALE, male, female)))


SWAPPED = np.where(MALE ^ (np.arange(120) < 2), 1, 2)  # wrong for the first two


@pytest.mark.parametrize(
    "coding",
    [
        ("Sex", "M", "F"),
        ("sex", 2, 1),
        ("female", False, True),
        ("31-0.0", 1, 0),
        ("gender_concept_id", 8507, 8532),
    ],
)
def test_a_few_of_another_sex_are_left_out_and_many_stop(tmp_path, coding):
    write_sexes(tmp_path, SWAPPED)
    assert left_out(tmp_path, table=with_sex(*coding)) == [0, 1]
    write_sexes(tmp_path, np.roll(SWAPPED, 1))
    with refused("sexes", "disagree", "genotypes.wrong_sexes"):
        left_out(tmp_path, table=with_sex(*coding))


def test_sexes_that_are_unknown_or_known_to_be_wrong_are_not_compared(tmp_path):
    table = with_sex("sex", "Male", "Female")
    for sexes in ([1] * 120, [0, -9, *SWAPPED[2:]]):
        write_sexes(tmp_path, sexes)
        assert left_out(tmp_path, table=table) == []
    write_sexes(tmp_path, np.roll(SWAPPED, 1))
    assert left_out(tmp_path, table=table, wrong_sexes=True) == []


@pytest.mark.parametrize(
    ("path", "flags"),
    [("h.pgen", "--make-pgen"), ("h.bgen", "--export bgen-1.2"), ("h.raw", "--export A")],
)
def test_every_list_of_samples_gives_its_sexes(tmp_path, path, flags):
    write_sexes(tmp_path, SWAPPED)
    plink2("--bfile", tmp_path / "g", *flags.split(), "--out", tmp_path / "h")
    assert left_out(tmp_path, path, with_sex("sex", "m", "f")) == [0, 1]


@pytest.mark.parametrize(("end", "start"), [(60, 60), (115, 115), (100, 20)])
def test_batches_of_people_are_called_that(tmp_path, end, start):
    for chromosome in "12":
        variants = variant_table(3).with_columns(chromosome=pl.lit(chromosome))
        for name, own in {"a": slice(end), "b": slice(start, None)}.items():
            write_bed(tmp_path / f"{chromosome}{name}.bed", calls_of(3)[:, own], IDS[own], variants)
    with refused("1a.bed and 1b.bed", "batches", "Merge"):
        left_out(tmp_path, "*.bed")


def write_imputed(folder, stated=None):
    """Dosages that shrink to their mean. With `stated`, hard calls that have the quality there."""
    quality = np.linspace(0.02, 1, 40)
    calls = calls_of(40)
    dosages = calls if stated else 0.6 + np.sqrt(quality)[:, None] * (calls - 0.6)
    records = [
        f"1 {i + 1}000000 rs{i} A G DS " + " ".join(f"{one:.3f}" for one in row)
        for i, row in enumerate(dosages)
    ]
    path = write_vcf(folder / "g.vcf", IDS, records)
    if stated:
        text = path.read_text().replace(
            "#CHROM", f"##INFO=<ID={stated},Number=1,Type=Float>\n#CHROM"
        )
        for one in quality:
            text = text.replace("\t.\tDS", f"\tER2=0.9;{stated}={one:.3f}\tDS", 1)
        path.write_text(text.replace("Type=Float>", 'Type=Float,Description="">'))
    return path


@pytest.mark.parametrize(
    ("name", "stated"),
    [("g.vcf", None), ("h.bgen", None), ("g.vcf", "DR2"), ("g.vcf", "INFO"), ("h.pgen", "R2")],
)
def test_the_poorly_imputed_variants_are_those_of_plink2(tmp_path, name, stated):
    source = ["--vcf", write_imputed(tmp_path, stated), "dosage=DS", "--out", tmp_path / "h"]
    plink2(*source, "--make-pgen", "--export", "bgen-1.2", "ref-first")
    limit = ["--extract-if-info", f"{stated} >= 0.3"] if stated else ["--mach-r2-filter", 0.3]
    plink2(*source, *limit, "--write-snplist")
    theirs = set((tmp_path / "h.snplist").read_text().split())
    assert 20 < len(theirs) < 35

    variants, dosages = read_all(tmp_path / name)
    population = np.repeat(["AFR", "EUR"], 60)
    verdicts = filter_variants(
        variants, lambda which, run: dosages[which, run], population, "AFR", Thresholds()
    )
    assert set(verdicts.filter("kept")["variant"]) == theirs
    assert set(verdicts["reason"]) == {None, "imputation_quality"}

    file = open_genotypes(tmp_path / name)
    scan = Scan.of(np.random.default_rng(0).normal(size=120), np.arange(120.0)[:, None])
    assert set(pl.concat(scan_block(file, scan, "1of1", False, min_r2=0.3))["id"]) == theirs
    markers = set(ancestry_markers([(file, np.arange(120))]).variants["id"])
    assert len(markers) > 15
    assert markers <= theirs


def test_a_region_that_is_hard_to_call_leaves_out_only_a_sample_with_no_call(tmp_path):
    calls = calls_of(200)
    calls[np.random.default_rng(3).random(calls.shape) < np.linspace(0.1, 0.6, 120)] = np.nan
    calls[:, 0] = np.nan
    write_bed(tmp_path / "g.bed", calls, IDS)
    assert left_out(tmp_path) == [0]
