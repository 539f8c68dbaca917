import gzip
import shutil

import numpy as np
import polars as pl
import pytest
from cyvcf2 import VCF, Writer

from strifle import InputError, StrifleClassifier
from strifle.errors import collected_notes
from strifle.genome.snp_filter import filter_variants
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.candidates import read_candidates
from strifle.settings.preprocessing import Thresholds
from tests.genotype_files import read_all, variant_table, write_bed, write_vcf
from tests.peers import plink2
from tests.studies import read_tsv, refused

pytestmark = pytest.mark.xdist_group("genotypes")

IDS = [f"s{i}" for i in range(40)]
CALLS = np.random.default_rng(0).choice([0, 1, 2, np.nan], (6, 40))
NAMES = ["g.bed", "g.pgen", "g.vcf.gz", "g.bcf", "g.bgen", "g.raw"]


def converted(folder, *source):
    """The source as plink2 writes it in every other format."""
    shared = [*source, "--out", folder / "g"]
    plink2(*shared, "--make-pgen")
    plink2(*shared, "--export", "A", "include-alt")
    plink2(*shared, "--export", "bgen-1.2", "id-paste=iid")
    plink2(*shared, "--export", "vcf", "bgz", "id-paste=iid", "vcf-dosage=DS")
    plink2(*shared, "--export", "bcf", "id-paste=iid", "vcf-dosage=DS")
    return folder


@pytest.fixture(scope="module")
def formats(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    write_bed(folder / "g.bed", CALLS, IDS)
    return converted(folder, "--bfile", folder / "g")


def counts_of(allele, variants, dosages):
    return np.where((variants["effect_allele"] == allele).to_numpy()[:, None], dosages, 2 - dosages)


@pytest.mark.parametrize("name", NAMES)
def test_every_format_gives_the_same_counts_of_a_named_allele(formats, name):
    variants, dosages = read_all(formats / name, IDS[30:4:-1])
    assert variants["id"].to_list() == variant_table(6)["id"].to_list()
    assert set(variants["effect_allele"] + variants["other_allele"]) <= {"AG", "GA"}
    np.testing.assert_array_equal(counts_of("A", variants, dosages), CALLS[:, 30:4:-1])


@pytest.mark.parametrize("name", NAMES)
def test_only_the_candidates_are_read(formats, name, tmp_path):
    (tmp_path / "list.txt").write_text("rs5\nrs2\nrs99\n")
    variants, dosages = read_all(formats / name, IDS, read_candidates(tmp_path / "list.txt", None))
    np.testing.assert_array_equal(counts_of("A", variants, dosages), CALLS[[1, 4]])


@pytest.mark.parametrize("name", NAMES)
def test_a_file_cut_short_is_named(formats, name, tmp_path):
    shutil.copytree(formats, tmp_path, dirs_exist_ok=True)
    (tmp_path / name).write_bytes((formats / name).read_bytes()[:-9])
    with refused(name):
        read_all(tmp_path / name)


def test_a_plainly_gzipped_vcf_cut_short_is_named(tmp_path):
    records = [f"1 {i} . G A GT 0/1 1/1" for i in range(1, 20_000)]
    whole = gzip.compress(write_vcf(tmp_path / "g.vcf", "ab", records).read_bytes())
    (tmp_path / "g.vcf.gz").write_bytes(whole[: len(whole) * 2 // 3])
    with refused("g.vcf.gz", "cut short"):
        read_all(tmp_path / "g.vcf.gz")


def test_dosages_are_used_where_given_and_calls_elsewhere(tmp_path):
    records = ["1 100 rs1 G A GT:DS 0/0:0.25 0/1:. ./.:1.5", "1 200 rs2 G A GT 1/1 0|1 ./."]
    source = write_vcf(tmp_path / "in.vcf", "abc", records)
    expected = [[0.25, 1, 1.5], [2, 1, np.nan]]
    with collected_notes() as notes:
        np.testing.assert_array_equal(read_all(source)[1], expected)
        converted(tmp_path, "--vcf", source, "dosage=DS")
        for name in NAMES[1:]:
            np.testing.assert_allclose(
                counts_of("A", *read_all(tmp_path / name)), expected, atol=1e-3
            )
    assert not notes


def test_half_haploid_and_polyploid_calls(tmp_path):
    records = [
        "1 1 . G A GT 0/. ./1 ./. .",
        "X 2 . G A GT 1 0 0/1 1/1",
        "1 3 . G A GT 0/1/1 0|0 1 .",
    ]
    dosages = read_all(write_vcf(tmp_path / "g.vcf", "abcd", records))[1]
    np.testing.assert_array_equal(dosages, [[np.nan] * 4, [2, 0, 1, 2], [np.nan, 0, 2, np.nan]])


def test_males_count_0_or_2_on_x_in_every_format(tmp_path):
    source = write_vcf(tmp_path / "in.vcf", "abc", ["X 5000000 rs1 G A GT 1 0 0/1"])
    (tmp_path / "in.psam").write_text("#IID\tSEX\na\t1\nb\t1\nc\t2\n")
    converted(tmp_path, "--vcf", source, "--psam", tmp_path / "in.psam")
    for name in NAMES[1:]:
        np.testing.assert_array_equal(counts_of("A", *read_all(tmp_path / name)), [[2, 0, 1]], name)


def test_multi_allelic_sites_are_never_pooled(tmp_path):
    records = ["1 1 rs1 G A,T GT 1/2 0/2", "1 2 rs2 G A GT 0/1 1/1"]
    source = write_vcf(tmp_path / "in.vcf", "ab", records)
    plink2("--vcf", source, "--make-pgen", "--out", tmp_path / "g")
    for path in (source, tmp_path / "g.pgen"):
        variants, dosages = read_all(path)
        assert variants["effect_allele"].to_list() == ["A,T", "A"]
        np.testing.assert_array_equal(dosages, [[np.nan, np.nan], [1, 2]])


def test_spellings_are_normalised_and_a_bim_may_use_spaces(tmp_path):
    path = write_bed(tmp_path / "g.bed", CALLS[:4], IDS)
    lines = [f"{c} . 0 {i + 1}  a g" for i, c in enumerate(["chr1", "01", "23", "chrX"])]
    path.with_suffix(".bim").write_text("\r\n".join(lines))
    variants, dosages = read_all(path)
    assert variants["chromosome"].to_list() == ["1", "1", "X", "X"]
    assert set(variants["effect_allele"]) == {"A"}
    np.testing.assert_array_equal(dosages, CALLS[:4])


@pytest.mark.parametrize(
    "listed",
    [
        "chr1:200\n01:500\n",
        "1 200\n1\t500\n",
        "1:200:G:A\n1:500:T:C\n1:300:G:C\n",
        "SNP\nrs2\nrs5\n",
        "CHR,BP\nchr1,200\n1,500\n",
        "#CHROM\tPOS\n1\t200\n1\t500\n",
        "###PGS\n#genome_build=hg38\nchr_name\tchr_position\teffect_allele\n1\t200\tA\n1\t500\tG\n",
    ],
)
def test_forms_of_candidate_list(formats, tmp_path, listed):
    (tmp_path / "list.txt").write_text(listed)
    wanted = read_candidates(tmp_path / "list.txt", "GRCh38")
    assert read_all(formats / "g.bed", wanted=wanted)[0]["id"].to_list() == ["rs2", "rs5"]


def test_catalog_scoring_files_as_candidates(public_data):
    folder = public_data / "pgs-catalog"
    assert len(read_candidates(folder / "PGS000001.txt.gz", None).variants) == 77
    harmonised = folder / "PGS000001_hmPOS_GRCh38.txt.gz"
    assert read_candidates(harmonised, "hg38").variants.row(0)[:3] == ("rs78540526", "11", 69516650)
    with collected_notes() as notes:
        assert (read_candidates(harmonised, "GRCh37").variants["position"] == 0).all()
    assert "only its IDs" in notes[0]


def test_the_formats_example_files_are_read_or_refused_with_the_cause(public_data):
    outcomes = []
    for path in sorted((public_data / "vcf-4.3").iterdir()):
        lines = [line for line in path.read_text().splitlines() if not line.startswith("##")]
        try:
            with collected_notes():
                outcomes.append(len(read_all(path)[0]) == len(lines) - 1)
        except InputError as error:
            outcomes.append("no samples" in str(error) and len(lines[0].split("\t")) < 10)
        assert outcomes[-1], path.name
    assert len(outcomes) > 20


@pytest.fixture(scope="module")
def thousand_genomes(public_data, tmp_path_factory):
    source, folder = public_data / "genotypes/1kg-grch38", tmp_path_factory.mktemp("1kg")
    plink2("--bfile", source / "plink/tiny1000G", "--export", "A", "--out", folder / "g")
    vcf = VCF(source / "vcf/tiny1000G.vcf.gz")
    writer = Writer(str(folder / "g.bcf"), vcf, "wb")
    for record in vcf:
        writer.write_record(record)
    writer.close()
    published = [
        *source.glob("plink/*.bed"),
        *source.glob("plink/*.pgen"),
        *source.glob("vcf/*.gz"),
    ]
    return [*published, *sorted(source.glob("bgen/*/*.bgen")), folder / "g.raw", folder / "g.bcf"]


@pytest.mark.slow
def test_real_genotypes_give_the_same_variants_and_risks_in_every_format(
    public_data, thousand_genomes
):
    people = read_tsv(public_data / "genotypes/1kg-grch38/populations.psam")
    people = people.filter(pl.col("SuperPop").is_in(["AFR", "EUR"]))
    population, rng, found = people["SuperPop"].to_numpy().astype(str), np.random.default_rng(0), []
    noise, hidden = rng.logistic(size=len(people)), rng.random(len(people)) < 0.6
    assert len(thousand_genomes) == 7
    for path in thousand_genomes:
        variants, calls = read_all(path, people["#IID"])
        fetch = lambda rows, who, calls=calls: calls[rows][:, who]  # noqa: E731
        kept = filter_variants(variants, fetch, population, "AFR", Thresholds()).filter("kept")
        X = calls[kept["row"].to_numpy()].T
        if not found:
            liability = (X[:, :8] - X[:, :8].mean(axis=0)).sum(axis=1) + noise
        y, surrogate = (
            np.where(hidden, np.nan, liability > 0),
            liability[:, None] + noise[::-1, None],
        )
        with collected_notes():
            model = StrifleClassifier("AFR", cv=4).fit(X, y, surrogate, population)
        found.append((kept["variant"].to_list(), model.predict_proba(X)[:, 1]))
        assert found[-1][0] == found[0][0]
        np.testing.assert_allclose(found[-1][1], found[0][1], atol=1e-6)
    assert found[0][1].std() > 0.05


def test_indexes_give_the_same_candidates_as_reading_everything(thousand_genomes, tmp_path):
    variants = (
        open_genotypes(thousand_genomes[0])
        .listed(None)
        .drop("record")
        .filter(pl.col("chromosome") != "X")
    )
    listed = variants.join(variants[::37], on=["chromosome", "position"], how="semi")
    (tmp_path / "list.txt").write_text("".join(f"chr{c}:{p}\n" for _, c, p, *_ in listed.rows()))
    wanted = read_candidates(tmp_path / "list.txt", None)
    for path in thousand_genomes:
        assert sorted(read_all(path, wanted=wanted)[0]["id"]) == sorted(listed["id"]), path.name


def test_missing_bgen_calls_are_missing(public_data):
    path = public_data / "genotypes/1kg-grch38/bgen/unphased/missing/missing.bgen"
    assert np.isnan(read_all(path)[1]).mean() == pytest.approx(0.3, abs=0.02)
