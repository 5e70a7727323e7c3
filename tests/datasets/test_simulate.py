import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from statsmodels.tsa.api import VAR

import fsvar_stats as fs

EVERY_OPTION = {
    "nobs": 50, "neqs": 12, "factors": 4, "lags": 3, "factor_lags": 2, "sparsity": 3,
    "sigma_sparsity": 4, "loadings": "block", "radius": 0.9,
}  # fmt: skip


def test_the_truth_generates_the_data():
    sim = fs.datasets.simulate(40_000, 4, lags=2, factor_lags=2, sigma_sparsity=2, rng=0)
    assert_allclose(sim.data, sim.factors @ sim.loadings.T + sim.idiosyncratic)
    parts = (
        (sim.factors, sim.factor_coefs, sim.sigma_factor),
        (sim.idiosyncratic, sim.coefs, sim.sigma_idiosyncratic),
    )
    for series, coefs, sigma in parts:
        fit = VAR(series.to_numpy()).fit(2, trend="n")
        assert_allclose(fit.coefs, coefs, atol=0.03)
        assert_allclose(fit.sigma_u, sigma, atol=0.2)
        assert 1 <= np.linalg.eigvalsh(sigma).min() <= np.linalg.eigvalsh(sigma).max() <= 10


def test_the_papers_patterns_of_sparsity():
    sim = fs.datasets.simulate(10, 50, factors=4, lags=3, sparsity=5, loadings="block", rng=0)
    links = np.hstack(sim.coefs) != 0
    assert links.sum(axis=1).max() == 5 >= links.sum(axis=0).max()
    for zeros in (
        sim.loadings.values[25:, :2],
        sim.factor_coefs[0, :2, 2:],
        sim.sigma_factor[2:, :2],
    ):
        assert not zeros.any()
    assert ((fs.datasets.simulate(loadings="half", rng=0).loadings != 0).sum() == 50).all()


@pytest.mark.parametrize(
    ("options", "last", "coefs", "data"),
    [
        ({}, 0.12913526462963887, 102.68444069034756, 54879.89444946253),
        (EVERY_OPTION, -5.57128969835153, 14.637166487895124, 2086.633510873038),
        ({"nobs": 30, "neqs": 8, "lags": 0, "loadings": "half"}, -5.2932935479463, 0, 626.28576714),
    ],
)
def test_a_seed_draws_what_the_first_release_drew(options, last, coefs, data):
    sim = fs.datasets.simulate(**options, rng=7)
    found = sim.data.iloc[-1, 0], np.abs(sim.coefs).sum(), np.abs(sim.data.to_numpy()).sum()
    assert_allclose(found, [last, coefs, data], rtol=1e-7)


def scaled_to_root(coef, root):
    n, m = coef.shape

    def miss(scale):
        return np.abs(np.linalg.eigvals(np.vstack([scale * coef, np.eye(m - n, m)]))).max() - root

    return coef * optimize.brentq(miss, 1e-4, 10)


@pytest.mark.parametrize("lags", [1, 3])
def test_own_lags_scales_the_draws_before_it_adds_to_the_diagonal(lags):
    draws = np.random.default_rng(3).standard_t(3, (20, 20 * lags))
    coef = scaled_to_root(draws, 0.7) + 0.4 * np.eye(20, 20 * lags)
    for axis in (1, 0):
        coef[np.abs(coef) < np.sort(np.abs(coef), axis).take([-4], axis)] = 0
    options = {"factors": 0, "lags": lags, "sparsity": 4, "radius": 0.7}
    sim = fs.datasets.simulate(10, 20, **options, own_lags=True, rng=3)
    assert_allclose(np.hstack(sim.coefs), scaled_to_root(coef, 0.7), rtol=1e-7)


def test_own_lags_keeps_the_diagonal_and_changes_only_the_coefficients():
    plain, own = (fs.datasets.simulate(own_lags=flag, rng=0) for flag in (False, True))
    assert np.count_nonzero(plain.coefs[0].diagonal()) < 15
    assert np.count_nonzero(own.coefs[0].diagonal()) > 95
    assert own.factors.equals(plain.factors)
    assert own.loadings.equals(plain.loadings)
    shocks = [
        s.idiosyncratic[1:] - s.idiosyncratic.values[:-1] @ s.coefs[0].T for s in (plain, own)
    ]
    assert_allclose(*shocks, atol=1e-12)
    assert fs.datasets.simulate(5, 3, lags=0, own_lags=True, rng=0).coefs.shape == (0, 3, 3)


def test_seeds_and_bad_arguments():
    assert fs.datasets.simulate(rng=1).data.equals(fs.datasets.simulate(rng=1).data)
    with pytest.raises(ValueError, match="radius"):
        fs.datasets.simulate(radius=1)
    with pytest.raises(TypeError, match="own_lags"):
        fs.datasets.simulate(own_lags="no")
