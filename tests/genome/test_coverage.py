"""A GWAS in another build stops a study, and an array with a part of its variants does not."""

import numpy as np
import polars as pl
import pytest

from strifle.genome.evidence import is_too_few, read_listed
from strifle.genome.linkage import clumped
from strifle.readers.genotypes import open_genotypes
from tests.genotype_files import write_bed
from tests.studies import refused

COUNT = 1200
SITES = pl.DataFrame({"position": 1_000_000 * np.arange(1, COUNT + 1)}).select(
    id=pl.lit("."),
    chromosome=pl.lit("1"),
    position="position",
    effect_allele=pl.lit("A"),
    other_allele=pl.lit("G"),
)
P = np.where(np.arange(COUNT) % 100 == 1, 1e-20, np.random.default_rng(0).uniform(size=COUNT))
GWAS = SITES.drop("id").with_columns(P=P)
NAMED = GWAS.drop("P").with_columns(SNP=pl.format("rs{}", "position"))


def read(tmp_path, listed, sites, screens=True):
    listed.write_csv(tmp_path / "gwas.csv")
    bed = write_bed(tmp_path / "g.bed", np.ones((len(sites), 2)), ["a", "b"], sites)
    return read_listed(tmp_path / "gwas.csv", None, screens, {}, [open_genotypes(bed)])


@pytest.mark.parametrize("step", [10, 50])
def test_an_array_may_have_few_of_the_variants_and_none_of_the_hits(tmp_path, step):
    assert read(tmp_path, GWAS, SITES.gather_every(step)).tested == COUNT


@pytest.mark.parametrize(
    "listed",
    [
        GWAS,
        *(pytest.param(one, marks=pytest.mark.slow) for one in (GWAS[:200], GWAS.drop("P"), NAMED)),
    ],
)
def test_another_build_stops_though_some_positions_agree_by_chance(tmp_path, listed):
    moved = pl.col("position") + 777 * (pl.int_range(pl.len()) % 20 > 0)
    with refused("Few of the best", "builds", "genotypes.partial"):
        read(tmp_path, listed, SITES[: len(listed)].with_columns(moved), screens=False)


def test_genotypes_with_every_variant_but_the_hits_stop(tmp_path):
    with refused("0 of its 12 significant loci"):
        read(tmp_path, GWAS, SITES.filter(P > 1e-20))


def test_an_array_may_have_a_tenth_of_a_table_of_hits(tmp_path):
    hits = GWAS[:200].with_columns(P=1e-9)
    sites = pl.concat([SITES[:200].gather_every(12), SITES[200:]])
    assert read(tmp_path, hits, sites).tested == 200


def test_sizes_of_real_genomes():
    # An array of 650,000, of which 70% are in a GWAS of 30 million: 76 of 5,000 are expected.
    assert not is_too_few(50, 5000, 650_000, 30_000_000, is_whole=True)
    assert is_too_few(1, 5000, 650_000, 30_000_000, is_whole=True)
    # In another build, the densest imputation has some variant at 3% of all places.
    assert is_too_few(150, 5000, 300_000_000, 10_000_000, is_whole=True)


def test_a_poorly_imputed_variant_does_not_displace_its_neighbour(tmp_path):
    people = [f"p{i}" for i in range(30)]
    calls = "\t".join(["0/0", "0/1", "1/1"] * 10)
    lines = [
        "##fileformat=VCFv4.2\n##contig=<ID=1>",
        '##INFO=<ID=R2,Number=1,Type=Float,Description="Imputation quality">',
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *people]),
        f"1\t100\trs1\tG\tA\t.\t.\tR2=0.1\tGT\t{calls}",
        f"1\t200\trs2\tG\tA\t.\t.\tR2=0.9\tGT\t{calls}\n",
    ]
    (tmp_path / "g.vcf").write_text("\n".join(lines))
    file = open_genotypes(tmp_path / "g.vcf")
    leads = clumped(file.listed(None), [(file, np.arange(30))], 2, min_r2=0.3)
    assert leads["id"].to_list() == ["rs2"]
