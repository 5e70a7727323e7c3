"""Intervals from today's volatility, simulated paths, and what is made of them."""

import functools
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.api import VAR

import fsvar_stats as fs
from fsvar_stats.datasets.fred import FredData
from fsvar_stats.numerics.volatility import Volatility

FITS = {
    "system": lambda model: model.fit(factors=1, lags=1, factor_lags=1),
    "local": lambda model: model.fit_local(max_factors=1, max_lags=1, max_factor_lags=1),
    "average": lambda model: model.fit_average(max_factors=1, max_lags=1),
}
AHEAD = pd.date_range("2019-12", periods=14, freq="MS")


@functools.cache
def fred(gaps=False):
    """To November 2019, with heavy tails. With ``gaps``, y1 lacks October and y3 is late."""
    x = fs.datasets.simulate(239, 8, factors=1, sparsity=2, radius=0.6, rng=1).data / 100
    x = x.set_axis(pd.date_range("2000-01", periods=239, freq="MS"))
    x = x / np.sqrt(np.random.default_rng(0).chisquare(5, (239, 1)) / 5)
    raw = 100 * np.exp(x.cumsum())
    raw["y2"], raw["y4"] = x["y2"].cumsum(), x["y4"]
    if gaps:
        raw.loc["2019-10", "y1"] = raw.loc["2019-10":, "y3"] = np.nan
    return FredData(raw, pd.Series([5, 2, 5, 1, 5, 5, 5, 5], raw.columns), None)


@functools.cache
def fitted(kind="system", gaps=False):
    return FITS[kind](fs.FactorSparseVAR(fred(gaps).transform().iloc[1:], missing="auto", clip=5))


def assert_agree(paths, forecast, centre="mean"):
    """With 20,000 draws a 2.5% quantile's error is at most about 0.01 of the 95% width."""
    width = 4 * forecast.se_mean.to_numpy() + 1e-9
    assert np.abs((getattr(paths, centre) - forecast.predicted_mean) / width).max().max() < 0.01
    for alpha in (0.05, 0.32):
        miss = (paths.conf_int(alpha) - forecast.conf_int(alpha)) / np.hstack([width, width])
        assert np.abs(miss.to_numpy()).max() < 0.04


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "case", "volatility"),
    [
        ("system", "ragged", False),
        ("system", "given", True),
        ("local", "plain", False),
        ("local", "direct", True),
        ("average", "ragged", True),
        ("average", "given", False),
    ],
)
def test_paths_agree_with_their_forecast_and_its_levels(kind, case, volatility):
    gaps, more = case in ("ragged", "given"), {"method": "direct"} if case == "direct" else {}
    if case == "given":
        more["given"] = pd.Series([0.01, -0.02], AHEAD[[1, 5]], name="y5")
    res = fitted(kind, gaps)
    forecast = res.get_forecast(4, volatility=volatility, **more)
    assert forecast.predicted_mean.equals(res.forecast(4, **more))
    paths = forecast.simulate(20_000, rng=0)
    assert_agree(paths, forecast)
    assert_allclose(paths.mean, forecast.predicted_mean, atol=1e-12)
    levels, plain = fred(gaps).levels(forecast), fred(gaps).levels(res.get_forecast(4, **more))
    assert_allclose(levels.predicted_mean, plain.predicted_mean, rtol=1e-12)
    assert_agree(fred(gaps).levels(paths), levels, "median")


def test_a_gaussian_vars_yearly_sum_and_correlations():
    rng, x = np.random.default_rng(0), np.zeros((6000, 2))
    for t, shock in enumerate(rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 2]], 5999)):
        x[t + 1] = [[0.6, 0.2], [-0.1, 0.3]] @ x[t] + shock
    var = VAR(x).fit(1)
    res = fs.FactorSparseVAR(x).fit(factors=0, lags=1, lam=0, intercept=True)
    sums = res.get_forecast(12).simulate(40_000, rng=0)
    sums = np.array([sums[name].sum() for name in sums.names])
    expected = sum(psi @ var.sigma_u @ psi.T for psi in var.ma_rep(11).cumsum(axis=0))
    assert_allclose(np.cov(sums), expected, atol=0.02 * expected[0, 0])
    assert_allclose(sums.mean(axis=1), var.forecast(x[-1:], 12).sum(axis=0), atol=0.15)


@pytest.mark.slow
def test_local_models_keep_the_dependence_between_their_series():
    res = fitted("local")
    assert len(res.selected_orders.drop_duplicates()) > 1
    paths = res.get_forecast(1).simulate(20_000, rng=0)
    assert_allclose(np.corrcoef([paths[x].iloc[0] for x in res.names]), res.resid.corr(), atol=0.04)


def test_the_first_step_is_the_volatility_model_of_the_unclipped_errors():
    data = fred().transform().iloc[1:].copy()
    data.iloc[60:150] *= 4
    data.iloc[[30, -2], 0], data.iloc[100, 0] = 1.0, np.nan
    model = fs.FactorSparseVAR(data.iloc[:-6], missing="auto", clip=2)
    res = FITS["average"](model).append(data.iloc[-6:])
    errors = (data["y1"] - res.fittedvalues["y1"]).loc[res.resid.index].to_numpy()
    own = Volatility.fitted(errors[:-6])
    scale = np.exp(own.log_scales(errors)[-1]) * res._record.forecaster.rule.inflation[0] ** 0.5
    row = res.get_forecast(volatility=True).summary_frame("y1", 0.1).iloc[0]
    assert_allclose(row["mean_ci_upper"] - row["mean"], stats.t.isf(0.05, own.nu) * scale, 1e-4)
    assert_allclose(row["mean_se"], stats.t.std(own.nu) * scale, 1e-4)


def test_the_expected_scale_is_that_of_simulated_scores():
    model, rng = Volatility(0.0, 0.9, 0.2, 5.0), np.random.default_rng(0)
    logs, scales = np.full(200_000, -1.0), []
    for _ in range(8):
        scales.append(np.exp(logs).mean())
        z = rng.standard_t(5, len(logs)) ** 2 / 5
        logs = 0.9 * logs + 0.2 * (6 * z / (1 + z) - 1)
    assert_allclose(model.variances_ahead(-1.0, 8), np.square(scales) * 5 / 3, rtol=0.01)


def test_later_steps_of_a_steady_series_widen_as_without_volatility():
    res = FITS["system"](fs.FactorSparseVAR(fs.datasets.simulate(2000, 8, rng=0).data))
    today, plain = (res.get_forecast(8, volatility=v).se_mean for v in (True, False))
    assert (plain.iloc[-1] > 1.3 * plain.iloc[0]).any()
    assert_allclose(today, plain, rtol=0.08)


def test_one_huge_date_sets_neither_the_intervals_nor_the_paths():
    data = fred().transform().iloc[1:].copy()
    data.iloc[120, 0] = 2.0
    res = FITS["average"](fs.FactorSparseVAR(data))
    with pytest.warns(fs.EstimationWarning, match="volatility=True"):
        res.get_forecast(6)
    forecast = res.get_forecast(6, volatility=True)
    usual = fitted("average").get_forecast(6, volatility=True)
    assert_allclose(forecast.conf_int()["upper y1"], usual.conf_int()["upper y1"], rtol=0.4)
    assert forecast.simulate(rng=0)["y1"].abs().max().max() < 0.5


def test_a_short_sample_says_that_it_has_no_volatility():
    res = FITS["system"](fs.FactorSparseVAR(fred().transform().iloc[1:50], clip=2))
    with pytest.warns(fs.EstimationWarning, match="No volatility could be estimated"):
        forecast = res.get_forecast(2, volatility=True)
    assert_allclose(forecast.conf_int(), res.get_forecast(2).conf_int())


@pytest.mark.slow
def test_saving_pickling_and_applying_keep_the_volatility(tmp_path):
    data = fred(True).transform().iloc[1:]
    res = FITS["average"](fs.FactorSparseVAR(data, missing="auto", clip=2)).apply(data.iloc[100:])
    res.save(tmp_path / "res")
    forecast = res.get_forecast(2, volatility=True)
    assert_allclose(
        fs.load(tmp_path / "res").get_forecast(2, volatility=True).se_mean, forecast.se_mean
    )
    levels = pickle.loads(pickle.dumps(fred(True).levels(forecast)))
    paths = pickle.loads(pickle.dumps(forecast.simulate(9, rng=0)))
    assert_allclose(levels.simulate(9, rng=0)["y1"], fred(True).levels(paths)["y1"])


@pytest.mark.slow
@pytest.mark.parametrize("volatility", [False, True])
def test_given_cells_and_means_are_exact(volatility):
    res, file = fitted("average", True), fred(True)
    levels = pd.DataFrame({"y1": 150.0, "y2": [0.1, 0.12, np.nan], "y4": [np.nan, 0, 0]}, AHEAD[:3])
    levels["y1"] = file.raw["y1"].iloc[-1] * 1.01
    levels["y2"] += file.raw["y2"].iloc[-1] - 0.1
    forecast = res.get_forecast(4, given=file.scenario(levels), volatility=volatility)
    paths = file.levels(forecast.simulate(50, rng=0))
    for name, path in levels.items():
        assert_allclose(paths[name].sub(path, axis=0).dropna(), 0, atol=1e-9)
        assert paths[name].iloc[3].std() > 1e-3
    quarter = pd.Series([0.02], pd.PeriodIndex(["2020Q1"], freq="Q"), name="y5")
    drawn = res.get_forecast(4, given=quarter, volatility=volatility).simulate(50, rng=0)["y5"]
    assert_allclose(drawn.loc["2020"].mean(), 0.02)
    assert (drawn.std(axis=1) > 1e-3).all()


def test_a_scenario_in_levels_serves_a_multiple_and_has_a_difference():
    file = fred()
    res = FITS["system"](fs.FactorSparseVAR(100 * file.transform().iloc[1:], clip=5))
    wanted = pd.Series(file.raw["y1"].iloc[-1] * 1.02, AHEAD[:2], name="y1")
    baseline = file.levels(res.get_forecast(2))
    for given in (file.scenario(wanted), 100 * file.scenario(wanted)):
        scenario = file.levels(res.get_forecast(2, given=given))
        assert_allclose((scenario - baseline)["y1"], wanted - baseline.predicted_mean["y1"])
    with pytest.raises(ValueError, match="Only one of the two"):
        scenario - res.get_forecast(2)
    with pytest.raises(ValueError, match="same steps"):
        res.get_forecast(3) - res.get_forecast(2)


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        (pd.DataFrame({"y1": [90, np.nan, 90]}, AHEAD[:3]), "gap.*2020-02.*from 2019-12 on"),
        (pd.DataFrame({"y1": 90}, AHEAD[[0, 2]]), "gap.*2020-02"),
        (pd.DataFrame({"y2": 1}, AHEAD[1:3]), "gap.*2020-01.*from 2019-12 on"),
        (pd.DataFrame({"y3": 90}, AHEAD[:2]), "gap.*The file lacks it"),
        (pd.DataFrame({"y1": [90, 0]}, AHEAD[:2]), "no logarithm.*y1.*positive"),
        (pd.DataFrame({"y4": 0}, pd.period_range("2020Q1", "2020Q2", freq="Q")), "frequency"),
    ],
)
def test_bad_scenarios(levels, message):
    with pytest.raises(ValueError, match=message):
        fred(True).scenario(levels)


def test_yearly_rates_use_the_published_past():
    file = fred(True)
    paths = file.levels(fitted("average", True).get_forecast(14).simulate(30, rng=0))
    rates = paths.apply(lambda x: x / x.shift(12))
    past = file.raw["y1"].interpolate().loc["2018-12":].to_numpy()[:, None]
    assert_allclose(rates["y1"], paths["y1"] / np.vstack([past.repeat(30, 1), paths["y1"][:2]]))
    assert "y1 are interpolated: 2019-10" in rates.summary().extra_txt
    changes = paths.apply(lambda x: x.diff())
    assert_allclose((paths["y2"] - changes["y2"]).iloc[0], file.raw["y2"].iloc[-1])
    assert (paths["y3"] - changes["y3"]).iloc[0].std() > 0.1  # not yet published


def test_the_past_of_the_models_own_series_is_not_clipped():
    data = fred(True).transform().iloc[1:].copy()
    data.iloc[[-1, -9], 4] = 0.5
    res = FITS["average"](fs.FactorSparseVAR(data, missing="auto", clip=5))
    paths = res.get_forecast(1, volatility=True).simulate(9, rng=0)
    before = paths.apply(lambda x: x.rolling(12).sum() - x + 1e-6 * x)["y5"] - 1e-6 * paths["y5"]
    assert_allclose(before, data["y5"].iloc[-11:].sum())


@pytest.mark.parametrize(
    ("function", "first", "last"),
    [
        (lambda x: x.resample("QS").mean(), "2019Q4", "2020Q4"),
        (lambda x: x.resample("QS").max(), "2019Q4", "2020Q4"),
        (lambda x: x.groupby(x.index.year).min(), "2019", "2020"),
        (lambda x: x.shift(2), "2020-02", "2021-01"),
        (lambda x: x.rolling(3, center=True).mean(), "2019-11", "2020-12"),
        (lambda x: x > 5, "2019-12", "2021-01"),
    ],
)
def test_new_paths_have_the_complete_rows_that_read_the_future(function, first, last):
    paths = fitted().get_forecast(14).simulate(5, rng=0).apply({"y1": function})
    header = paths.summary().tables[0].data[0]
    assert (header[1], header[-1]) == (first, last) and paths.names == ["y1"]


def test_functions_chain_and_report():
    paths = fred().levels(fitted().get_forecast(14).simulate(99, rng=0))
    quarters = paths.apply(lambda x: x.resample("QS").mean())
    chained = quarters.apply(lambda x: x.diff(4))
    assert_allclose(chained["y1"], paths.apply(lambda x: x.resample("QS").mean().diff(4))["y1"])
    assert_allclose(quarters["y1"].iloc[0], (fred().raw["y1"][-2:].sum() + paths["y1"].iloc[0]) / 3)
    rows = chained.summary(0.1, series="y1", digits=6).tables[0].data[1:]
    expected = chained["y1"].quantile([0.5, 0.05, 0.95], axis=1)
    assert_allclose(np.array(rows)[:, 1:].astype(float), expected, atol=1e-6)
    assert_allclose(chained.plot("y1").axes[0].lines[-1].get_ydata()[1:], expected.loc[0.5])
    with pytest.raises(ValueError, match="call apply.. after that"):
        fred().levels(quarters)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x.mean(axis=1), "returned a Series.*dates by draws"),
        (lambda x: x.to_numpy(), "returned a ndarray"),
        (lambda x: x.T, "dates by draws"),
        (lambda x: x.iloc[::-1], "in order"),
        (lambda x: x.resample("5YS").mean() - x.mean(), "no complete row"),
    ],
)
def test_bad_functions(function, message):
    with pytest.raises(ValueError, match=message):
        fitted().get_forecast(2).simulate(5, rng=0).apply(function)


def test_levels_of_a_series_whose_changes_are_mostly_clipped():
    raw, rng = fred().raw.copy(), np.random.default_rng(0)
    moves = np.select([np.arange(239) % 9 < 6, np.arange(239) % 9 < 7], [0, 1e-4], 0.05)
    raw["y2"] = np.cumsum(moves * np.abs(rng.normal(size=239)))
    file = FredData(raw, fred().tcodes, None)
    forecast = FITS["system"](fs.FactorSparseVAR(file.transform().iloc[1:], clip=5)).get_forecast()
    expected = raw["y2"].iloc[-1] + forecast.predicted_mean["y2"]
    assert_allclose(file.levels(forecast).predicted_mean["y2"], expected)


def test_too_many_paths():
    with pytest.raises(ValueError, match="past the limit.*Lower reps to 312,500"):
        fitted().get_forecast(100).simulate(10**6)


def test_a_few_targets_do_not_cost_the_memory_of_all():
    data = fs.datasets.simulate(80, 400, rng=0).data
    res = fs.FactorSparseVAR(data).fit_local(["y1", "y2"], max_factors=1, max_lags=1)
    forecast = res.get_forecast(24)
    tracemalloc.start()
    forecast.simulate(2000, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 24 * 400 * 2000 * 8 / 10


def test_a_nowcast_has_paths():
    data = fred().transform().iloc[3:]
    target = data["y1"].loc[:"2019-09"].resample("QS").sum()
    now = fs.Nowcast(target, panel=data.iloc[:, 1:], clip=5).fit(factors=1, lags=1, factor_lags=1)
    assert_agree(now.get_forecast(2).simulate(20_000, rng=0), now.get_forecast(2))


def test_a_rare_event_keeps_its_rows_and_loses_a_partial_one():
    paths = fitted().get_forecast(3).simulate(500, rng=0)  # December, and two months of a quarter
    rare = paths["y1"][499]
    assert paths.apply({"y1": lambda x: x.isin(rare.tolist())}).mean["y1"].tolist() == [0.002] * 3
    hits = paths.apply({"y1": lambda x: x.resample("QS").last().isin(rare.tolist())})
    assert hits.mean["y1"].tolist() == [0.002]


def test_paths_without_a_past_have_a_chart():
    paths = fitted().get_forecast(3).simulate(50, rng=0).apply(lambda x: x["2020":].cumsum())
    assert_allclose(paths.plot("y1").axes[0].lines[-1].get_ydata(), paths.median["y1"])


def test_levels_do_not_repeat_a_scenarios_warning():
    given = pd.DataFrame({"y4": 1.0}, AHEAD[:2])
    with pytest.warns(fs.EstimationWarning, match="far beyond the data"):
        forecast = fitted().get_forecast(2, given=given, volatility=True)
    assert_allclose(fred().levels(forecast).predicted_mean["y4"], 1)
