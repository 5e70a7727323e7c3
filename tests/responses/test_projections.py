import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import fsvar_stats as fs

PLAIN = {"factors": 0, "sparse": False}


def by_hand(y, shock, h, times=0, extra=None):
    left = (
        y.shift(-h)
        if not times
        else sum(y.shift(-j) * (h - j + 1) ** (times - 1) for j in range(h + 1))
    )
    lags = {f"{i}{j}": x.shift(j) for i, x in enumerate((y, shock)) for j in (1, 2)}
    right = pd.DataFrame({"shock": shock, "const": 1.0, **lags})
    return sm.OLS(left, right if extra is None else right.join(extra), missing="drop")


def test_the_last_horizon_equals_statsmodels(economy):
    theirs = pytest.importorskip("statsmodels.tsa.vector_ar.local_proj").LocalProjections
    panel, rate, _ = economy
    expected = theirs(pd.concat([rate, panel["y20"]], axis=1), lags=3, horizons=6).fit()
    found = fs.LocalProjections(panel["y20"], rate, panel=panel, horizons=6, lags=3).fit(**PLAIN)
    assert_allclose(found.irfs["y20"][6], expected.irfs[6, 1, 0])


@pytest.mark.parametrize("times", [0, 1, 2])
def test_every_horizon_is_least_squares_on_all_its_rows(economy, times):
    panel, rate, _ = economy
    factors = fs.FactorSparseVAR(panel).fit(factors=2, lags=0).factors.shift()
    model = fs.LocalProjections(
        panel[["y1", "y20"]], rate, panel=panel, horizons=4, lags=2, cumulate={"y20": times}
    )
    found = model.fit(factors=2, sparse=False, cov_type="HC1")
    for h in range(5):
        ols = by_hand(panel["y20"], rate, h, times, factors).fit(cov_type="HC1")
        assert_allclose(found.irfs["y20"][h], ols.params["shock"])
        assert_allclose(
            found.conf_int().loc[h, ["lower y20", "upper y20"]], ols.conf_int().loc["shock"]
        )


def test_the_default_bands_are_hc3_around_a_corrected_estimate(economy):
    panel, rate, _ = economy
    found = fs.LocalProjections(panel["y20"], rate, panel=panel, horizons=3, lags=2).fit(**PLAIN)
    bounds, fits = found.conf_int().to_numpy(), [by_hand(panel["y20"], rate, h) for h in range(4)]
    ratios = np.ptp(bounds, axis=1) / [3.92 * ols.fit(cov_type="HC3").bse["shock"] for ols in fits]
    assert ((ratios > 1) & (ratios < 1.06)).all()
    controls = fits[0].exog[:, 2:] - fits[0].exog[:, 2:].mean(axis=0)
    trace = np.trace(np.linalg.solve(controls.T @ controls, controls[1:].T @ controls[:-1]))
    irfs = found.irfs["y20"]
    assert_allclose(
        bounds[1].mean() - irfs[1], (1 + trace) * irfs[0] / len(fits[1].exog), rtol=0.02
    )


def test_short_shocks_gaps_and_excluded_dates(economy):
    panel, rate, _ = economy
    y, shock = panel["y20"], rate["2002":"2011"]
    model = fs.LocalProjections(
        y, shock, panel=panel, horizons=3, lags=2, cumulate=1, exclude="2005"
    )
    blank = y.index.year == 2005
    expected = by_hand(y.mask(blank), shock.reindex(y.index).mask(blank), 3, 1).fit()
    assert_allclose(model.fit(**PLAIN).irfs["y20"][3], expected.params["shock"])
    model = fs.LocalProjections(y.mask(blank), shock, panel=panel, horizons=3, lags=2, cumulate=1)
    with pytest.warns(fs.EstimationWarning, match="y20 at 2005-01"):
        assert_allclose(model.fit(**PLAIN).irfs["y20"][3], expected.params["shock"])


def test_selected_series_remove_a_confounder():
    rng = np.random.default_rng(0)
    panel = pd.DataFrame(rng.normal(size=(400, 30)) + rng.normal(size=(400, 1)))
    cause = (panel[7] - panel[8]).shift().fillna(0)
    shock = cause + rng.normal(size=400)
    y = (0.5 * shock + cause + rng.normal(size=400)).rename("y")
    model = fs.LocalProjections(y, shock, panel=panel, horizons=0, lags=1)
    lower, upper = model.fit(factors=1).conf_int().loc[0]
    assert lower < 0.5 < upper < 0.7 < model.fit(factors=1, sparse=False).irfs["y"][0]


def test_the_shock_may_be_a_response(economy):
    panel, rate, _ = economy
    model = fs.LocalProjections(panel[["y1"]].assign(rate=rate), rate, panel=panel, horizons=2)
    found = model.fit()
    assert_allclose(found.conf_int().loc[0, ["lower rate", "upper rate"]], 1)
    assert_allclose(model.fit(n_jobs=2).conf_int(), found.conf_int())
    assert_allclose(model.fit(near_twins="omit", panel_lags=1).irfs["rate"][0], 1)
    assert "HC3" in str(found.summary()) and len(found.plot().axes[1].collections) == 2
    with pytest.raises(ValueError, match="bands already"):
        found.bootstrap()


def test_a_shock_at_one_date_has_a_band_as_wide_as_the_errors():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 4)))
    found = fs.LocalProjections(data[0], data.index == 100, panel=data, horizons=2, lags=1).fit(
        **PLAIN
    )
    assert_allclose(np.ptp(found.conf_int().to_numpy(), axis=1), 3.92, rtol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizons": 150}, "y1 at horizon 14.*Too few rows"),
        ({"cumulate": 3}, "cumulate"),
        ({"exclude": "1980"}, "matches no date"),
    ],
)
def test_bad_projections(economy, options, message):
    panel, rate, _ = economy
    with pytest.raises(ValueError, match=message):
        fs.LocalProjections(panel["y1"], rate, panel=panel, **options).fit(**PLAIN)
