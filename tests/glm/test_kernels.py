"""The compiled arithmetic against numpy, at sizes that leave every kind of remainder."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strifle.glm import MCP, SCAD, ElasticNet
from strifle.glm.families import FAMILIES
from strifle.glm.lanes import padded_zeros
from strifle.glm.losses import CODES, differentiate
from strifle.glm.penalties import concave_slope, concave_value
from strifle.glm.products import combine, dots


def padded(values, dtype):
    matrix = padded_zeros(*values.shape, dtype)
    matrix[:, : values.shape[1]] = values
    return matrix


@given(
    st.sampled_from([1, 15, 16, 33, 530, 16_400]),
    st.integers(1, 11),
    st.integers(1, 7),
    st.sampled_from([np.float32, np.float64]),
    st.integers(0, 10_000),
)
def test_products_equal_numpys(n, p, fits, dtype, seed):
    rng = np.random.default_rng(seed)
    # Small whole numbers, so that the order of the sums does not matter.
    columns, vectors = (padded(rng.integers(-3, 4, (rows, n)), dtype) for rows in (p, fits))
    first, end = np.sort(rng.integers(p + 1, size=2)).tolist()
    out = np.full((fits, p), 0.5)
    expected = out.copy()
    expected[:, first:end] = vectors @ columns[first:end].T
    dots(columns, first, end, vectors, out)
    np.testing.assert_array_equal(out, expected)

    coef = rng.integers(-3, 4, (fits, p)) * (rng.random(p) < 0.7) * 1.0
    combine(columns, end, coef, np.zeros(p, dtype=np.intp), vectors)
    np.testing.assert_array_equal(vectors, coef[:, 1:end] @ columns[1:end])


@pytest.mark.parametrize("name", FAMILIES)
def test_losses_and_derivatives_equal_the_families(name):
    family, size = FAMILIES[name], np.geomspace(1e-9, 1e4, 500)
    eta, y = np.r_[-size, 0, size][:, None], np.array([0.3])
    loss, (residual, curvature) = np.empty(len(eta)), np.empty((2, *eta.shape))
    data = CODES[name], y, np.zeros(1), np.ones_like(eta)
    differentiate(*data, np.zeros_like(eta), eta, 0.0, loss, residual, curvature)
    expected, mean = family.loss_and_mean(y, eta)
    np.testing.assert_allclose(loss, expected[:, 0], rtol=1e-13, atol=1e-15)
    np.testing.assert_allclose(residual, mean - y, rtol=1e-13, atol=1e-15)
    np.testing.assert_allclose(curvature, family.variance(mean), rtol=1e-13, atol=1e-15)


@pytest.mark.parametrize(
    ("penalty", "slopes"),
    [
        (ElasticNet(0.25), [0.5, 0.5, 0.5, 0.5]),
        (SCAD(3), [2, 2, 1, 0]),
        (MCP(4), [2, 1.5, 1, 0]),
    ],
)
def test_a_penalty_is_the_integral_of_its_slope(penalty, slopes):
    level, size = np.array(2.0), np.linspace(0, 10, 1001)
    np.testing.assert_allclose(concave_slope(penalty.shape, np.array([0, 2, 4, 9]), level), slopes)
    slope = concave_slope(penalty.shape, size, level)
    integral = np.append(0, np.cumsum((slope[1:] + slope[:-1]) / 2 * np.diff(size)))
    np.testing.assert_allclose(concave_value(penalty.shape, size, level), integral, atol=1e-9)
