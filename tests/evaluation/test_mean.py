import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import fsvar_stats as fs

MEAN = {"benchmark": "mean", "start": "2008-01", "refit_every": 7}


@pytest.mark.parametrize("window", [None, 40])
def test_the_mean_moves_on_between_refits_and_skips_gaps(panel, window):
    data = panel.iloc[:, :3].copy()
    data.iloc[[70, 100], 0] = np.nan
    test = fs.backtest(data, ["mean"], horizons=(1, 3), window=window, **MEAN)
    means = [np.nanmean(data["y1"].iloc[end - (window or end) : end]) for end in range(96, 120)]
    assert_allclose(test.forecasts.loc[1, "y1"]["mean"], means)
    assert_allclose(test.forecasts.loc[3, "y1"]["mean"], means[:-2])


@pytest.mark.slow
@pytest.mark.parametrize("window", [None, 60])
@pytest.mark.parametrize("how", ["sum", "mean"])
def test_the_mean_is_that_of_the_regressions_own_target(panel, how, window):
    def mine(train):
        options = {"horizons": [1, 3], "cumulative": how}
        model = fs.FactorAugmentedSystem.from_formulas(["I(y1 ** 2) ~ y2"], train, **options)
        return model.fit(factors=1, sparse=False)

    options = MEAN | {"horizons": (1, 3), "window": window, "refit_every": 24}
    test = fs.backtest(panel, {"mine": mine}, targets="I(y1 ** 2)", **options)
    for h in (1, 3):
        windows = (panel["y1"].iloc[end - (window or end) : end] for end in range(96, 121 - h))
        expected = [(y**2).rolling(h).agg(how).mean() for y in windows]
        assert_allclose(test.forecasts.loc[h, "I(y1 ** 2)"]["mean"], expected)


def test_rsquared_is_a_share_and_is_printed_in_percent(panel):
    test = fs.backtest(panel, ["ar"], targets="y1", **MEAN)
    squares = (test.errors**2).sum()
    expected = 1 - squares["ar"] / squares["mean"]
    assert_allclose(test.rsquared.loc[1, "y1"][["mean", "ar"]], [0, expected])
    rows = test.summary().tables[1].data
    assert (rows[0][-1], rows[2][-1]) == ("R2 (%)", f"{100 * expected:.2f}")


def test_options_that_the_mean_does_not_take_are_named(panel):
    with pytest.warns(fs.EstimationWarning, match="plain mean .* without clip, trend"):
        fs.backtest(panel, ["mean"], clip=3, trend="ct", **MEAN)
    assert "without clip" in fs.backtest(panel, ["ar"], clip=3, **MEAN).summary().extra_txt


def test_the_equity_premium_against_a_loop(real_data):
    data = pd.read_csv(real_data / "studies/equity-premium.csv", index_col=0)
    data.index = pd.to_datetime(data.index.astype(str), format="%Y%m")

    def yields(train):
        model = fs.FactorAugmentedRegression.from_formula("premium ~ DY", train, horizon=1)
        return model.fit(factors=0, sparse=False, cov_type="HC0")

    options = {"start": "2009-01", "targets": "premium", "benchmark": "mean"}
    test = fs.backtest(data, {"DY": yields}, **options)
    y, x, errors = data["premium"].to_numpy(), sm.add_constant(data["DY"].to_numpy()), []
    for t in range(len(y) - 36, len(y)):
        slopes = sm.OLS(y[1:t], x[: t - 1]).fit().params
        errors.append([y[t] - x[t - 1] @ slopes, y[t] - y[:t].mean()])
    own, base = np.square(errors).sum(axis=0)
    assert test.rsquared.loc[(1, "premium"), "DY"] == pytest.approx(1 - own / base)
