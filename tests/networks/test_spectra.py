import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from statsmodels.tsa.vector_ar.var_model import VARProcess

import fsvar_stats as fs
from fsvar_stats.networks import spectra
from fsvar_stats.numerics.covariance import clime
from fsvar_stats.numerics.var import dynamics

CIRCLE = np.linspace(-np.pi, np.pi, 256, endpoint=False)


@pytest.mark.slow
def test_with_known_parameters_the_density_inverts_and_integrates():
    sim = fs.datasets.simulate(10, 7, lags=2, sigma_sparsity=3, radius=0.6, rng=0)
    factors = VARProcess(sim.factor_coefs, None, sim.sigma_factor).acf(80)
    own, loadings = VARProcess(sim.coefs, None, sim.sigma_idiosyncratic).acf(2), sim.loadings.values
    spectrum = spectra.Spectrum(loadings, factors, dynamics.from_lag_matrices(sim.coefs))
    density = np.array([spectrum.density(w, sim.sigma_idiosyncratic) for w in CIRCLE])
    inverse = [spectrum.inverse(w, np.linalg.inv(sim.sigma_idiosyncratic)) for w in CIRCLE]
    assert_allclose(inverse @ density, np.tile(np.eye(7), (256, 1, 1)), atol=1e-9)
    for lag in (0, 1):
        integral = 2 * np.pi * np.tensordot(np.exp(1j * lag * CIRCLE), density, 1) / 256
        assert_allclose(integral, loadings @ factors[lag] @ loadings.T + own[lag], atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("window", ["parzen", "bartlett"])
def test_the_estimated_density_integrates_to_the_fitted_covariance(res, window):
    own = VARProcess(res.coefs, None, res.sigma_idiosyncratic.values).acf(2)[0]
    integral = (
        2 * np.pi * res.spectral_density(CIRCLE, window=window, coef_threshold=0).mean(axis=0)
    )
    assert_allclose(integral, res.loadings @ res.loadings.T + own, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["clime", "glasso"])
@pytest.mark.parametrize("orders", [(2, 2), (0, 1), (2, 0)])
def test_estimated_inverses_are_hermitian_and_positive_definite(precision, orders):
    data = fs.datasets.simulate(40 + 40 * orders[1], 50, sigma_sparsity=5, rng=0).data
    res, freqs = fs.FactorSparseVAR(data).fit(factors=orders[0], lags=orders[1]), [0, 1, np.pi]
    inverse = res.inverse_spectral_density(freqs, precision=precision)
    assert_allclose(inverse, inverse.conj().transpose(0, 2, 1))
    assert np.linalg.eigvalsh(inverse).min() > 0
    product = inverse @ res.spectral_density(freqs, precision=precision)
    assert_allclose(product, np.tile(np.eye(50), (3, 1, 1)), atol=1e-8)
    coherence = res.partial_coherence(freqs, precision=precision)
    assert 0 <= coherence.min() <= coherence.max() <= 1
    expected = abs(inverse[1, 3, 4]) / np.sqrt(inverse[1, 3, 3].real * inverse[1, 4, 4].real)
    assert coherence[1, 3, 4] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("nobs", [12, 60])
def test_clime_reaches_the_objective_of_linprog(nobs):
    s = np.corrcoef(np.random.default_rng(0).normal(size=(15, nobs)).cumsum(axis=0))
    bounds = [0.4, 0.2, 0.05]
    columns, met = clime.clime_columns(s, bounds)
    for k, j in np.ndindex(3, 15):
        unit = np.eye(15)[j]
        limits = np.r_[bounds[k] + unit, bounds[k] - unit]
        other = optimize.linprog(np.ones(30), np.block([[s, -s], [-s, s]]), limits)
        assert np.abs(s @ columns[k, j] - unit).max() <= met[k, j] + 1e-7
        assert other.success == (met[k, j] == bounds[k])
        if other.success:
            assert np.abs(columns[k, j]).sum() == pytest.approx(other.fun, rel=1e-6)
    assert (met[-1] > 0.05).any() == (nobs < 15)


@pytest.mark.parametrize("twins", [False, True])
def test_climes_own_path_agrees_with_highs(twins, monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(30, 80)) + rng.normal(size=(30, 3)) @ rng.normal(size=(3, 80))
    s, bounds = np.corrcoef(np.vstack([x, x[: 2 * twins]])), [1.2, 0.6, 0.3, 0.1, 0.02]
    proved = [clime.follow_bounds(s, j, np.array(bounds), np.zeros((5, len(s)))) for j in range(30)]
    assert proved == [2 if twins else 5] * 2 + [5] * 28
    columns, met = clime.clime_columns(s, bounds)
    monkeypatch.setattr(clime, "follow_bounds", lambda *_: 0)
    expected, expected_met = clime.clime_columns(s, bounds)
    assert_allclose(met, expected_met)
    assert_allclose(np.abs(columns).sum(axis=2), np.abs(expected).sum(axis=2), atol=1e-7)
    unique = slice(2, 30)  # twins may share their weight in any way
    assert_allclose(columns[:, unique, unique], expected[:, unique, unique], atol=1e-7)


def test_thresholding_is_soft_at_one_and_hard_at_infinity():
    coef = dynamics.from_lag_matrices(np.array([[[0.5, -0.3], [0.1, 0]]]))
    for nu, expected in ((1, [0.3, -0.1]), (2, [0.42, -0.3 + 0.04 / 0.3]), (np.inf, [0.5, -0.3])):
        assert_allclose(spectra.threshold_coefficients(coef, 0.2, nu).data, expected)


def test_repairs_are_named(panel):
    res = fs.FactorSparseVAR(panel.assign(twin=2 * panel["y1"])).fit(factors=1, lags=0)
    assert "infeasible for y1, twin" in str(res.network(precision_lam=0.2).summary())
    with pytest.warns(fs.EstimationWarning, match="infeasible"):
        res.partial_coherence([0], precision_lam=0.2)
    with pytest.warns(fs.EstimationWarning, match="trend"):
        model = fs.FactorSparseVAR(panel.assign(boom=1.1 ** np.arange(120)).iloc[:, -4:])
    unstable = model.fit(factors=0, lags=1, lam=0)
    assert not unstable.is_stable()
    assert "not stable" in str(unstable.network().summary())
