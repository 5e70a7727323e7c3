import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import fsvar_stats as fs
from fsvar_stats.datasets.fred import FredData

RHO, SIZE = 0.6, 1e-5
twice = pytest.mark.filterwarnings("ignore:The file's codes difference")


@pytest.fixture(scope="module")
def fred():
    """Each code's transform is the same kind of autoregression, and independent of the others."""
    x = lfilter([SIZE], [1, -RHO], np.random.default_rng(0).normal(size=(7, 3000)))
    once, double = x.cumsum(axis=1), x.cumsum(axis=1).cumsum(axis=1)
    columns = (
        x[0],
        once[1],
        double[2],
        np.exp(x[3]),
        np.exp(once[4]),
        np.exp(double[5]),
        (1 + once[6]).cumprod(),
    )
    names = [f"c{code}" for code in range(1, 8)]
    raw = pd.DataFrame(
        np.transpose(columns), pd.period_range("1770-01", periods=3000, freq="M"), names
    )
    return FredData(raw, pd.Series(range(1, 8), names), None)


def fit(fred, end=None):
    return fs.FactorSparseVAR(fred.transform().iloc[2:end], missing="auto").fit(factors=0, lags=1)


@twice
def test_levels_undo_all_seven_codes(fred):
    x = fred.transform()
    assert_allclose(fred.levels(x.iloc[:80]), fred.raw.iloc[:80], rtol=1e-9)
    shorter = FredData(fred.raw.iloc[:50], fred.tcodes, None)
    assert_allclose(shorter.levels(x.iloc[50:80, ::-1]), fred.raw.iloc[50:80, ::-1], rtol=1e-9)
    assert_allclose(shorter.levels(x["c6"].iloc[50:60]), fred.raw["c6"].iloc[50:60])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fit", "fit_local", "fit_average"])
@twice
def test_the_errors_of_successive_steps_add_with_their_correlations(fred, method):
    model = fs.FactorSparseVAR(fred.transform().iloc[2:])
    forecast = getattr(model, method)(max_factors=0, max_lags=1).get_forecast(8)
    found, weights = fred.levels(forecast), RHO ** np.arange(8)
    assert_allclose(found.predicted_mean, fred.levels(forecast.predicted_mean))
    sums = [weights, weights.cumsum(), weights.cumsum().cumsum()]
    for name, times in fred.integration.items():
        unit = found.predicted_mean[name] if fred.tcodes[name] > 3 else 1
        truth = SIZE * np.sqrt(np.cumsum(sums[times] ** 2))
        assert_allclose(found.se_mean[name] / unit, truth, rtol=0.1)
    logs = np.log(found.summary_frame("c6"))
    assert_allclose(logs["mean_ci_upper"] - logs["mean"], logs["mean"] - logs["mean_ci_lower"])


@twice
def test_levels_bridge_a_ragged_end(fred):
    raw = fred.raw.copy()
    raw.iloc[-2:, :] = np.nan
    raw.iloc[-2:, 0] = fred.raw.iloc[-2:, 0]
    ragged = FredData(raw, fred.tcodes, None)
    res = fit(fred, -2)
    now = res.append(ragged.transform().iloc[-2:])
    found, earlier = ragged.levels(now.get_forecast(2)), fred.levels(res.get_forecast(4))
    assert_allclose(found.se_mean.iloc[:, 1:], earlier.se_mean.iloc[2:, 1:], rtol=0.03)
    off = (found.predicted_mean - earlier.predicted_mean.iloc[2:]) / found.se_mean
    assert off.iloc[:, 1:].abs().max().max() < 0.1
    with pytest.warns(fs.EstimationWarning, match="lacks a level of c2, c3, c5"):
        assert ragged.levels(now.forecast(2))["c2"].isna().all()


def with_a_hole(fred, back):
    raw = fred.raw.copy()
    raw.iloc[-back, 1:] = np.nan
    return FredData(raw, fred.tcodes, None)


@pytest.mark.slow
@pytest.mark.parametrize("back", [2, 3])
@pytest.mark.parametrize("name", ["c2", "c3", "c5", "c6"])
def test_a_level_after_a_gap_is_conditioned_on(fred, name, back):
    """Against the normal distribution of an autoregression's sums, given the published ones."""
    holed, res = with_a_hole(fred, back), fit(fred, -back)
    found = holed.levels(res.append(holed.transform().iloc[-back:]).get_forecast(3))
    assert "published change across the gap" in " ".join(found.summary().extra_txt.split())

    undo = np.log if fred.tcodes[name] > 3 else np.asarray
    with warnings.catch_warnings(action="ignore"):
        free = undo(fred.levels(res.forecast(back + 3))[name].to_numpy())
    effects = lfilter([SIZE], [1, -RHO], np.eye(back + 3), axis=0)
    for _ in range(fred.integration[name]):
        effects = effects.cumsum(axis=0)
    joint, seen, ahead = effects @ effects.T, slice(1, back), slice(back, None)
    gain = joint[ahead, seen] @ np.linalg.inv(joint[seen, seen])
    mean = free[ahead] + gain @ (undo(fred.raw[name].to_numpy()[1 - back :]) - free[seen])
    se = np.sqrt(np.diag(joint[ahead, ahead] - gain @ joint[seen, ahead]))
    assert_allclose((undo(found.predicted_mean[name]) - mean) / se, 0, atol=0.1)
    unit = found.predicted_mean[name] if fred.tcodes[name] > 3 else 1
    assert_allclose(found.se_mean[name] / unit, se, rtol=0.06)


def test_a_frame_starts_from_the_published_change_across_a_gap(fred):
    holed, dates = with_a_hole(fred, 2), fred.raw.index[-3:].shift(3)
    with pytest.warns(fs.EstimationWarning, match="lacks a level of c3, c6, c7 shortly"):
        found = holed.levels(pd.DataFrame(0.0, dates, fred.raw.columns))
    before, last = fred.raw.iloc[-3], fred.raw.iloc[-1]
    assert_allclose(found["c3"].iloc[1] - last["c3"], last["c3"] - before["c3"])
    assert_allclose(np.log(found["c6"].iloc[1] / last["c6"]), np.log(last["c6"] / before["c6"]))
    assert holed.raw.iloc[-2, 1:].isna().all()


def regression_forecast(fred, name, end=None, **options):
    x = fred.transform().iloc[-200:end]
    model = fs.FactorAugmentedRegression(x[name], x["c1"], panel=x[["c1"]], **options)
    return model.fit(factors=0, sparse=False, cov_type="EWC").forecast()


@pytest.mark.parametrize("name", ["c2", "c6"])
def test_a_regression_starts_from_the_level_after_a_gap(fred, name):
    holed, undo = with_a_hole(fred, 2), np.log if name == "c6" else np.asarray
    forecast = regression_forecast(holed, name, horizon=1)  # the two hidden changes, and the next
    with pytest.warns(fs.EstimationWarning, match=f"lacks a level of {name} shortly"):
        found = undo(holed.levels(forecast).to_numpy())
    before, _, last = undo(fred.raw[name].to_numpy()[-3:])
    carried = (last - before) / 2 if name == "c6" else 0
    expected = [(before + last) / 2, last, last + carried + forecast.iloc[-1]]
    assert_allclose(found, expected, rtol=0, atol=1e-12)


def test_a_regression_reads_no_level_after_its_sample(fred):
    holed = with_a_hole(fred, 2)
    forecast = regression_forecast(holed, "c2", end=-2, horizon=3)
    assert_allclose(holed.levels(forecast), fred.raw["c2"].iloc[-3] + forecast.cumsum())


def test_a_cumulative_forecast_from_an_origin_in_a_gap(fred):
    holed = with_a_hole(fred, 2)
    forecast = regression_forecast(holed, "c2", horizon=3, cumulative="sum")
    with pytest.warns(fs.EstimationWarning, match="lacks a level of c2 shortly"):
        found = holed.levels(forecast)
    assert_allclose(found - forecast, holed.raw["c2"].interpolate().iloc[-5:])


@pytest.mark.slow
def test_second_differences_warn_beyond_three_steps(fred):
    res = fit(fred)
    fred.levels(res.get_forecast(3)), fred.levels(res.forecast(3))
    fred.levels(res.forecast(9)[["c2", "c5"]]), fred.levels(fred.transform().iloc[-9:])
    for forecast in res.get_forecast(4), res.forecast(4):
        with pytest.warns(fs.EstimationWarning, match="c3, c6 twice.* max_differences=1"):
            fred.levels(forecast)


@twice
def test_a_path_that_is_given_has_no_error_in_levels(fred):
    res = fit(fred)
    found = fred.levels(res.get_forecast(4, given=res.forecast(2)["c5"]))
    assert_allclose(found.se_mean["c5"].iloc[:2], 0)
    unit = found.se_mean["c5"] / found.predicted_mean["c5"] / SIZE
    assert_allclose(unit.iloc[2:], [1, np.hypot(1, 1 + RHO)], rtol=0.05)


def test_what_the_codes_cannot_undo_is_refused(fred):
    x = fred.transform()
    shifted = fs.FactorSparseVAR(1 + x.iloc[2:]).fit(factors=0, lags=1).get_forecast()
    for given, words in [
        (shifted, "are not as this file's transform"),
        (x.iloc[5:20:3], "consecutive rows"),
        (x.iloc[-2:].shift(9, freq="M"), "straight after it"),
        (x.rename(columns={"c1": "other"}), "there is no series 'other'"),
    ]:
        with pytest.raises(ValueError, match=words):
            fred.levels(given)
    with pytest.raises(TypeError, match="got ndarray"):
        fred.levels(x.to_numpy())


def test_a_multiple_of_the_series_has_the_same_levels(fred):
    x = fred.transform().iloc[2:]
    plain, scaled = (
        fred.levels(fs.FactorSparseVAR(k * x).fit(factors=0, lags=1).get_forecast(3))
        for k in (1, 100)
    )
    assert_allclose(scaled.conf_int(), plain.conf_int())
    assert_allclose(scaled.se_mean, plain.se_mean)


def system(fred, names, horizons, how, scale=1):
    x = scale * fred.transform().iloc[-300:]
    formulas = [f"{name} ~ {name}" for name in names]
    model = fs.FactorAugmentedSystem.from_formulas(formulas, x, horizons=horizons, cumulative=how)
    return model.fit(factors=0, sparse=False)


@pytest.mark.slow
@pytest.mark.parametrize("how, scale", [("sum", 1), ("mean", 1200)])
def test_cumulative_forecasts_start_from_the_levels_at_their_origins(fred, how, scale):
    res = system(fred, ["c2", "c5"], [3, 6], how, scale)
    last, periods = fred.raw.iloc[-1], np.array([[3], [6]]) if how == "mean" else 1
    sums, found = res.forecast() * periods / scale, fred.levels(res.forecast())
    assert_allclose(found["c2"], last["c2"] + sums["c2"])
    assert_allclose(np.log(found["c5"] / last["c5"]), sums["c5"])
    one = res["c5", 6].forecast()
    growth = np.log(fred.levels(one) / fred.raw["c5"].iloc[-6:].to_numpy())
    assert_allclose(growth, one * np.max(periods) / scale)
    assert_allclose(fred.levels(res.forecast()["c5"].iloc[-1:]), found["c5"].iloc[-1], rtol=1e-12)


@pytest.mark.slow
def test_sums_for_every_horizon_give_the_level_under_any_code(fred):
    sums = system(fred, fred.raw.columns[[0, 2, 5, 6]], [1, 2, 3], "sum").forecast()
    single = pd.DataFrame(np.diff(sums, axis=0, prepend=0), sums.index, sums.columns)
    assert_allclose(fred.levels(sums), fred.levels(single), rtol=1e-12)
    assert_allclose(fred.levels(sums.diff().fillna(sums)), fred.levels(single), rtol=1e-12)


@pytest.mark.slow
def test_forecasts_whose_levels_are_unknown_are_refused(fred):
    res = system(fred, ["c5", "c6"], [3], "sum")
    x = fred.transform().iloc[-300:]
    shifted = fs.FactorAugmentedRegression(x["c5"] + 1, x["c5"], panel=x, horizon=1)
    for given, words in [
        (res.forecast(), "c6 is cumulative, and with its code, 6"),
        (res["c5", 3].forecast() * 2, "changed after it was forecast"),
        (shifted.fit(factors=0, sparse=False).forecast(), "nor multiples"),
    ]:
        with pytest.raises(ValueError, match=words):
            fred.levels(given)
    with pytest.warns(fs.EstimationWarning, match="If they are in percent"):
        fred.levels(400 * x["c5"].iloc[-4:])
