"""Series that go with a panel: their names and frequency, and what our advice leads to."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima.model import ARIMA

import fsvar_stats as fs

FAR, ORDERS = fs.FactorAugmentedRegression, {"factors": 1, "lags": 1, "factor_lags": 1}


def test_a_shifted_exog_with_a_series_name_is_asked_for(panel):
    lagged, old, new = panel["y1"].shift(), panel.iloc[1:-5], panel.iloc[-5:]
    res = fs.FactorSparseVAR(old, exog=lagged).fit(**ORDERS)
    with pytest.raises(ValueError, match="Pass its new values as exog="):
        res.append(new)
    renamed = fs.FactorSparseVAR(old, exog=lagged.rename("w")).fit(**ORDERS)
    assert_allclose(res.append(new, exog=lagged).resid, renamed.append(new.assign(w=lagged)).resid)


@pytest.mark.parametrize("formula", [False, True])
def test_a_shifted_term_with_a_series_name_is_asked_for(panel, formula):
    terms = panel[["y1"]].assign(y2=panel["y2"].shift(2))
    if formula:
        model = FAR.from_formula("y1 ~ y2", terms, panel=panel, horizon=1)
    else:
        model = FAR(panel["y1"], terms["y2"], panel=panel, horizon=1)
    far = model.fit(factors=1)
    with pytest.raises(ValueError, match="Pass the terms as data, and the panel as panel="):
        far.predict(panel)
    assert_allclose(far.predict(terms, panel=panel).iloc[:-1], far.fittedvalues)


def test_apply_on_an_array_keeps_the_trend_or_refuses(panel):
    y = panel.to_numpy() + 0.05 * np.arange(120)[:, None]
    res = fs.FactorSparseVAR(y, trend="ct").fit(**ORDERS)
    with pytest.raises(ValueError, match="indexed as in the fit"):
        res.apply(y[-20:])
    for rows in (pd.DataFrame(y, columns=res.names).iloc[-20:], y):
        assert_allclose(res.apply(rows).forecast(3), res.forecast(3))


@pytest.mark.parametrize("freq", ["D", "QS", "periods"])
@pytest.mark.parametrize("argument", ["exog", "observed"])
def test_new_values_of_another_frequency_are_refused(panel, argument, freq):
    w = pd.Series(np.random.default_rng(0).normal(size=120), panel.index, name="w")
    res = fs.FactorSparseVAR(panel.iloc[:-3], **{argument: w}).fit(**ORDERS)
    dates = pd.period_range("2009Q4", periods=1, freq="Q")
    dates = dates if freq == "periods" else pd.date_range("2009-10", "2009-12-31", freq=freq)
    with pytest.raises(ValueError, match=r"every 1 (day|quarter)\(s\) and the panel every 1 month"):
        res.append(panel.iloc[-3:], **{argument: pd.Series(1.0, dates, name="w")})


QUARTERS = pd.period_range("2010Q1", periods=2, freq="Q")


@pytest.mark.parametrize(
    "dates",
    [
        QUARTERS,
        QUARTERS.astype(str),
        pd.date_range("2010", periods=2, freq="QS"),
        pd.date_range("2010", periods=2, freq="QE"),
    ],
)
def test_a_quarter_fixes_the_mean_of_its_months_as_the_textbook_has_it(plain, dates):
    res, var = plain
    found = res.get_forecast(6, given=pd.Series([3.0, -2.0], dates, name="y2"))
    psi, free = var.ma_rep(5), res.forecast(6).to_numpy().ravel()
    spread = np.block([[psi[i - j] * (j <= i) for j in range(6)] for i in range(6)])
    sigma = spread @ np.kron(np.eye(6), var.sigma_u) @ spread.T
    means = np.kron(np.kron(np.eye(2), np.ones(3) / 3), [0, 1, 0, 0])
    gain = sigma @ means.T @ np.linalg.inv(means @ sigma @ means.T)
    assert_allclose(found.predicted_mean.to_numpy().ravel(), free + gain @ ([3, -2] - means @ free))
    share = np.sqrt(1 - np.diag(gain @ means @ sigma) / np.diag(sigma))
    assert_allclose((found.se_mean / res.get_forecast(6).se_mean).to_numpy().ravel(), share)
    assert "Given 2 means of y2" in str(found.summary())


def test_a_quarter_that_has_begun_counts_its_past_months(panel):
    res = fs.FactorSparseVAR(panel.iloc[:-2]).fit(**ORDERS)
    given = pd.Series(1.0, QUARTERS[:1] - 1, name="y3")
    path = res.forecast(2, given=given)["y3"]
    assert (path.sum() + panel["y3"].iloc[-3]) / 3 == pytest.approx(1)
    with pytest.raises(ValueError, match="2009Q3, but that period is not ahead"):
        res.forecast(2, given=given.set_axis(QUARTERS[:1] - 2))
    with pytest.raises(ValueError, match=r"every 1 day\(s\) and the panel every 1 month"):
        res.forecast(2, given=pd.Series(1.0, pd.date_range("2009-11", periods=40), name="y3"))


def test_bare_dates_a_quarter_apart_fix_single_months_and_warn(res):
    dates = pd.DatetimeIndex(["2010-03-01", "2010-06-01", "2010-09-01"])
    with pytest.warns(fs.EstimationWarning, match=r'to_period\("Q"\)'):
        path = res.forecast(9, given=pd.Series(1.0, dates, name="y1"))
    assert_allclose(path.loc[dates, "y1"], 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fit",
    [
        lambda train: FAR(100 * train["y1"], panel=train, horizon=1).fit(factors=1),
        lambda train: FAR.from_formula("y1 ~ y1", train.diff().iloc[1:], horizon=1).fit(factors=1),
        lambda train: fs.FactorSparseVAR(100 * train).fit(**ORDERS),
        lambda train: AutoReg(train["y1"] - 5, 1).fit(),
        lambda train: VAR(2 * train[["y1", "y2"]]).fit(1),
    ],
)
def test_a_backtest_does_not_score_another_series_of_the_same_name(panel, fit):
    with pytest.warns(fs.EstimationWarning):
        test = fs.backtest(panel, {"mine": fit}, start="2009-11", targets="y1")
    assert test.failures["error"].str.contains("other values of y1").tolist() == [True, True]


@pytest.mark.slow
def test_a_target_transformed_in_a_formula_is_scored_on_itself(panel):
    def ratio(left):
        models = {"mine": lambda x: FAR.from_formula(f"{left} ~ y1", x, horizon=1).fit(factors=1)}
        return fs.backtest(panel, models, start="2009-09", targets=left).relative_msfe["mine"]

    assert_allclose(ratio("I(100 * y1)"), ratio("y1"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["autoreg", "arima", "var"])
def test_statsmodels_gets_the_backtests_exog(panel, kind):
    w = panel.pop("y24")

    def fit(train):
        y, exog = train["y1"], w[train.index]
        if kind == "var":
            return VAR(train[["y1", "y2"]], exog.to_frame()).fit(1)
        return (AutoReg(y, 1, exog=exog) if kind == "autoreg" else ARIMA(y, exog, (1, 0, 0))).fit()

    test = fs.backtest(panel, {"x": fit}, start="2009-11", targets="y1", exog=w, refit_every=2)
    res, first = fit(panel.iloc[:-2]), w.iloc[-2:-1]
    if kind == "var":
        expected = res.forecast(res.endog, 1, first.to_numpy()[:, None])[0, 0]
    else:
        expected = res.forecast(1, exog=first).iloc[0]
    assert test.failures.empty
    assert test._record.forecasts[1, 0, 0, 0] == pytest.approx(expected)


@pytest.mark.slow
def test_a_dask_frame_keeps_its_dates(panel):
    pytest.importorskip("pyarrow")
    lazy = pytest.importorskip("dask.dataframe").from_pandas(panel, npartitions=2)
    found, expected = (fs.FactorSparseVAR(x).fit(**ORDERS).forecast() for x in (lazy, panel))
    assert found.index.equals(expected.index)
    assert_allclose(found, expected)
    far = FAR(lazy["y1"], panel=panel.iloc[5:], horizon=1).fit(factors=1)
    assert far.nobs == 114


@pytest.mark.slow
@pytest.mark.parametrize(
    "year", [2011, 2012]
)  # a leap year's first two quarters have 13 weeks each
def test_a_period_fixes_its_mean_whenever_it_falls(res, year):
    for first in pd.period_range(f"{year - 1}Q4", periods=3, freq="Q"):
        starts = pd.date_range(first.start_time, periods=1, freq="QS")
        for dates in ([first], starts, [str(first)]):
            path = res.forecast(36, given=pd.Series(3.0, dates, name="y1"))["y1"]
            assert path[first.start_time : first.end_time.floor("D")].mean() == pytest.approx(3)
    path = res.forecast(36, given=pd.Series(3.0, [str(year)], name="y1"))["y1"]
    assert path[str(year)].mean() == pytest.approx(3)


def test_a_term_of_another_frequency_is_refused_by_predict(panel):
    w = panel.pop("y24").to_frame()
    far = FAR(panel["y1"], w, panel=panel, horizon=1).fit(factors=1)
    with pytest.raises(ValueError, match="every 1 quarter, and the fitted data every 1 month"):
        far.predict(w.resample("QS").mean(), panel=panel)
