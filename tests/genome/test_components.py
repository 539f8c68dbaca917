"""Principal components, against plink2, numpy and people left out of the fit."""

import numpy as np
import polars as pl
import pytest

from strifle.errors import collected_notes
from strifle.genome import components
from strifle.genome.components import component_names, fit_components, people_to_fit
from strifle.genome.genetic_columns import listed_components
from strifle.genome.kinship import unrelated
from strifle.genome.markers import ancestry_markers
from strifle.genome.matching import Match
from strifle.model.ancestry import project
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.calls import Calls
from tests.genotype_files import variant_table, write_bed, write_vcf
from tests.peers import plink2
from tests.studies import read_tsv, refused


def drawn(rng, sizes, variants, fst):
    """A row for each variant, with the groups one after another."""
    shared, drift = rng.uniform(0.2, 0.8, variants), 1 / fst - 1
    own = rng.beta(shared * drift, (1 - shared) * drift, (len(sizes), variants))
    return rng.binomial(2, np.repeat(own, sizes, axis=0).T).astype(np.float32)


def as_calls(values):
    return Calls.of(variant_table(len(values)), values)


def projected(found, calls):
    loadings = found.variants.select("^PC.*$").to_numpy()
    return calls.transposed_times(found.variants["mean"].to_numpy(), loadings)


def canonical(first, second):
    bases = [np.linalg.qr(one - one.mean(axis=0))[0] for one in (first, second)]
    return np.linalg.svd(bases[0].T @ bases[1])[1]


@pytest.mark.slow
def test_they_span_those_of_plink2(public_data, tmp_path):
    stem = public_data / "genotypes/1kg-grch37/1kg_phase1"
    file = open_genotypes(stem.with_suffix(".bed"))
    calls = ancestry_markers([(file, np.arange(len(file.samples())))])
    found = fit_components(calls, 10)
    ours = projected(found, calls)

    # With its own people and variants, the four that the continents give.
    plink2("--bfile", stem, "--pca", 4, "--out", tmp_path / "all")
    theirs = read_tsv(tmp_path / "all.eigenvec").select("^PC.*$").to_numpy()
    assert canonical(ours[:, :4], theirs).min() > 0.99

    found.variants[["id"]].write_csv(tmp_path / "markers", include_header=False)
    file.samples()[found.fitted].write_csv(tmp_path / "kept", include_header=False, separator=" ")
    chosen = ["--extract", tmp_path / "markers", "--keep", tmp_path / "kept"]
    plink2("--bfile", stem, *chosen, "--pca", 10, "--out", tmp_path / "same")
    theirs = read_tsv(tmp_path / "same.eigenvec").select("^PC.*$").to_numpy()
    assert canonical(ours[found.fitted], theirs).min() > 0.999


def test_new_people_land_on_their_group_and_not_short_of_it():
    values = drawn(np.random.default_rng(0), [200, 200], 8000, fst=0.008)
    fit, new = as_calls(values[:, ::2]), as_calls(values[:, 1::2])
    found = fit_components(fit, 3)
    own = projected(found, fit) / found.correction

    def gap(scores):
        return scores[:100, 0].mean() - scores[100:, 0].mean()

    assert found.correction[0] > 1.4  # uncorrected, they would fall well short
    assert gap(projected(found, new)) / gap(own) == pytest.approx(1, abs=0.05)
    assert (found.correction[1:] == 1).all()
    assert components.shows_structure(found, own).tolist() == [True, False, False]
    assert not components.shows_structure(found, own[:100]).any()


def test_inbreeding_is_measured_about_a_persons_own_ancestry(tmp_path):
    rng, count = np.random.default_rng(5), 6000
    ends = rng.uniform(0.2, 0.8, (count, 2))
    fit = rng.binomial(2, np.repeat(ends, 150, axis=1)).astype(np.float32)
    found = fit_components(as_calls(fit), 1)
    truth, p = np.array([0, 0, 0, 0.25, 0.25]), ends @ [[1, 0, 0.5, 1, 0.5], [0, 1, 0.5, 0, 0.5]]
    first, second = rng.binomial(1, p, (2, *p.shape))
    new = (first + np.where(rng.random(p.shape) < truth, first, second)).astype(np.float32)
    new[::4, -1] = np.nan
    ids, results = pl.Series(list("abcde")), []
    vcf = [
        f"{v['chromosome']} {v['position']} {v['id']} {v['other_allele']} {v['effect_allele']} DS "
        + " ".join("." if np.isnan(one) else f"{abs(one - 0.001):.3f}" for one in row)
        for v, row in zip(found.variants.iter_rows(named=True), new, strict=True)
    ]
    for path in write_bed(tmp_path / "g.bed", new, ids), write_vcf(tmp_path / "g.vcf", ids, vcf):
        match = Match(found.variants.with_columns(effect_is_ref=False), [open_genotypes(path)])
        with collected_notes():
            results.append(project(found.variants, ["PC1"], match, ids, 1)[1])
    np.testing.assert_allclose(results[0] + 2 / count**0.5, truth, atol=0.04)
    np.testing.assert_allclose(*results, atol=0.005)


def test_relatives_are_left_out_and_other_ancestries_are_not():
    rng = np.random.default_rng(1)
    founders = drawn(rng, [60, 60], 4000, fst=0.15)

    def child(*parents):
        return sum(rng.binomial(1, one / 2) for one in parents)

    children = [child(founders[:, 2 * i], founders[:, 2 * i + 1]) for i in range(10)]
    stranger = founders[np.arange(4000), rng.integers(60, size=4000)]
    grandchild = child(child(founders[:, 30], founders[:, 31]), stranger)
    poorly_called = np.where(rng.random(4000) < 0.3, np.nan, drawn(rng, [1], 4000, 0.15)[:, 0])
    values = np.column_stack([founders, *children, grandchild, poorly_called, founders[:, 70]])
    kept = set(unrelated(as_calls(values.astype(np.float32))))
    assert kept ^ set(range(120)) in (set(), {70, 132})


def test_no_component_spells_out_one_persons_genotypes():
    rng = np.random.default_rng(2)
    values = np.column_stack([drawn(rng, [150], 3000, 0.01), 2 * rng.integers(2, size=3000)])
    found = fit_components(as_calls(values.astype(np.float32)), 2)
    assert 150 not in found.fitted
    own = values[:, 150] - found.variants["mean"].to_numpy()
    assert all(abs(np.corrcoef(own, found.variants[pc])[0, 1]) < 0.1 for pc in component_names(2))


def test_markers_are_common_called_unlinked_and_the_same_however_the_files_are_split(tmp_path):
    rng, count = np.random.default_rng(3), 2000
    values, kind = drawn(rng, [200], count, 0.01), np.arange(count) % 8
    values[kind == 1] = values[kind == 0]
    values[kind == 2] = rng.random((count // 8, 200)) < 0.02
    values[kind == 3, :30] = np.nan
    table = variant_table(count).with_columns(
        position=pl.int_range(count) * 1000 + 1,
        chromosome=pl.Series(np.where(kind == 4, "X", np.where(np.arange(count) < 1000, "1", "2"))),
        other_allele=pl.Series(np.select([kind == 5, kind == 6], ["T", "AG"], "G")),
    )
    ids, rows = [f"p{i}" for i in range(200)], np.arange(200)
    parts = {"whole": slice(None), "late": slice(1000, None), "early": slice(1000)}
    files = [
        (open_genotypes(write_bed(tmp_path / f"{name}.bed", values[run], ids, table[run])), rows)
        for name, run in parts.items()
    ]
    whole = ancestry_markers(files[:1], count=300)
    split = ancestry_markers(files[1:], count=300)
    assert whole.variants.equals(split.variants)
    numbers = whole.variants["id"].str.slice(2).cast(int).to_numpy() - 1
    assert set(numbers % 8) == {0, 1, 7}
    assert len(set(numbers[numbers % 8 < 2] // 8)) == (numbers % 8 < 2).sum()
    np.testing.assert_array_equal(whole.dosages(rows), values[numbers])


def test_too_few_variants_or_people_are_refused(tmp_path):
    values = drawn(np.random.default_rng(4), [30], 500, 0.01)
    path = write_bed(tmp_path / "few.bed", values[:50], map(str, range(30)), families="a" * 30)
    with refused("unlinked SNPs", "genotypes.pcs"):
        fit_components(ancestry_markers([(open_genotypes(path), np.arange(30))]), 2)
    with refused("too few unrelated people", "Lower genotypes.pcs"):
        fit_components(as_calls(values), 10)


@pytest.mark.parametrize(("sizes", "variants"), [([400], 120), ([60], 3000), ([150] * 4, 1000)])
def test_by_default_there_are_as_many_as_there_are_axes_of_ancestry(sizes, variants):
    values = drawn(np.random.default_rng(6), sizes, variants, 0.05)
    assert len(fit_components(as_calls(values), None).noise) == len(sizes) - 1


def test_a_linked_region_is_not_taken_for_ancestry():
    rng = np.random.default_rng(7)
    values = drawn(rng, [800], 200, 0.01)
    locus = rng.binomial(2, 0.5, 800)
    values[50:80] = np.where(rng.random((30, 800)) < 0.6, locus, values[50:80])
    swallowing = projected(fit_components(as_calls(values), 1), as_calls(values))[:, 0]
    assert abs(np.corrcoef(swallowing, locus)[0, 1]) > 0.9
    assert not len(fit_components(as_calls(values), None).noise)


def test_markers_of_ancestry_that_are_listed_together_are_not_taken_for_a_region():
    rng = np.random.default_rng(8)
    values = np.vstack([drawn(rng, [150, 150], 200, 0.2), drawn(rng, [300], 1000, 0.01)])
    assert len(fit_components(as_calls(values), None).noise) == 1


def test_predictors_serve_as_components_only_if_their_names_say_ancestry():
    def listed(*names, kind=pl.Float64):
        return listed_components(dict.fromkeys(names, kind))

    assert listed("age", "PC10", "pc2", "PC1") == ["PC1", "pc2", "PC10"]
    assert listed("genetic_pc_1") == ["genetic_pc_1"]
    assert not listed("lab_PC1", "lab_PC2", "PC3", "PCSK9")
    assert not listed("PC1", kind=pl.String)


def test_a_small_population_is_fitted_whole():
    population = np.repeat(["a", "b", "c"], [300, 50_000, 6000])
    counts = np.unique(population[people_to_fit(population)], return_counts=True)[1]
    assert counts.tolist() == [300, 4850, 4850]


def test_which_chromosomes_came_from_which_ancestors_is_no_component():
    rng = np.random.default_rng(0)
    share = rng.beta(4, 2, 800)
    parts = []
    for _ in range(4):
        ends = rng.uniform(0.1, 0.9, (2, 500))
        ancestors = (rng.random((2, 800)) < share).astype(int)  # one for each whole chromosome
        parts.append((rng.random((2, 800, 500)) < ends[ancestors]).sum(axis=0).T)
    number = pl.int_range(2000)
    variants = variant_table(2000).with_columns(
        chromosome=(number // 500 + 1).cast(pl.String), position=number * 200_000 + 1
    )
    markers = Calls.of(variants, np.vstack(parts).astype(np.float32))
    assert len(fit_components(markers, None).noise) == 1
    # Each chromosome's own ancestry does stand out from noise.
    assert fit_components(markers, 4).noise.max() < 0.1
