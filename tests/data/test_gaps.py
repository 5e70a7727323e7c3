import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.ar_model import AutoReg

import fsvar_stats as fs


def words(summary):
    return " ".join(str(summary).split())


@pytest.mark.parametrize("length, most", [(100, 3), (400, 8)])
def test_auto_fills_short_gaps_and_drops_the_rest(length, most):
    data = fs.datasets.simulate(length, 12, rng=0).data
    data.iloc[20 : 20 + most, 0] = data.iloc[: most + 1, 1] = data.iloc[:, 2] = np.nan
    res = fs.FactorSparseVAR(data, missing="auto").fit(factors=2, lags=1)
    filled = fs.FactorSparseVAR(data.drop(columns=["y2", "y3"]), missing="fill-em")
    assert_allclose(res.forecast(2), filled.fit(factors=2, lags=1).forecast(2))
    for part in (
        f"Filled {most} values in 1 series (y1",
        f"y2. Each lacks more than {most} rows",
        "series: y3",
    ):
        assert part in words(res.summary(notes="all"))


def test_a_quarterly_series_is_pointed_to_nowcast(panel):
    panel["gdp"] = np.where(
        np.arange(120) % 3 == 2, np.random.default_rng(0).normal(size=120), np.nan
    )
    with pytest.warns(fs.EstimationWarning) as seen:
        fs.FactorSparseVAR(panel, missing="fill-em")
    assert len(seen) == 1 and "gdp" in str(seen[0].message) and "Nowcast" in str(seen[0].message)
    with pytest.raises(ValueError, match="use Nowcast"):
        fs.FactorSparseVAR(panel)
    assert "use Nowcast" in words(fs.FactorSparseVAR(panel, missing="auto").fit(lags=0).summary())


def test_scattered_gaps_neither_make_nor_hide_a_unit_root():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(2000, 3)), columns=["noise", "walk", "other"])
    data["walk"] = data["walk"].cumsum()
    data.iloc[rng.random(2000) < 0.7, :2] = np.nan
    with pytest.warns(fs.EstimationWarning, match="unit root: walk[.]"):
        fs.FactorSparseVAR(data, missing="fill-em")


def test_an_error_about_a_gap_names_the_series(panel):
    panel.iloc[-1, 0] = np.nan
    far = fs.FactorAugmentedRegression.from_formula(
        "y2 ~ y1", panel, horizon=1, missing="auto"
    ).fit()
    for call in (far.forecast, lambda: far.predict(panel)):
        with pytest.raises(ValueError, match="y1 is (not known|missing)"):
            call()


@pytest.mark.slow
@pytest.mark.parametrize("missing", ["fill-em", "auto"])
def test_a_backtest_survives_a_series_that_starts_late(panel, missing):
    whole = fs.backtest(panel, ["ar"], start="2007-01", refit_every=6)
    panel.iloc[:90, 5] = np.nan
    test = fs.backtest(
        panel, ["average", "factor-ar"], start="2007-01", refit_every=6, missing=missing
    )
    assert test.failures.empty
    assert_allclose(test.msfe["ar"].drop("y6", level=-1), whole.msfe["ar"].drop("y6", level=-1))
    assert np.isfinite(test.msfe.loc[1].loc["y6"]).all() == (missing == "fill-em")


def test_the_backtests_ar_reads_no_other_series(panel):
    panel["y1"] = panel["y1"].ewm(alpha=0.5, adjust=False).mean()
    panel.iloc[:30, 0] = panel.iloc[-2, 0] = np.nan
    test = fs.backtest(panel, ["ar"], start=panel.index[-1], targets="y1", missing="fill-em")
    known = panel["y1"].dropna().iloc[:-1].to_numpy()
    expected = [AutoReg(known, lags).fit().forecast(2)[1] for lags in range(1, 5)]
    assert np.abs(np.ravel(test.forecasts)[0] - np.array(expected)).min() < 1e-9


def test_the_summary_names_the_dates_that_make_a_factor(panel):
    assert "outlying" not in words(fs.FactorSparseVAR(panel).fit(factors=3, lags=0).summary())
    shock = np.random.default_rng(0).normal(size=24) * panel.std()
    panel.loc["2005-04-01"] += 12 * shock
    panel.loc["2005-05-01"] -= 8 * shock
    models = (
        fs.FactorSparseVAR(panel),
        fs.FactorAugmentedRegression.from_formula("y1 ~ 1", panel, horizon=1),
    )
    for model in models:
        with pytest.warns(fs.EstimationWarning, match="A few outlying dates"):
            res = model.fit(factors=3)
        assert "of F1, by variance: 2005-04, 2005-05. " in words(res.summary())
    assert "of F1" not in words(
        fs.FactorSparseVAR(panel, clip=1.5).fit(factors=1, lags=0).summary()
    )


def test_a_dropped_series_is_not_taken_for_a_misspelling(panel):
    panel.iloc[:9, 1] = np.nan
    model = fs.FactorSparseVAR(panel, missing="auto")
    with pytest.raises(ValueError, match="y2 is not in the model. Dropped.*fill-em"):
        model.fit_average(["y1", "y2"])
