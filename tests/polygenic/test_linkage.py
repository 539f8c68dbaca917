"""The kernels over packed calls, and the regions, against plain linear algebra and plink2."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strifle.genome.blocks import block_calls
from strifle.genome.polygenic.bits import ONE
from strifle.genome.polygenic.linkage import Group, regions
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.calls import Calls, Chosen
from strifle.settings.preprocessing import Thresholds
from tests.genotype_files import variant_table, write_bed, write_vcf
from tests.peers import plink2
from tests.studies import read_tsv, refused

sizes = st.tuples(st.integers(1, 40), st.integers(1, 4500), st.integers(0, 99))


def drawn(variants, people, seed, missing=0.0, run=1):
    """Each variant mostly repeats the one before, within runs."""
    rng = np.random.default_rng(seed)
    counts = rng.binomial(2, 0.4, (variants, people)).astype(np.float32)
    for row in np.flatnonzero(np.arange(variants) % run):
        np.copyto(counts[row], counts[row - 1], where=rng.random(people) < 0.98)
    counts[rng.random(counts.shape) < missing] = np.nan
    return counts


def regions_of(counts, components=None, variants=None, min_count=0, members=None):
    people = counts.shape[1]
    components = np.empty((people, 0)) if components is None else components
    members = members or {"all": np.arange(people)}
    groups = [Group.of(name, people, rows, components[rows]) for name, rows in members.items()]
    table = variant_table(len(counts)).with_columns(pl.col("position") * 100)
    calls = Calls.of(table if variants is None else variants, counts)
    parts = [calls.take(run) for run in np.array_split(np.arange(len(counts)), 3)]
    return list(regions(parts, groups, Thresholds(), min_count))


@given(sizes, st.floats(0.02, 1))
def test_choosing_people_keeps_their_calls(size, share):
    counts = drawn(*size, missing=0.1)
    rows = np.union1d(0, np.flatnonzero(np.random.default_rng(0).random(size[1]) < share))
    own = Calls.of(variant_table(size[0]), counts).among(Chosen(size[1], rows[::-1]))
    np.testing.assert_array_equal(own.dosages(np.arange(len(rows))), counts[:, rows])


@given(sizes, st.booleans())
def test_sums_and_scores_by_cell_are_those_of_the_centred_counts(size, as_dosages):
    rng = np.random.default_rng(1)
    counts = drawn(*size, missing=0.1) * np.float32(0.9 if as_dosages else 1)
    calls = Calls.of(variant_table(size[0]), counts)
    cells = rng.integers(5, size=size[1]).astype(np.uint16)
    values = rng.standard_normal(size[1], dtype=np.float32)
    means = rng.uniform(0, 2, (size[0], 5))
    expected = np.nan_to_num(counts - means[:, cells]) * values @ np.eye(5)[cells]
    np.testing.assert_allclose(calls.sums_by_cell(means, values, cells), expected, atol=2e-3)
    weights = rng.standard_normal((size[0], 5), dtype=np.float32)
    expected = (np.nan_to_num(counts - means[:, :1]) * weights[:, cells]).sum(axis=0)
    found = calls.scores_by_cell(means[:, 0], weights, cells)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("people", [131, 512, 3001])
def test_correlations_are_those_left_by_the_components_in_each_population(people):
    counts = drawn(60, 2 * people, 0, run=6)
    components = np.column_stack([counts[:10].mean(axis=0), counts[30] + counts[50]])
    members = {"odd": np.arange(1, 2 * people, 2), "even": np.arange(0, 2 * people, 2)[::-1]}
    (region,) = regions_of(counts, components, members=members)
    for (name, rows), found in zip(members.items(), region.correlations, strict=True):
        design = np.column_stack([np.ones(people), components[rows]])
        left = counts.T[rows] - design @ np.linalg.lstsq(design, counts.T[rows])[0]
        np.testing.assert_allclose(found / ONE, np.corrcoef(left.T), atol=1e-4)
        np.testing.assert_allclose(region.variants[f"sd:{name}"], left.std(axis=0), rtol=1e-4)


def test_correlations_agree_with_plink2(tmp_path):
    counts = drawn(12, 700, 0, run=4)
    bed = write_bed(tmp_path / "a.bed", counts, map(str, range(1, 701)), families=["0"] * 700)
    # A regression of one variant on another has their correlation in its t statistic.
    pl.DataFrame({"#IID": range(1, 701), "y": counts[0] + 0.5}).write_csv(
        tmp_path / "y", separator="\t"
    )
    glm = ["--glm", "allow-no-covars", "omit-ref", "--pheno", tmp_path / "y"]
    plink2("--bfile", bed.with_suffix(""), *glm, "--out", tmp_path / "a")
    t = read_tsv(tmp_path / "a.y.glm.linear")["T_STAT"][1:].cast(float).to_numpy()
    (region,) = regions_of(counts)
    np.testing.assert_allclose(
        region.correlations[0, 0, 1:] / ONE, t / np.hypot(t, 698**0.5), atol=1e-4
    )


@pytest.mark.parametrize("as_dosages", [False, True])
def test_gaps_and_dosages_keep_the_covariances_and_the_matrix_stays_positive(as_dosages):
    counts = drawn(40, 20_000, 0, missing=0.08, run=8)
    if as_dosages:
        counts = 0.9 * counts + 0.08
    (region,) = regions_of(counts)
    sd = region.variants["sd:all"].to_numpy()
    filled = np.nan_to_num(counts - np.nanmean(counts, axis=1, keepdims=True))
    found = region.correlations[0] / ONE
    apart = ~np.eye(40, dtype=bool)
    np.testing.assert_allclose((found * np.outer(sd, sd))[apart], np.cov(filled)[apart], atol=0.012)
    assert np.linalg.eigvalsh(found).min() > 0


def test_regions_end_between_linked_runs_and_hold_every_variant_once():
    found = regions_of(drawn(7000, 200, 0, run=70))
    ends = np.cumsum([len(region.variants) for region in found])
    assert len(found) > 15
    assert not (ends % 70).any()
    assert pl.concat(region.variants for region in found)["place"].to_list() == [*range(7000)]


def test_near_copies_are_thinned_only_where_variants_are_dense():
    counts = drawn(600, 400, 0).repeat(3, axis=0)
    for gap, expected in ((300, 600), (3000, 1800)):
        table = variant_table(1800).with_columns(position=gap * (1 + pl.int_range(1800)))
        assert sum(len(one.variants) for one in regions_of(counts, variants=table)) == expected


def test_a_variant_must_be_common_and_well_called_in_some_population():
    counts = drawn(5, 2000, 0)
    counts[0] = np.arange(2000) % 200 == 0  # rare in both
    counts[1, :1000] = 0
    counts[2, :300] = np.nan
    counts[3, ::3] = np.nan
    members = {"first": np.arange(1000), "second": np.arange(1000, 2000)}
    (region,) = regions_of(counts, members=members)
    assert region.variants["id"].to_list() == ["rs2", "rs3", "rs5"]
    assert (region.variants["sd:first"] > 0).to_list() == [False, False, True]
    assert region.variants["mean:first"].is_null().to_list() == [False, True, False]
    assert not region.correlations[0, :2].any()


def test_a_file_out_of_order_is_read_in_order_or_refused(tmp_path):
    table = variant_table(4).with_columns(position=pl.Series([30, 10, 40, 20]))
    bed = open_genotypes(write_bed(tmp_path / "a.bed", drawn(4, 8, 0), "abcdefgh", table))
    blocks = [calls for name in ("1of2", "2of2") for calls in block_calls(bed, name, False)]
    assert [calls.variants["position"].to_list() for calls in blocks] == [[10, 20], [30, 40]]
    vcf = write_vcf(tmp_path / "a.vcf", ["a"], [f"1 {at} . A G GT 0/1" for at in (30, 10)])
    with refused("bcftools sort"):
        list(block_calls(open_genotypes(vcf), "1of1", False))
