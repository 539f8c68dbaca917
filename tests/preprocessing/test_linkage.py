import numpy as np
import polars as pl
import pytest

from strifle.genome.linkage import leads


@pytest.mark.parametrize("seed", range(5))
def test_leads_are_those_of_a_search_over_all_pairs(seed):
    rng, count = np.random.default_rng(seed), 300
    founders = rng.binomial(2, 0.3, (12, 200))[rng.integers(12, size=count)]
    noisy = rng.random(founders.shape) < rng.random((count, 1))
    dosages = np.where(noisy, rng.binomial(2, 0.3, founders.shape), founders).astype(np.float32)
    dosages[rng.random(dosages.shape) < 0.02] = np.nan
    chromosome, position = rng.choice(["1", "2", "X"], count), rng.integers(5000, size=count)
    variants = pl.DataFrame({"chromosome": chromosome, "position": position})
    priority = rng.random(count)

    filled = np.where(np.isnan(dosages), np.nanmean(dosages, axis=1, keepdims=True), dosages)
    near = (chromosome == chromosome[:, None]) & (abs(position - position[:, None]) <= 1000)
    linked, expected = near & (np.corrcoef(filled) ** 2 > 0.2), np.full(count, -1)
    for variant in np.argsort(-priority):
        if expected[variant] < 0:
            expected[linked[variant] & (expected < 0)] = variant

    assert 50 < len(set(expected)) < count - 50
    assert leads(dosages, variants, priority, 0.2, 1000).tolist() == expected.tolist()


def test_variants_that_do_not_vary_lead_themselves():
    dosages = np.array([[1, 1, 1], [1, 1, 1], [np.nan] * 3], dtype=np.float32)
    variants = pl.DataFrame({"chromosome": ["1"] * 3, "position": [1, 2, 3]})
    assert leads(dosages, variants, np.ones(3), 0.1, 10).tolist() == [0, 1, 2]
    assert not len(leads(dosages[:0], variants[:0], np.ones(0), 0.1, 10))
