"""Forecast intervals and the causality test, against a truth that is known in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import fsvar_stats as fs


def panel_of(seed, length=600):
    rng = np.random.default_rng(seed)
    f = lfilter([1], [1, -0.7], rng.normal(size=(length, 1)), axis=0)
    return 3 * (
        f * np.tile([1, -1], 15) + lfilter([1], [1, -0.7], rng.normal(size=(length, 30)), axis=0)
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["iterated", "direct"])
@pytest.mark.parametrize("kind", ["fit", "fit_local", "fit_average"])
def test_forecast_errors(kind, method):
    res = getattr(fs.FactorSparseVAR(panel_of(0)), kind)(max_factors=2, max_lags=1)
    forecast, true = (
        res.get_forecast(4, method=method),
        np.sqrt(18 * np.cumsum(0.49 ** np.arange(4))),
    )
    assert_allclose(forecast.se_mean.mean(axis=1), true, rtol=0.06)
    bounds = forecast.conf_int().to_numpy()
    assert_allclose((bounds[:, 30:] - bounds[:, :30]).mean(axis=1), 3.92 * true, rtol=0.06)


@pytest.mark.slow
def test_causality_pvalues_are_uniform_under_the_null():
    res = fs.FactorSparseVAR(panel_of(1, 300)).fit(factors=1, lags=1)
    pairs = [(res.names[i], res.names[(i + k) % 30]) for i in range(30) for k in (1, 2, 3, 4)]
    pvalues = np.array([res.test_causality(*pair).pvalue for pair in pairs])
    assert_allclose(np.quantile(pvalues, [0.25, 0.5, 0.75]), [0.25, 0.5, 0.75], atol=0.1)
