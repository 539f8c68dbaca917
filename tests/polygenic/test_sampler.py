"""The sampler against exact posteriors, and the fit on a small biobank."""

from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import polars as pl
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from benchmarks.shared.linked import Disease, draw_disease, linear_gwas, r2_beyond_covariates
from benchmarks.shared.linked_fits import NO_RELATIVES, LinkedFits
from strifle.genome.polygenic import gibbs
from strifle.genome.polygenic.bits import ONE
from strifle.genome.polygenic.fit import fit_genome
from strifle.genome.polygenic.folds import FOLDS, adjusted, dealt
from strifle.genome.polygenic.outside import fitted_to_linkage
from strifle.genome.polygenic.overlap import shared_noise
from tests.linked_genomes import small_biobank
from tests.studies import refused

pytestmark = pytest.mark.xdist_group("sampler")
VARIANCES = np.array([2.0, 20])
SHARES = np.array([0.7, 0.2, 0.1])


def exact_means(linkage, z, scales, loadings):
    """Of each study's effects, by going through every assignment of sizes to the variants."""
    studies, width = scales.shape
    noise = block_diag(*linkage)
    total = 0
    means = 0
    for sizes in product(range(3), repeat=width):
        prior = np.kron(loadings @ loadings.T, np.diag(np.append(0, VARIANCES)[list(sizes)]))
        design = noise * scales.ravel()
        covariance = design @ prior @ design.T + noise
        weight = SHARES[list(sizes)].prod() * multivariate_normal(cov=covariance).pdf(z.ravel())
        means += weight * prior @ design.T @ np.linalg.solve(covariance, z.ravel())
        total += weight
    return (means / total).reshape(studies, width)


@pytest.mark.parametrize("studies", [1, 2, 3])
def test_the_chains_reach_the_exact_posterior_means(studies):
    rng = np.random.default_rng(studies)
    steps = np.abs(np.subtract.outer(range(4), range(4)))
    linkage = [r**steps for r in (0.7, -0.5, 0.3)[:studies]]
    z = rng.normal([2, 3, 0, -1], 1, (studies, 4))
    scales = rng.uniform(0.6, 1.4, (studies, 4))
    loadings = rng.normal(0.5, 0.4, (studies, studies))

    def singles(values):
        return np.ascontiguousarray(values, dtype=np.float32)

    matrices = tuple(np.rint(r * ONE).astype(np.int16) for r in linkage)
    for matrix in matrices:
        matrix.flags.writeable = False  # as when they are read from a file
    data = (matrices, singles(z.repeat(8, axis=0)), singles(scales))
    odds = np.tile(SHARES[1:, None] / SHARES[0], 8)
    precisions = np.tile(1 / VARIANCES[:, None], 8)
    prior = (singles(np.tile(loadings.reshape(-1, 1), 8)), singles(precisions), singles(odds))
    state = (np.zeros(8, np.int32), np.zeros((8, 4), np.int16), singles(np.zeros((8, 4, studies))))
    means = singles(np.zeros((4, 8 * studies)))
    sums = (means, np.zeros((2, 8)), np.zeros((8, studies, 2)))
    sweeps = 6000
    for _ in range(sweeps):
        draws = (singles(rng.random((4, 8))), singles(rng.normal(size=32 * studies)))
        gibbs.sweep(*data, singles(np.ones((studies, 4))), *prior, *draws, *state, *sums)
    found = means.reshape(4, studies, 8).mean(axis=2).T / sweeps
    np.testing.assert_allclose(found, exact_means(linkage, z, scales, loadings), atol=0.04)

    grams = np.zeros((8, studies, studies, studies))
    pulls = np.zeros((8, studies, studies))
    gibbs.add_moments(*data, *state, grams, pulls)
    for chain, study in product(range(8), range(studies)):
        size, places, listed = (part[chain] for part in state)
        u = np.zeros((4, studies))
        u[places[:size]] = listed[:size] * scales[study, places[:size], None]
        np.testing.assert_allclose(grams[chain, study], u.T @ linkage[study] @ u, 0.02, 0.02)
        np.testing.assert_allclose(pulls[chain, study], z[study] @ u, atol=1e-4)


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    return LinkedFits(small_biobank(tmp_path_factory.mktemp("sampler"), variants=4400))


def drawn(fits, **changes):
    people = draw_disease(fits.biobank, Disease(20, 0, **{"heritability": 0.4} | changes))
    return people, people["study"]["ill"].to_numpy().astype(float)


def accuracy(fits, studies, people):
    return r2_beyond_covariates(fits.new_scores(fits.fit(studies)), people["new"])


def outside_z(fits, people):
    return fits.z_of(linear_gwas(fits.biobank / "outside.bed", people["outside"], pl.col("ill")))


def test_it_learns_the_heritability_and_whether_the_populations_are_alike(fits):
    alike, unlike = (fits.fit(fits.populations(drawn(fits, correlation=r)[1])) for r in (1, -1))
    assert alike.about["heritability"][0] == pytest.approx(0.4 / 0.88, abs=0.12)
    assert 8 < alike.about["polygenicity"][0] < 50
    assert alike.about["correlations"]["EUR"][1] > 0.5
    assert unlike.about["correlations"]["EUR"][2] < -0.5


def test_a_source_helps_and_serves_a_target_with_no_phenotype(fits):
    people, ill = drawn(fits, correlation=1)
    studies = fits.populations(ill)
    alone = accuracy(fits, studies[:1], people)
    assert accuracy(fits, studies, people) > alone + 0.05
    borrowing = fits.populations(ill * (people["study"]["group"] == "EUR").to_numpy())
    assert not borrowing[0].has_data
    assert accuracy(fits, borrowing, people) > 0.4


def test_a_folds_phenotypes_do_not_reach_the_chain_that_scores_it(fits):
    _, ill = drawn(fits)
    # In one fold, a variant is made to decide the disease.
    (calls,) = fits.file.stream(fits.records[[700]])
    counts = calls.dosages(fits.places)[0]
    planted = np.where(fits.folds == 3, counts > np.nanmean(counts), ill)
    before, after = (fits.fit(fits.populations(y)).held_out for y in (ill, planted))
    everything = np.vstack([one.dosages(fits.places) for one in fits.file.stream(fits.records)])
    near = np.nan_to_num(everything[680:720], nan=1)
    slopes = np.polyfit(np.nan_to_num(counts, nan=1), near.T @ (after - before)[680:720], 1)[0]
    assert abs(slopes[3]) < 0.2 * np.delete(slopes, 3).min()


def test_with_no_signal_no_variant_has_a_weight(fits):
    fit = fits.fit(fits.populations(drawn(fits, heritability=0)[1]))
    assert not fit.about["has_signal"]
    assert not fit.held_out.any()


def test_threads_do_not_change_the_fit(fits, monkeypatch):
    monkeypatch.setattr("strifle.genome.polygenic.sampler._BATCH", 3)
    studies = fits.populations(drawn(fits)[1])
    with ThreadPoolExecutor(2) as pool:
        threaded = fit_genome(studies, np.ones(len(fits.common), bool), 1, pool.map)
    np.testing.assert_array_equal(threaded.held_out, fits.fit(studies).held_out)


def test_a_fit_that_explains_more_than_everything_stops(fits):
    studies = fits.populations(drawn(fits)[1])
    for study in studies:
        study.z[:] *= 3
    with refused("more than all of the phenotype", "genotypes.pcs"):
        fits.fit(studies)


def test_a_gwas_helps_whichever_allele_it_counts_and_a_false_one_does_no_harm(fits):
    people, ill = drawn(fits, heritability=0.12)
    studies = fits.populations(ill)
    z = outside_z(fits, people)
    other = outside_z(fits, draw_disease(fits.biobank, Disease(20, 1)))
    alone = accuracy(fits, studies, people)
    found = [
        accuracy(fits, [*studies, fits.outside(own, studies[1], 8000)], people)
        for own in (z, -z, other, 5 * np.random.default_rng(0).permutation(z))
    ]
    assert min(found[:2]) > alone + 0.08
    assert min(found[2:]) > alone - 0.04


def test_a_gwas_is_given_its_exact_likelihood_over_the_variants_that_it_has():
    r = 0.9 ** np.abs(np.subtract.outer(range(30), range(30)))
    z = 9 * r[12]
    z[[5, 20]] = np.nan
    z[14] *= -1
    found = fitted_to_linkage(z, np.rint(r * ONE).astype(np.int16))
    assert np.flatnonzero(found.is_outlier).tolist() == [14]  # and not the cause, which is 12
    known = np.delete(np.arange(30), [5, 14, 20])
    weights = r[:, known] @ np.linalg.inv(r[np.ix_(known, known)] + 0.2 * np.eye(27))
    inflation = (weights @ z[known])[12] / found.z[12]
    assert 1 <= inflation < 1.2
    weights /= inflation
    np.testing.assert_allclose(found.z, weights @ z[known], atol=0.01)
    np.testing.assert_allclose(found.linkage / ONE, weights @ r[known], atol=0.001)
    assert not fitted_to_linkage(np.full(30, np.nan), found.linkage).z.any()


@pytest.mark.parametrize("inflation", [1, 2, 4])
def test_inflated_results_count_for_less(inflation):
    rng = np.random.default_rng(0)
    r = 0.9 ** np.abs(np.subtract.outer(np.arange(500), np.arange(500)))
    z = np.linalg.cholesky(inflation * r) @ rng.standard_normal(500)
    found = fitted_to_linkage(z, np.rint(r * ONE).astype(np.int16))
    expected = r @ np.linalg.solve(inflation * (r + 0.2 * np.eye(500)), r)
    assert found.linkage.trace() / ONE == pytest.approx(expected.trace(), rel=0.2)


def test_shared_people_are_told_from_shared_effects(fits):
    people, ill = drawn(fits, correlation=1)
    source = fits.populations(ill)[1]
    z = outside_z(fits, people)
    assert shared_noise(z, source.linkage, source) == 0
    both = 0.8 * z + 0.6 * source.z_of_everyone
    assert shared_noise(both, source.linkage, source) == pytest.approx(0.6, abs=0.15)


def test_families_stay_whole_and_each_population_is_spread_over_the_folds():
    families = np.append(np.arange(400).repeat(2), [0, 1])
    groups = np.array(["a"] * 160 + ["b"] * 642)
    folds = dealt(families, groups, seed=1)
    assert len({*zip(families, folds, strict=True)}) == 400
    assert np.bincount(folds[:160]).tolist() == [20] * FOLDS


def test_weights_and_relatives_lower_the_effective_size():
    rng = np.random.default_rng(0)
    rows = np.arange(4000)
    y = rng.random(2000).repeat(2)
    none = np.empty((4000, 0))

    def size(weights, relatives):
        found = adjusted(rows, y, weights, none, none, rows // 2 % FOLDS, relatives, None)
        return found.sizes.mean() / 3500

    assert size(np.ones(4000), NO_RELATIVES) == pytest.approx(1, abs=0.01)
    assert size(np.ones(4000), (rows[::2], rows[1::2], np.ones(2000))) == pytest.approx(0.5, 0.01)
    # Kish's effective size.
    assert size(np.tile([1.0, 3], 2000), NO_RELATIVES) == pytest.approx(0.8, abs=0.01)
