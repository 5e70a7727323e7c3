import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import fsvar_stats as fs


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


def test_seeds_and_bad_arguments():
    assert fs.datasets.simulate(rng=1).data.equals(fs.datasets.simulate(rng=1).data)
    with pytest.raises(ValueError, match="radius"):
        fs.datasets.simulate(radius=1)
