"""Where two features meet, against a fit that has only one of them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fsvar_stats as fs

FAR = fs.FactorAugmentedRegression


def fitted(formula, panel, **options):
    return FAR.from_formula(formula, panel, horizon=1, **options).fit(factors=1, sparse=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "plain"),
    [
        ("L(y1, range(4)) - L(y1, 2)", "L(y1, 0) + L(y1, 1) + L(y1, 3)"),
        ("L(y1, [0, 1, 2]) - L(y1, [1,2]) - 1", "0 + L(y1, 0)"),
        ("y1 + y2 * L(y3, [0, 1]) - y2:L(y3,1)", "y1 + y2 + L(y3, [0, 1]) + y2:L(y3, 0)"),
        ("I(y2.shift(3) > 0)", "I(L(y2, 3) > 0)"),
        ("I(y2.diff(2) > y3.shift())", "I(D(y2, 2) > L(y3))"),
        ("L(np.where(y2.shift() > 0, 1, 0), 2)", "I(L(y2, 3) > 0)"),
        ("C(y2.rolling(2).sum() > 0)", "I(y2 + L(y2) > 0)"),
    ],
)
def test_formulas_that_mean_the_same_give_the_same(panel, formula, plain):
    found, expected = (fitted(f"y1 ~ {x}", panel, exclude="2004-04") for x in (formula, plain))
    assert found.nobs == expected.nobs
    assert_allclose(found.params, expected.params)
    assert_allclose(found.predict(panel.iloc[-6:]), expected.predict(panel.iloc[-6:]))


def test_a_number_in_a_restriction_is_a_number(panel):
    terms = panel[["y2", "y3"]].set_axis([0, 1], axis=1)
    far = FAR(panel["y1"], terms, panel=panel, horizon=1).fit(factors=1)
    assert_allclose(far.t_test("F1 = 0, 1 = 0").pvalue, far.pvalues[["F1", "1"]])
    assert_allclose(far.t_test("F1 = 1").tvalue, (far.params["F1"] - 1) / far.bse["F1"])


@pytest.mark.slow
def test_whiteness_is_that_of_the_present_residuals(panel, res):
    assert res.test_whiteness(4).conclusion == "fail to reject"
    smooth = panel.rolling(12, min_periods=1).mean()
    assert res.apply(smooth).test_whiteness(4).conclusion == "reject"
    assert_allclose(res.apply(panel).test_whiteness(4).table, res.test_whiteness(4).table)


def test_each_window_decides_which_series_it_has(panel):
    data, orders = panel.iloc[:, :4].copy(), {"factors": 0, "lags": 1, "lam": 0}
    data.iloc[:12, 0], data.iloc[:60, 1] = np.nan, 1.0
    with pytest.warns(fs.EstimationWarning, match=r"y1 \(1\), y2 \(1\)"):
        found = fs.rolling_connectedness(data, 60, step=60, missing="auto", **orders)
    windows = data.iloc[:60, 2:], data.iloc[60:]
    totals = [fs.FactorSparseVAR(x).fit(**orders).network("connectedness").total for x in windows]
    assert_allclose(found.total, totals)


@pytest.mark.slow
@pytest.mark.parametrize("lam", [0, None])
def test_bands_allow_for_an_estimated_trend(lam):
    """A trend doubles the bias of an autoregression's root, which the bands' centre takes off."""
    noise = np.random.default_rng(0).normal(size=(60, 2))
    x = pd.DataFrame(noise).ewm(alpha=0.4, adjust=False).mean().to_numpy()
    time = np.c_[np.ones(60), np.arange(60)]
    flat = x - time @ np.linalg.lstsq(time, x, rcond=None)[0]
    centres = [
        np.mean(model.fit(factors=0, lags=1, lam=lam).irf(1).bootstrap(199, rng=0).conf_int(), 0)
        for model in (fs.FactorSparseVAR(x, trend="ct"), fs.FactorSparseVAR(flat))
    ]
    assert_allclose(np.diag((centres[0] - centres[1])[1]), (1 + 0.6) / 60, rtol=0.5)


def test_options_without_effect_say_so(panel):
    model = FAR(panel["y1"], panel=panel, horizon=1)
    with pytest.warns(fs.EstimationWarning, match="panel_lags has no effect"):
        far = model.fit(factors=1, sparse=False, panel_lags=2)
    with pytest.warns(fs.EstimationWarning, match="lags has no effect"):
        far.bootstrap(39, method="wild", lags=1, rng=0)
    assert "factor_lags is 0" in model.fit(factors=0, factor_lags=1).summary().extra_txt
    res = fs.FactorSparseVAR(panel).fit(factors=0, lags=1, factor_method="gls")
    assert "has no effect" in res.summary().extra_txt
