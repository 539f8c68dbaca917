"""Random regression problems, and their optimality conditions written out afresh."""

import numpy as np
from scipy.special import expit

MEANS = {"binomial": expit, "gaussian": lambda eta: eta, "poisson": np.exp}


def problem(family, n, p, seed, fractional=False):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1))
    X = X * rng.uniform(0.5, 2, p) + rng.normal(size=p)
    offset = rng.normal(0, 0.3, n)
    signal = (X[:, :3] - X[:, :3].mean(axis=0)) @ [0.5, -0.4, 0.3][:p]
    mean = MEANS[family](0.2 + signal + offset)
    if family == "binomial":
        y = rng.beta(4 * mean, 4 * (1 - mean)) if fractional else rng.random(n) < mean
    else:
        y = rng.poisson(mean) if family == "poisson" else rng.normal(mean)
    return {"X": X, "y": y.astype(float), "weights": rng.gamma(2, size=n), "offset": offset}


def loss_gradient(fit, family, X, y, weights, offset):
    """In the intercept, and in the coefficients."""
    residual = weights / weights.sum() * (MEANS[family](fit.intercept + X @ fit.coef + offset) - y)
    return residual.sum(), residual @ X


def assert_stationary(fit, family, data, slope, ridge=0.0, tolerance=1e-5):
    """`slope` is the penalty's derivative in each coefficient's size."""
    intercept, gradient = loss_gradient(fit, family, **data)
    gradient = gradient + ridge * fit.coef
    active = fit.coef != 0
    assert abs(intercept) < tolerance
    assert np.abs(gradient + slope * np.sign(fit.coef))[active].max(initial=0) < tolerance
    assert (np.abs(gradient) - slope)[~active].max(initial=0) < tolerance
