from unittest.mock import Mock

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.svm import LinearSVC

from strifle.method.density_ratio import basis, fit_density_ratio, tilting
from strifle.method.density_ratio.tilting import fit_tilt
from strifle.method.study import Everyone
from strifle.settings.method import DensityRatioOptions
from tests.studies import refused

LABELLED = 500


def ratio(target, source, per_population=False, basis=None, classifier=None, **options):
    y = np.full(len(target) + len(source), np.nan)
    y[len(target) : len(target) + LABELLED] = 1
    population = np.repeat(["T", "S"], [len(target), len(source)])
    everyone = Everyone(np.vstack([target, source]).astype(np.float32), y, population, "T")
    return fit_density_ratio(
        everyone,
        "S",
        DensityRatioOptions(**options),
        per_population=per_population,
        seed=0,
        basis=basis,
        classifier=classifier,
    )


def shifted(shift, n=4000, p=5):
    target, source = np.random.default_rng(0).normal(size=(2, n, p))
    target[:, 0] += shift
    return target, source


@pytest.mark.parametrize(
    "options",
    [
        {"strength": 1e-4, "threshold": 0.05},
        {"penalty": "lasso"},
        {"method": "logistic"},
        {"method": "neural_network"},
        {"strength": 1e-4, "threshold": 0.1, "max_people": 2000},
    ],
)
def test_a_shift_in_a_normal_mean_gives_the_known_ratio(options):
    target, source = shifted(0.7)
    weights = ratio(target, source, **options).source_weights
    assert weights.mean() == pytest.approx(1)
    assert np.corrcoef(np.log(weights), source[:LABELLED, 0])[0, 1] > 0.9
    assert np.polyfit(source[:LABELLED, 0], np.log(weights), 1)[0] == pytest.approx(0.7, abs=0.2)


@pytest.mark.parametrize(("ridge", "lasso"), [(0.1, 0), (0, 0.05)])
def test_the_tilt_meets_its_optimality_conditions(ridge, lasso):
    target, source = shifted(0.7)
    zeta = fit_tilt(source.astype(np.float32), target.mean(axis=0), ridge, lasso)
    gradient = np.average(source, axis=0, weights=np.exp(source @ zeta)) - target.mean(axis=0)
    slack = np.abs(gradient + 2 * ridge * zeta + lasso * np.sign(zeta)) - lasso * (zeta == 0)
    assert slack.max() < 1e-3


@pytest.mark.parametrize("method", ["tilting", "logistic", "neural_network"])
def test_poor_overlap_and_outliers_leave_the_least_effective_size(method):
    target, source = shifted(4)
    source[0, 0] = 50
    found = ratio(target, source, method=method, min_ess=0.5)
    weights = found.source_weights
    assert weights.sum() ** 2 / (weights @ weights) >= 0.5 * LABELLED
    assert found.diagnostics.shrinkage > 1
    assert found.diagnostics.separation_auc > 0.95


def test_standardised_populations_are_weighted_by_their_correlations():
    target, source = shifted(0, n=20_000)
    flat = ratio(target, source, per_population=True)
    assert np.ptp(flat.source_weights) == 0
    assert "standardising within each population" in flat.diagnostics.flat_because

    target[:, 1] = 0.8 * target[:, 0] + 0.6 * target[:, 1]
    weights = ratio(target, source, per_population=True).source_weights
    assert np.corrcoef(np.log(weights), source[:LABELLED, :2].prod(axis=1))[0, 1] > 0.95


def test_a_flexible_classifier_cannot_cheat_on_standardised_genotypes():
    rng = np.random.default_rng(0)
    calls = [rng.binomial(2, frequency, (1500, 4)) for frequency in (0.2, 0.4)]
    scaled = [(part - part.mean(axis=0)) / part.std(axis=0) for part in calls]
    trees = HistGradientBoostingClassifier(max_iter=20)
    assert ratio(*scaled, classifier=trees).diagnostics.separation_auc > 0.99
    assert ratio(*scaled, per_population=True, classifier=trees).diagnostics.separation_auc < 0.55


def test_a_basis_function_can_weight_by_spread():
    target, source = shifted(0, n=10_000)
    weights = ratio(target * [0.3, 1, 1, 1, 1], source, basis=np.square).source_weights
    assert np.corrcoef(np.log(weights), source[:LABELLED, 0] ** 2)[0, 1] < -0.95


def test_none_gives_equal_weights():
    found = ratio(*shifted(1), method="none")
    assert set(found.source_weights) == {1}
    assert found.diagnostics.effective_sample_size == LABELLED


def test_unusable_bases_and_classifiers_are_refused():
    with refused("one row for each"):
        ratio(*shifted(1), basis=lambda z: z[:10])
    with refused("predict_proba"):
        ratio(*shifted(1), classifier=LinearSVC())


@pytest.mark.parametrize(("planted", "searches"), [(0.5, 1), (0, 2)])
def test_a_shortlist_from_a_sample_gives_the_pairs_that_everyone_would(
    monkeypatch, planted, searches
):
    monkeypatch.setattr(basis, "_MANY_TERMS", 50)
    monkeypatch.setattr(basis, "_SAMPLE", 1000)
    monkeypatch.setattr(basis, "_BLOCK", 32)
    monkeypatch.setattr(basis, "_largest", search := Mock(wraps=basis._largest))
    terms, is_target = np.random.default_rng(0).normal(size=(9000, 80)), np.arange(9000) % 9 == 0
    terms[is_target, 40:60] += planted * terms[is_target, :20]
    target, source = terms[is_target], terms[~is_target]
    gaps = np.triu(np.abs(target.T @ target / len(target) - source.T @ source / len(source)), 1)
    expected = np.unravel_index(np.argsort(-gaps, axis=None)[:5], gaps.shape)
    found = basis.most_different_pairs(terms.astype(np.float32), is_target, 5)
    np.testing.assert_array_equal(found, expected)
    assert search.call_count == searches  # with no clear difference, the sample cannot decide


def test_the_tilt_does_not_depend_on_how_the_rows_are_cut_up(monkeypatch):
    target, source = shifted(0.7)
    problem = source.astype(np.float32), target.mean(axis=0), 0.1, 0
    whole = fit_tilt(*problem)
    monkeypatch.setattr(tilting, "_CACHED_VALUES", 333)
    np.testing.assert_allclose(fit_tilt(*problem), whole, atol=1e-6)
