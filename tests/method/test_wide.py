"""Stack+ among more predictors than ridge can take, as after a scan."""

import numpy as np
import pytest

from benchmarks.accuracy.wide import Design, wide_draw
from benchmarks.shared.held_out import fitted
from strifle.method.anchored.steps import prior_variances


@pytest.mark.parametrize("zeros", [0, 2000])
def test_a_term_looks_no_larger_for_the_zeros_beside_it(zeros):
    coef = np.append([3.0, -4.0], np.zeros(zeros))
    variances = prior_variances([coef], np.ones(len(coef)))
    np.testing.assert_allclose(variances, [1 + 9 / 12.5, 1 + 16 / 12.5, *np.ones(zeros)])


@pytest.mark.slow
@pytest.mark.parametrize(("options", "most"), [({"anchor": 0, "utilization": 1}, 0.1), ({}, 0.03)])
def test_predictors_that_are_picked_by_chance_stay_shrunk(options, most):
    draws = (wide_draw(Design(causal=0, source=0, target=800), seed) for seed in range(5))
    noise = [np.ravel(fitted(draw, "stack_plus", cv=3, **options).coef_)[2:] for draw in draws]
    assert np.square(noise).sum() < most
