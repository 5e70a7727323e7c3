import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import fsvar_stats as fs

ORDERS = {"factors": 2, "lags": 1, "factor_lags": 1}
BY_HAND = {
    "growth": lambda x, m: x.rolling(m).sum().rolling(m).sum() / m,
    "mean": lambda x, m: x.rolling(m).mean(),
    "sum": lambda x, m: x.rolling(m).sum(),
    "last": lambda x, m: x,
}


def by_period(x, how="growth", unit="Q", months=3):
    found = BY_HAND[how](x, months)
    periods = found.index.asfreq(unit)
    last = found.index == periods.asfreq("M")
    return found[last].set_axis(periods[last])


@pytest.fixture(scope="module")
def economy():
    data = fs.datasets.simulate(360, 21, sparsity=2, radius=0.6, rng=4).data
    data.index = pd.period_range("1990-01", periods=360, freq="M")
    return data.pop("y1").rename("gdp"), data


@pytest.fixture(scope="module")
def now(economy):
    gdp, panel = economy
    return fs.Nowcast(by_period(gdp).iloc[:-4], panel=panel.iloc[:-12]).fit(**ORDERS)


@pytest.mark.slow
@pytest.mark.parametrize("how", list(BY_HAND))
@pytest.mark.parametrize("unit, months", [("Q", 3), ("Q-NOV", 3), ("Y-DEC", 12)])
def test_with_all_months_known_it_is_least_squares_on_aggregated_factors(
    economy, how, unit, months
):
    target = by_period(economy[0], how, unit, months)
    res = fs.Nowcast(target.iloc[:-1], panel=economy[1], aggregation=how).fit(
        **ORDERS, sparse=False
    )
    factors = by_period(res.panel_results.factors, how, unit, months)
    design = sm.add_constant(pd.concat([target.shift(), factors], axis=1))
    ols = sm.OLS(target.iloc[:-1], design.iloc[:-1], missing="drop").fit(cov_type="HC3")
    assert_allclose(res.params, ols.params, atol=1e-9)
    theirs, found = ols.get_prediction(design.iloc[-1:]), res.get_forecast().summary_frame()
    assert found.index.equals(target.index[-1:])
    assert list(found) == ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]
    assert_allclose(found.iloc[0, :2], [theirs.predicted_mean[0], theirs.se_obs[0]])


def test_unknown_months_are_the_panels_forecasts_and_widen_the_interval(economy):
    """The target is one factor's mean, so all its error comes from the months."""
    panel = economy[1].iloc[:-1]
    monthly = fs.FactorSparseVAR(panel).fit(**ORDERS)
    target = by_period(monthly.factors["F1"], "mean")
    target += 1e-6 * np.random.default_rng(0).normal(size=len(target))
    found = fs.Nowcast(target, panel=panel, aggregation="mean").fit(**ORDERS, sparse=False)
    last = monthly.transform(monthly.forecast())["F1"].iloc[0]
    mean, se = found.get_forecast().summary_frame().iloc[0, :2]
    assert mean == pytest.approx((monthly.factors["F1"].iloc[-2:].sum() + last) / 3, abs=1e-5)
    assert se == pytest.approx(monthly.sigma_factor.iloc[0, 0] ** 0.5 / 3, rel=0.06)


@pytest.mark.slow
def test_a_nowcast_never_reads_a_later_month(economy, now):
    gdp, panel = economy
    panel = panel.copy()
    panel.iloc[-10, :5] = np.nan
    other = panel.copy()
    other.iloc[-9:] = other.iloc[-9:] * 3 + 1
    fits = [
        fs.Nowcast(by_period(gdp).iloc[:-4], panel=x).fit() for x in (panel.iloc[:-9], panel, other)
    ]
    for res in fits[1:]:
        assert res.get_forecast().summary_frame().equals(fits[0].get_forecast().summary_frame())
    assert fits[1].forecast(2).iloc[1] != fits[2].forecast(2).iloc[1]


@pytest.mark.slow
def test_appending_month_by_month(economy, now, tmp_path):
    gdp, panel = economy
    ragged = panel.iloc[-12:-11].copy()
    ragged.iloc[0, :12] = np.nan
    steps = [now, now.append(ragged)]
    steps += [steps[1].append(panel=panel.iloc[-12:-k]) for k in (11, 10, 9)]
    errors = [res.get_forecast().se_mean.iloc[0, 0] for res in steps]
    assert errors == sorted(errors, reverse=True) and errors[-1] < 0.9 * errors[0]
    assert_allclose(steps[-1].forecast(2), now.append(panel=panel.iloc[:-9]).forecast(2))
    assert_allclose(steps[-1].append(ragged).forecast(), steps[-1].forecast())
    first, second = steps[-1].forecast(2)
    target = by_period(gdp).iloc[-4:-3]
    later = steps[-1].append(target)
    assert later.forecast().index[0] == pd.Period("2019Q2")
    assert later.forecast().iloc[0] == pytest.approx(
        second + now.params.iloc[1] * (target.iloc[0] - first)
    )
    later.save(tmp_path / "saved")
    assert str(fs.load(tmp_path / "saved").summary()) == str(later.summary())
    assert "20 for 2019-01, 0 for 2019-02" in " ".join(str(steps[2].summary()).split())
    assert len(later.plot(2).axes[0].lines) == 3


@pytest.mark.parametrize("how, months", [("start", 0), ("start", 2), ("end", 0)])
def test_any_date_in_a_quarter_stands_for_it(economy, now, how, months):
    gdp, panel = economy
    target = by_period(gdp).to_timestamp(how=how)
    target.index = target.index.normalize() + pd.DateOffset(months=months)
    target.iloc[-4:] = np.nan
    res = fs.Nowcast(target, panel=panel.iloc[:-12].to_timestamp()).fit(**ORDERS)
    assert_allclose(res.forecast(2), now.forecast(2))
    assert res.forecast().index[0] == target.index[-4]


def test_bad_input_is_named(economy, now):
    gdp, panel = economy
    for call, words in [
        (lambda: fs.Nowcast(gdp, panel=panel), "lower frequency.*1 month apart"),
        (lambda: fs.Nowcast(gdp.to_numpy(), panel=panel), "lower frequency"),
        (lambda: fs.Nowcast(gdp, panel=by_period(panel, "mean")), "the panel's 1 quarter"),
        (lambda: fs.Nowcast(by_period(gdp).iloc[:9], panel=panel), "too few"),
        (lambda: fs.Nowcast(by_period(gdp), panel=panel, aggregation="max"), "aggregation must"),
        (lambda: now.append(gdp.iloc[-6:]), "several rows within 1 quarter"),
        (lambda: now.append(panel=panel.iloc[-2:]), "leaves a gap"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()


def test_a_later_step_carries_the_error_of_the_one_before(economy):
    rng = np.random.default_rng(1)
    target = by_period(economy[0]) * 0 + lfilter([1], [1, -0.8], rng.normal(size=120))
    res = fs.Nowcast(target.iloc[:-2], panel=economy[1]).fit(factors=0, sparse=False)
    first, second = res.get_forecast(2).se_mean.iloc[:, 0]
    assert second / first == pytest.approx(np.hypot(1, res.params.iloc[1]), rel=0.04)


def test_clipping_the_period_itself_warns(economy):
    panel = economy[1].copy()
    panel.iloc[-2] *= 30
    with pytest.warns(fs.EstimationWarning, match="in the very months that are nowcast"):
        fs.Nowcast(by_period(economy[0]).iloc[:-1], panel=panel, clip=3).fit(**ORDERS).forecast()
