"""Files that plink2 reads, the fields of imputation servers, and indexes that have gone stale."""

import shutil
import sqlite3

import numpy as np
import polars as pl
import pytest
from bgen import BgenWriter
from hypothesis import given
from hypothesis import strategies as st

from strifle.errors import collected_notes
from strifle.readers.genotypes import fields, open_genotypes
from strifle.readers.genotypes.candidates import read_candidates
from strifle.readers.genotypes.vcf import has_fresh_index
from strifle.store.genotypes import GenotypeWriter, StoredGenotypes
from tests.genotype_files import read_all, variant_table, write_bed, write_vcf
from tests.peers import plink2
from tests.studies import checked, cohort_table, refused, strifle

IDS = [f"s{i}" for i in range(5)]
CALLS = np.random.default_rng(0).choice([0, 1, 2, np.nan], (6, 5))


def rewrite(path, change):
    path.write_text("".join(change(line.split()) + "\n" for line in path.read_text().splitlines()))


@pytest.mark.parametrize(
    ("ending", "change"),
    [
        (".bim", lambda f: "\t".join(f[:2] + f[3:])),
        (".bim", lambda f: "  " + " \t".join(f) + " \r\n"),
        (".fam", lambda f: " ".join([*f, "1", "2"])),
        (".fam", lambda f: " ".join(f[:5])),
    ],
)
def test_columns_that_plink2_allows(tmp_path, monkeypatch, ending, change):
    monkeypatch.setattr(fields, "_BLOCK_CHARACTERS", 20)
    path = write_bed(tmp_path / "g.bed", CALLS, IDS)
    rewrite(path.with_suffix(ending), change)
    variants, dosages = read_all(path, IDS)
    assert variants.equals(variant_table(6))
    np.testing.assert_array_equal(dosages, CALLS)


@pytest.mark.parametrize("making", [["--make-bpgen"], ["--make-pgen", "vzs"], ["--make-pgen"]])
def test_each_kind_of_pgen_set(tmp_path, making):
    write_bed(tmp_path / "in.bed", CALLS, IDS)
    plink2("--bfile", tmp_path / "in", *making, "--out", tmp_path / "g")
    for path in [*tmp_path.glob("g.psam"), *tmp_path.glob("g.pvar")]:
        path.write_text("# exported in May\n##more\n" + path.read_text())
    np.testing.assert_array_equal(read_all(tmp_path / "g.pgen", IDS)[1], CALLS)


def test_a_raw_file_with_two_probes_of_one_variant(tmp_path):
    (tmp_path / "g.raw").write_text("FID IID rs1_A rs1_A rs2_C\na a 0 NA 2\nb b 1 1 0\n")
    np.testing.assert_array_equal(read_all(tmp_path / "g.raw")[1], [[0, 1], [np.nan, 1], [2, 0]])


@pytest.mark.parametrize(
    ("calls", "expected"),
    [
        ("HDS 0.25,0.5 1,1 0.25 .", [0.75, 2, 0.5, np.nan]),
        ("GP 0.25,0.5,0.25 0,0,1 0.75,0.25 0,0,0", [1, 2, 0.5, np.nan]),
        ("GT:DP:AD 0/1:NA:1,x 1/1:3:. 0:7:1 ./.:.:.", [1, 2, 0, np.nan]),
        ("GT:DS 0:0.25 1:0.75 .:0.5 0/1:0.75", [0.5, 1.5, 1, 0.75]),
        ("GT:DS 0:0.25 1:1.25 1:1.5 0/1:0.75", [0.25, 1.25, 1.5, 0.75]),
        ("GT:DS 0:0.25 0:0.75 0:0 0/1:0.75", [0.25, 0.75, 0, 0.75]),
        ("GT:GP ./.:0.5,0.5,0 0/1:0.25,0.75,0 1/1 ./.:0.33,0.33,0.33", [0.5, 0.75, 2, np.nan]),
        ("GT:GP 0:0.75,0,0.25 1:0.25,0.75 0/1:. 0/1/1:0,0,1,0", [0.5, 1.5, 1, np.nan]),
        ("GT:HDS 0|1:0.25,1 .|.:0.5,0.25 1|1 0:0.25", [1.25, 0.75, 2, 0.5]),
        ("GT:DS:GP 0/1:0.75:0,1,0 0/1:.:0,0.75,0.25 0/1 ./.", [0.75, 1.25, 1, np.nan]),
    ],
)
def test_the_fields_of_a_vcf(tmp_path, calls, expected):
    path = write_vcf(tmp_path / "g.vcf", "abcd", [f"X 1 rs1 G A {calls}"])
    depth = '##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">\n#CHROM'
    path.write_text(path.read_text().replace("#CHROM", depth))
    with collected_notes():
        np.testing.assert_array_equal(read_all(path)[1], [expected])


def test_a_vcf_with_no_calls_at_all_is_refused(tmp_path):
    with refused("none of the fields"):
        read_all(write_vcf(tmp_path / "g.vcf", "ab", ["1 1 rs1 G A PL 0,1,2 2,1,0"]))


def write_bgen(path, variants, samples=("a", "b")):
    with BgenWriter(str(path), len(samples), samples=list(samples)) as writer:
        for varid, rsid, chromosome, position in variants:
            writer.add_variant(varid, rsid, chromosome, position, ["G", "A"], np.eye(3)[:2])
    return path


def candidates(folder, text):
    (folder / "list.txt").write_text(text)
    return read_candidates(folder / "list.txt", None)


@pytest.mark.parametrize("indexed", [True, False])
def test_a_bgens_names_and_chromosomes(tmp_path, indexed):
    listed = [
        ("probe_1", "rs1", "PAR2", 5),
        ("x", "rs2;RS3", "NC_000002.12", 6),
        ("y", "rs4", "", 7),
    ]
    path = write_bgen(tmp_path / "g.bgen", [*listed, ("z", "rs5", "01", 8)])
    if not indexed:
        (tmp_path / "g.bgen.bgi").unlink()
    (tmp_path / "g.sample").write_text("ID_1 ID_2 missing\n0 0 0\np 0 0\nq 0 0\n")
    variants, dosages = read_all(path, ["q", "p"], candidates(tmp_path, "probe_1\nrs3\nrs4\n"))
    assert variants["chromosome"].to_list() == ["XY", "2", "0"]
    np.testing.assert_allclose(dosages, [[1, 0]] * 3)
    assert read_all(path, wanted=candidates(tmp_path, "X-5-G-A\n"))[0]["id"].to_list() == ["rs1"]


def test_a_bgen_index_is_read_with_the_functions_of_sqlite_3_7(tmp_path, monkeypatch):
    path = write_bgen(tmp_path / "g.bgen", [("a", "rs1", "1", 5), ("b", "rs2", "2", 6)])
    connect, called = sqlite3.connect, set()

    def record(action, _, name, *where):
        called.update([name] * (action == sqlite3.SQLITE_FUNCTION))
        return sqlite3.SQLITE_OK

    def watched(*arguments, **options):
        database = connect(*arguments, **options)
        database.set_authorizer(record)
        return database

    monkeypatch.setattr(sqlite3, "connect", watched)
    assert open_genotypes(path).listed(None)["id"].to_list() == ["rs1", "rs2"]
    assert called == {"count", "max"}


@pytest.mark.parametrize("fault", ["shorter", "another"])
def test_a_stale_bgen_index_is_not_used(tmp_path, fault):
    path = write_bgen(tmp_path / "g.bgen", [("a", "rs1", "1", 5), ("b", "rs2", "2", 6)])
    if fault == "another":
        write_bgen(
            tmp_path / "o.bgen", [("a", "rs8", "1", 5), ("b", "rs9", "2", 6), ("c", "rs7", "2", 7)]
        )
        shutil.copy(tmp_path / "o.bgen.bgi", tmp_path / "g.bgen.bgi")
    else:
        with sqlite3.connect(tmp_path / "g.bgen.bgi") as index:
            index.execute("DELETE FROM Variant WHERE rsid = 'rs2'")
    with collected_notes() as notes:
        assert read_all(path, wanted=candidates(tmp_path, "rs2\n"))[0]["position"].to_list() == [6]
    assert "g.bgen.bgi" in notes[0]


def test_a_vcfs_index_is_used_only_while_it_is_that_files(public_data, tmp_path):
    for name in ("tiny1000G.vcf.gz", "tiny1000G.vcf.gz.tbi"):
        shutil.copyfile(public_data / "genotypes/1kg-grch38/vcf" / name, tmp_path / name)
    path = tmp_path / "tiny1000G.vcf.gz"
    assert has_fresh_index(path)
    sites = open_genotypes(path).listed(None)
    first, last = sites.row(0), sites.row(-1)
    for line in (f"{last[0]}\t\t", f"{last[0]}\t{last[1]}\t{last[2] + 9}"):  # unplaced, and moved
        wanted = candidates(tmp_path, f"id\tchr\tpos\n{line}\n")
        assert read_all(path, wanted=wanted)[0].rows() == [last]

    content = path.read_bytes()
    plink2(
        "--vcf", path, "--chr", first[1], "--export", "vcf", "bgz", "--out", tmp_path / "tiny1000G2"
    )
    (tmp_path / "tiny1000G2.vcf.gz").replace(path)
    assert path.read_bytes() != content
    with collected_notes() as notes:
        found = read_all(path, wanted=candidates(tmp_path, f"{first[1]}:{first[2]}\n"))[0]
    assert found["position"].to_list() == [first[2]]
    assert "was not used" in notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "CHROM GENPOS ID ALLELE0 ALLELE1\n1 200 x G A\n1 500 y A G\n",
        "chromosome\tbase_pair_location\teffect_allele\n1\t200\tA\n1\t500\tA\n",
        "#CHROM\tPOS\tID\tREF\tALT\tA1\n1\t200\t.\tG\tA\tG\n1\t500\t.\tG\tA\tA\n",
        "rsID\thm_rsID\thm_chr\thm_pos\nrs2\t\t\t\nold\trs5\t1\t500\n",
        "RS2\n1_500_G_A\n",
        "rsid,chr,pos\nrs2,1,300\nrs5,1,600\n",  # another build, with other variants at its places
    ],
)
def test_more_forms_of_candidate_list(tmp_path, text):
    path = write_bed(tmp_path / "g.bed", CALLS, IDS)
    assert read_all(path, wanted=candidates(tmp_path, text))[0]["id"].to_list() == ["rs2", "rs5"]


@given(st.integers(1, 23), st.integers(0, 22), st.integers(0, 99))
def test_the_store_gives_back_what_it_was_given(tmp_path_factory, people, start, seed):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("store") / "0.npy"
    rows = [rng.integers(2 * scale + 1, size=people) / scale for scale in (1, 1000, 16_384, 255, 1)]
    dosages = np.array([*rows, 2 * rng.random(people)], dtype=np.float32)
    dosages[rng.random(dosages.shape) < 0.2] = np.nan
    places, wanted = rng.permutation(people), rng.permutation(6)
    with GenotypeWriter(path, places, people) as writer:
        writer.append(dosages)
    found = StoredGenotypes([path, path]).read(wanted + 6, slice(start, None))
    expected = dosages[wanted][:, places[start:]]
    np.testing.assert_array_equal(found[wanted < 5], expected[wanted < 5])
    np.testing.assert_allclose(found, expected, atol=2e-5)


def test_a_bed_is_stored_at_its_own_size_without_those_who_withdrew(tmp_path):
    table, calls = cohort_table(), np.random.default_rng(0).integers(3, size=(400, 120))
    write_bed(tmp_path / "g.bed", calls[:, ::-1], table["person_id"][::-1])
    (tmp_path / "out.txt").write_text("p000\n")
    checked(tmp_path, table, genotypes={"path": "g.bed"}, cohort={"exclude": "out.txt"})
    strifle("run", tmp_path / "config.yaml", "--until", "extract")
    path = tmp_path / "results/stages/extract/genotypes/0.npy"
    np.testing.assert_array_equal(
        StoredGenotypes([path]).read(np.arange(400), slice(None)), calls[:, 1:]
    )
    assert path.stat().st_size < 1.25 * (tmp_path / "g.bed").stat().st_size
    assert set(np.load(path).reshape(400, 30)[:, -1] >> 6) == {1}  # the code for a missing call


@pytest.mark.parametrize(
    ("chromosome", "listed", "people"), [("Y", None, 120), ("2", "rs1", 120), ("2", None, 60)]
)
def test_only_a_file_that_is_used_decides_who_is_genotyped(tmp_path, chromosome, listed, people):
    table = cohort_table()
    write_bed(tmp_path / "a.bed", np.ones((1, 120)), table["person_id"])
    other = variant_table(1).with_columns(id=pl.lit("rs9"), chromosome=pl.lit(chromosome))
    write_bed(tmp_path / "b.bed", np.ones((1, 60)), table["person_id"][:60], other)
    (tmp_path / "list.txt").write_text(str(listed))
    genotypes = {"path": "*.bed", "variants": listed and "list.txt"}
    assert len(checked(tmp_path, table, genotypes=genotypes)[0].people) == people
