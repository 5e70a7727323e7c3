"""Bootstrap bands, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

import fsvar_stats as fs
from fsvar_stats.bootstrap.responses.factor_shocks import FactorVar


def test_the_bias_of_an_autoregression_is_kendalls():
    x = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=100))[:, None]
    var, fitted = FactorVar.of(x - x.mean(), 1), np.polyfit(x[:-1, 0], x[1:, 0], 1)[0]
    assert_allclose(var.coef - fitted, (1 + 3 * fitted) / 100, rtol=0.3)


@pytest.mark.slow
def test_bands_of_a_plain_var_are_as_wide_as_statsmodels():
    data = fs.datasets.simulate(600, 3, factors=0, sparsity=2, rng=0).data * [1, 10, 100]
    ours = fs.FactorSparseVAR(data).fit(factors=0, lags=1, lam=0).irf(2).bootstrap(499, rng=0)
    theirs = VAR(data).fit(1).irf(2)
    for orth, cumulative in ((False, False), (True, False), (False, True)):
        lower, upper = ours.conf_int(orth=orth, cumulative=cumulative)
        se = theirs.cum_effect_stderr(orth) if cumulative else theirs.stderr(orth)
        ratios = (upper - lower)[1:] / 3.92 / se[1:]
        assert abs(ratios.mean() - 1) < 0.1 and np.abs(ratios - 1).max() < 0.3


def test_a_dropped_link_has_a_band_around_its_true_value():
    rng, links = np.random.default_rng(1), 0.5 * np.eye(6)
    links[0, 1], xi = 0.2, rng.normal(size=(3000, 6))
    for t in range(1, len(xi)):
        xi[t] += links @ xi[t - 1]
    data = pd.DataFrame(xi * [1, 5, 1, 1, 1, 1])
    res = fs.FactorSparseVAR(data).fit(factors=0, lags=1, lam=0.7)
    irf = res.irf(3).bootstrap(199, rng=0)
    truth = np.array([np.linalg.matrix_power(links, h)[0, 1] for h in range(4)])
    assert not irf.irfs[:, 0, 1].any()
    for orth, cumulative in ((False, False), (True, False), (False, True)):
        lower, upper = (
            b[:, 0, 1] * (1 if orth else 5) for b in irf.conf_int(orth=orth, cumulative=cumulative)
        )
        expected = truth.cumsum() if cumulative else truth
        assert ((lower <= expected) & (expected <= upper)).all() and (lower[1:] > 0).all()
        assert_allclose(upper[1] - lower[1], 3.92 * (0.75 / 3000) ** 0.5, rtol=0.2)
    lower, upper = irf.conf_int(orth=True)
    assert_allclose(np.diag(upper[0] - lower[0]) / [1, 5, 1, 1, 1, 1], 3.92 / 6000**0.5, rtol=0.25)


@pytest.mark.slow
def test_factor_bands_undo_the_attenuation():
    """With ten noisy series the estimated factor is much less persistent than the true one."""
    rng = np.random.default_rng(2)
    f = lfilter([0.6], [1, -0.8], rng.normal(size=3000))
    res = fs.FactorSparseVAR(f[:, None] + 1.5 * rng.normal(size=(3000, 10))).fit(
        factors=1, factor_lags=1
    )
    found = res.shock_response("F1", 4, response="y1")
    lower, upper = found.bootstrap(99, rng=0).conf_int().to_numpy().T
    truth = 0.6 * 0.8 ** np.arange(5)
    assert ((lower < truth) & (truth < upper)).all()
    assert found.irfs["y1"][0] > upper[0] and found.irfs["y1"][4] < lower[4]


@pytest.mark.slow
def test_bands_of_a_shock(favar):
    policy = favar.shock_response("rate", 6, size=0.25, cumulate={"y20": 1})
    with pytest.raises(ValueError, match="bootstrap"):
        policy.conf_int()
    banded = policy.bootstrap(99, rng=0)
    wide, narrow = banded.conf_int(), banded.conf_int(0.32)
    assert_array_equal(banded.irfs, policy.irfs)
    assert_allclose(wide.loc[0, ["lower rate", "upper rate"]], 0.25)
    assert (wide["lower y20"] < narrow["lower y20"]).all()
    assert (wide["lower y20"] < policy.irfs["y20"]).all() and (
        policy.irfs["y20"] < wide["upper y20"]
    ).all()
    alone = favar.shock_response("rate", 6, size=-0.5, cumulate=1, response="y20")
    flipped = alone.bootstrap(99, rng=0, n_jobs=2).conf_int()
    assert_allclose(flipped["lower y20"], -2 * wide["upper y20"])
    figure = banded.plot(["y20", "rate"])
    assert [panel.get_title() for panel in figure.axes] == ["y20, cumulated", "rate"]
    assert len(figure.axes[0].collections) == 2
    assert "first 12 of 25" in banded.plot().get_suptitle()
    assert f"{wide['upper y20'][6]:.4f}" in str(banded.summary(response="y20"))


@pytest.mark.slow
def test_bands_of_irf_do_not_depend_on_n_jobs(favar):
    irf = favar.irf(4, response=["y1", "y2"])
    one, two = (irf.bootstrap(39, rng=0, n_jobs=n) for n in (1, 2))
    assert_array_equal(one.conf_int(orth=True), two.conf_int(orth=True))
    policy = favar.shock_response("rate", 4, size=1, response="y2").bootstrap(39, rng=0)
    assert_allclose(np.array(one.conf_int())[:, :, 1, 2].T, policy.conf_int())
    figure = one.plot()
    shocks = [panel.get_title().splitlines()[0] for panel in figure.axes[:5]]
    assert shocks == ["F1", "F2", "rate", "idiosyncratic y1", "idiosyncratic y2"]
    assert "5 of 27 shocks" in figure.get_suptitle()
    assert "0.975]" in str(one.summary())


def test_orders_of_zero_still_get_bands(economy):
    res = fs.FactorSparseVAR(economy[0]).fit(factors=2, lags=0, factor_lags=0)
    lower, upper = res.irf(2, response="y1").bootstrap(39, rng=0).conf_int()
    assert (upper[1:] > lower[1:]).all()
