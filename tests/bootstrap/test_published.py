"""estimand="bai" against Goncalves and Perron's algorithms, written out step by step."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fsvar_stats as fs
from fsvar_stats.bootstrap.world import Seeds

T, N, R, REPS = 60, 25, 2, 39


def components(x):
    x = x - x.mean(axis=0)
    values, vectors = np.linalg.eigh(x @ x.T / (N * T))
    factors = T**0.5 * vectors[:, ::-1][:, :R]
    return factors, x.T @ factors / T, np.diag(values[::-1][:R])


def regress(y, z):
    inverse = np.linalg.inv(z.T @ z)
    delta = inverse @ z.T @ y
    resid = y - z @ delta
    return delta, inverse @ (z.T * resid**2) @ z @ inverse, resid


def literal(x, w, y, factors, noise):
    """The equal-tailed 90% percentile-t intervals, from the same random numbers as ours."""
    loadings, z = x.T @ factors / T, np.c_[np.ones(T), w, factors][:-1]
    (delta, sigma, resid), statistics = regress(y[1:], z), []
    for b in range(REPS):
        random = Seeds(7).generator("draw", b)
        e = noise(x - factors @ loadings.T, random.standard_normal((T, N)))
        drawn, _, v = components(factors @ loadings.T + e)
        y_star = z @ delta + resid * random.standard_normal(T)[:-1]
        delta_star, sigma_star, _ = regress(y_star, np.c_[np.ones(T), w, drawn][:-1])
        phi = np.eye(2 + R)
        phi[2:, 2:] = np.linalg.inv(v) @ (drawn.T @ factors / T) @ (loadings.T @ loadings / N)
        statistics.append((phi.T @ delta_star - delta) / np.diag(phi.T @ sigma_star @ phi) ** 0.5)
    return (delta - np.sort(statistics, axis=0)[[-2, 1]] * np.diag(sigma) ** 0.5).T


def wild(e, normal):
    return e * normal


def thresholded(e, normal):
    spread, correlations = e.std(axis=0), np.corrcoef(e.T)
    values, vectors = np.linalg.eigh(
        correlations * (abs(correlations) > 1.5 * (np.log(N) / T) ** 0.5)
    )
    return normal @ (vectors * values**0.5) @ vectors.T * spread


@pytest.mark.parametrize(("method", "noise"), [("wild", wild), ("threshold", thresholded)])
def test_the_intervals_are_the_published_ones(method, noise):
    rng = np.random.default_rng(0)
    f, w = rng.normal(size=(T, R)), rng.normal(size=T)
    x = f @ rng.normal(size=(R, N)) + rng.normal(size=(T, N))
    y = np.roll(f @ [1, -0.5] + w, 1) + rng.normal(size=T)
    model = fs.FactorAugmentedRegression(y, w, panel=x, horizon=1, standardize=False)
    far = model.fit(factors=R, sparse=False)
    boot = far.bootstrap(REPS, method=method, estimand="bai", rng=7)
    expected = literal(x - x.mean(axis=0), w, y, far.factors.to_numpy(), noise)
    assert_allclose(boot.conf_int(0.1), expected, rtol=1e-8)
