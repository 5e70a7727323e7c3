"""Each interval and standard error, against a sampling spread that is known in closed form."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fsvar_stats as fs
from fsvar_stats.bootstrap.intervals import KINDS
from fsvar_stats.bootstrap.runs import METHODS
from tests.benchmarks.truth import in_rotation, judged, unit_rotation

FAR = fs.FactorAugmentedRegression


def spread(bounds):
    """The standard deviation that a normal 95% interval of this width would have."""
    return (bounds["upper"] - bounds["lower"]) / 3.92


def strong(length=400, width=40, seed=0):
    rng = np.random.default_rng(seed)
    f, xi = rng.normal(size=length), rng.normal(size=(length, width))
    return (
        rng,
        f / f.std(),
        xi,
        pd.DataFrame(np.outer(f / f.std(), np.tile([2, -2], width // 2)) + xi),
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_loadings(method):
    res = fs.FactorSparseVAR(strong()[3], standardize=False).fit(factors=1, lags=0)
    boot = res.bootstrap(199, rng=0, method=method)
    assert boot.bse.mean() == pytest.approx(1 / 20, rel=0.1)
    for kind in KINDS:
        assert spread(boot.conf_int(kind=kind)).mean() == pytest.approx(1 / 20, rel=0.15)


def test_loadings_with_persistent_noise():
    rng, f, xi, _ = strong(600)
    for t in range(1, 600):
        f[t] += 0.6 * f[t - 1]
        xi[t] += 0.6 * xi[t - 1]
    x = np.outer(f / f.std(), rng.choice([-2, 2], 40)) + 0.8 * xi
    boot = fs.FactorSparseVAR(x, standardize=False).fit(factors=1, lags=1).bootstrap(199, rng=0)
    true = np.sqrt((1 + 0.36) / (1 - 0.36) / 600)
    assert_allclose([boot.bse.mean(), spread(boot.conf_int()).mean()], true, rtol=0.13)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_the_loading_of_a_series_that_starts_late(method):
    x = strong(300, 30)[3]
    x.iloc[:225, :4] = np.nan
    res = fs.FactorSparseVAR(x, standardize=False, missing="fill-em").fit(factors=1, lags=0)
    boot = res.bootstrap(99, rng=0, method=method)
    assert boot.bse.iloc[:4].mean() == pytest.approx(75**-0.5, rel=0.2)
    assert boot.bse.iloc[4:].mean() == pytest.approx(300**-0.5, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_coefficients_selected_series_and_forecasts(method):
    rng, f, xi, x = strong(900)
    w = pd.Series(2 * rng.normal(size=900), name="w")
    y = (0.5 * w + 0.3 * f + 0.4 * xi[:, 3]).shift() + rng.normal(size=900)
    far = FAR(y, w, panel=x, horizon=1, standardize=False).fit(factors=1)
    lags = 0 if "var" in method else None
    boot, true = far.bootstrap(399, rng=0, method=method, lags=lags), np.array([1, 0.5, 1]) / 30
    assert_allclose(boot.bse, true, rtol=0.2)
    assert_allclose(np.diag(boot.cov_params()), boot.bse**2)
    for kind in KINDS:
        assert_allclose(spread(boot.conf_int(kind=kind)), true, rtol=0.25)
    assert spread(boot.selected)[3] == pytest.approx(1 / 30, rel=0.25)
    assert boot.selected.loc[3, "pvalue_adj"] < 1e-6
    assert spread(boot.forecast_interval()).item() == pytest.approx(1, rel=0.15)
    row = np.r_[1, w.iloc[-1] / 2, f[-1], xi[-1, 3]]
    mean = np.sqrt(row @ row / 900 + (0.3 + 0.4 * 2) ** 2 / 160)
    assert spread(boot.forecast_interval(obs=False)).item() == pytest.approx(mean, rel=0.35)


@pytest.mark.slow
def test_the_bias_is_undone_as_a_matrix_for_factors_lags_and_terms():
    """A term that is the factor plus noise takes over what the estimated factor loses."""
    rng = np.random.default_rng(0)
    f = rng.normal(size=(6000, 2))
    loadings = np.column_stack([np.full(24, 0.9), np.tile([0.45, -0.45], 12)])
    x = f @ loadings.T + rng.normal(size=(6000, 24))
    w = pd.Series(f[:, 1] + rng.normal(size=6000), name="w")
    y = pd.Series(f[:, 0] + f[:, 1] + np.roll(f[:, 1], 1)).shift() + rng.normal(size=6000)
    far = FAR(y, w, panel=x, horizon=1, standardize=False).fit(
        factors=2, factor_lags=1, sparse=False
    )
    boot = far.bootstrap(59, rng=0, lags=0)
    signal = (loadings**2).sum(axis=0) / (1 + (loadings**2).sum(axis=0))
    assert_allclose(boot.reliability, signal, atol=0.02)
    rotation = unit_rotation(f, far.factors)
    true = np.r_[0, in_rotation(f, rotation, np.array([[1, 0], [1, 1]])).T.ravel()]
    assert_allclose(boot.corrected.iloc[1:], true, atol=0.05)
    assert np.abs(far.params.iloc[1:] - true).iloc[[0, 2, 4]].min() > 0.08
    assert judged(boot.conf_int().iloc[1:], true)[0].all()
    # With so many rows, the correction's own error is most of the weaker factor's interval.
    assert spread(boot.conf_int())["F2"] > 2 * far.bse["F2"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fsvar_stats.EstimationWarning")
def test_a_target_of_noise_gets_uniform_pvalues_on_weak_factors():
    panel, found = fs.datasets.simulate(100, 15, rng=0).data, []
    for seed in range(50):
        y = np.random.default_rng(seed).normal(size=100)
        boot = (
            FAR(y, panel=panel, horizon=1)
            .fit(factors=3, sparse=False)
            .bootstrap(39, rng=seed, method="wild")
        )
        found.append(
            [boot.test_factors().pvalue, boot.wald_test("const = 0").pvalue, *boot.pvalues[1:]]
        )
    assert_allclose(np.mean(found, axis=0), 0.53, atol=0.12)


@pytest.mark.slow
def test_two_seeds_agree_on_the_manuals_example():
    data = fs.datasets.simulate(150, 40, rng=0).data
    far = FAR.from_formula("y1 ~ y1", data, horizon=1).fit(factors=2)
    one, two = (far.bootstrap(399, rng=seed).conf_int() for seed in (0, 1))
    assert ((one - two).abs().max(axis=1) < 0.25 * 3.92 * spread(one)).all()
