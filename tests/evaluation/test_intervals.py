"""A backtest's intervals are those that each model gives at each origin."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR
from statsmodels.tsa.arima.model import ARIMA

import fsvar_stats as fs

DATA = fs.datasets.simulate(126, 6, factors=1, sparsity=2, radius=0.6, rng=3).data
OPTIONS = {"start": 120, "horizons": (1, 3), "refit_every": 6, "targets": "y1", "alpha": 0.32}


def last(test, model):
    """The interval for the last row, from three rows before it."""
    return test.intervals.loc[(3, "y1", 125)].xs(model, level=1).to_numpy()


def regression(train, **more):
    model = fs.FactorAugmentedSystem.from_formulas(["y1 ~ y1"], train, horizons=[1, 3], **more)
    return model.fit(factors=1, sparse=False)


@pytest.mark.slow
@pytest.mark.parametrize("volatility", [False, True])
def test_built_in_models(volatility, tmp_path):
    models = ["ar", "factor-ar", "system", "mean"]
    test = fs.backtest(DATA, models, volatility=volatility, **OPTIONS)
    res = fs.FactorSparseVAR(DATA.iloc[:120]).fit().append(DATA.iloc[120:123])
    expected = res.get_forecast(3, volatility=volatility).conf_int(0.32)
    assert_allclose(last(test, "system"), expected[["lower y1", "upper y1"]].iloc[-1])
    actual = test.errors + test.forecasts
    lower, upper = test.intervals["lower"], test.intervals["upper"]
    assert_allclose((lower + upper) / 2, test.forecasts)
    score = upper - lower + ((lower - actual).clip(0) + (actual - upper).clip(0)) / 0.16
    inside = (lower < actual) & (actual < upper)
    assert_allclose(test.interval_score, score.groupby(level=[0, 1]).mean())
    assert_allclose(test.coverage, inside.groupby(level=[0, 1]).mean())
    assert 0 < inside.to_numpy().mean() < 1 and test.coverage.index.equals(test.msfe.index)
    test.save(tmp_path / "test")
    assert "68% intervals" in fs.load(tmp_path / "test").summary().as_text()


def test_the_simple_models_agree_with_statsmodels():
    noise = np.random.default_rng(0).normal(size=(1206, 2))
    data = pd.DataFrame(noise, columns=["y1", "y2"]).ewm(alpha=0.3, adjust=False).mean()
    test = fs.backtest(data, ["ar", "mean"], **OPTIONS | {"start": 1200})
    bounds = test.intervals.loc[(3, "y1", 1202)].unstack()
    past = data["y1"].iloc[:1200]
    ar = sm.tsa.AutoReg(past, 1).fit().get_prediction(1200, 1202).conf_int(0.32)
    assert_allclose(bounds["ar"].diff().iloc[-1], np.ptp(ar.to_numpy()[-1]), rtol=0.01)
    mean = sm.OLS(past, np.ones(1200)).fit().get_prediction([1.0])
    assert_allclose(bounds["mean"], mean.conf_int(obs=True, alpha=0.32)[0])


@pytest.mark.slow
def test_volatility_reaches_every_built_in_model():
    calm = DATA.mul(np.where(DATA.index < 70, 1, 0.1), axis=0)
    models = ["ar", "factor-ar", "average", "mean"]
    plain, today = (fs.backtest(calm, models, volatility=v, **OPTIONS) for v in (False, True))
    assert_allclose(plain.forecasts, today.forecasts)
    assert all(np.ptp(last(today, name)) < 0.6 * np.ptp(last(plain, name)) for name in models)


@pytest.mark.slow
def test_the_users_own_models():
    class Bare:
        def __init__(self, train):
            self.append, self.forecast = lambda _: self, lambda steps: np.zeros((steps, 6))

    models = {"far": regression, "var": lambda x: VAR(x).fit(1), "bare": Bare}
    models["arima"] = lambda x: ARIMA(x["y1"], order=(1, 0, 0)).fit()
    test = fs.backtest(DATA, models, **OPTIONS)
    train, seen = DATA.iloc[:120], DATA.iloc[:123]
    far = list(regression(train).values())[-1].get_prediction(seen)
    assert_allclose(last(test, "far"), far.conf_int(0.32, obs=True).iloc[-1])
    var = VAR(train).fit(1).forecast_interval(seen.to_numpy(), 3, 0.32)
    assert_allclose(last(test, "var"), np.array(var)[1:, -1, 0])
    arima = models["arima"](train).append(seen["y1"].iloc[120:]).get_forecast(3)
    assert_allclose(last(test, "arima"), arima.conf_int(alpha=0.32).iloc[-1])
    assert test.coverage["bare"].isna().all() and "of bare have no" in test.summary().extra_txt


@pytest.mark.slow
@pytest.mark.parametrize(("cumulative", "periods"), [("sum", 1), ("mean", 3)])
def test_a_cumulative_target_has_the_interval_of_its_sum(cumulative, periods):
    models = {"far": lambda x: regression(x, cumulative=cumulative), "system": "system"}
    test = fs.backtest(DATA, models, **OPTIONS)
    res = fs.FactorSparseVAR(DATA.iloc[:120]).fit().append(DATA.iloc[120:123])
    sums = res.get_forecast(3).simulate(40_000, rng=0)["y1"].sum() / periods
    assert_allclose(last(test, "system"), sums.quantile([0.16, 0.84]), atol=0.03 * sums.std())


def test_intervals_must_be_asked_for():
    with pytest.raises(ValueError, match="Pass alpha too"):
        fs.backtest(DATA, ["ar"], start=120, volatility=True)
    with pytest.raises(ValueError, match="Run it with alpha"):
        _ = fs.backtest(DATA, ["mean"], start=120, benchmark="mean").coverage
