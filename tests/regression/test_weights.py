"""Weighted regressions, against statsmodels' WLS and a literal volatility model."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import optimize, stats

import fsvar_stats as fs
from fsvar_stats.numerics import volatility
from fsvar_stats.numerics.volatility import Volatility
from fsvar_stats.regression.covariance import KINDS

regression = fs.FactorAugmentedRegression.from_formula
GROUPS = np.arange(120) // 10
OPTIONS = {
    "HAC": {"maxlags": 3},
    "cluster": {"groups": GROUPS},
    "hac-panel": {"groups": GROUPS, "maxlags": 2},
    "hac-groupsum": {"time": np.arange(120) // 2, "maxlags": 2},
}


@pytest.fixture
def weights(panel):
    return pd.Series(np.random.default_rng(0).uniform(0.2, 5, 120), panel.index)


@pytest.fixture(scope="module")
def stormy():
    """A panel and a target whose errors are four times as large in the middle, and crash once."""
    sim, random = fs.datasets.simulate(400, 20, factors=1, rng=0), np.random.default_rng(0)
    dates = pd.date_range("1990", periods=400, freq="MS")
    panel, sizes = sim.data.set_axis(dates), np.where(abs(np.arange(400) - 200) < 60, 4.0, 1)
    data = pd.DataFrame({"x": random.normal(size=400), "size": sizes}, dates)
    data["y"] = 0.5 * data["x"].shift(1, fill_value=0) + sizes * random.normal(size=400)
    data.loc["2020-04-01", "y"] = -60
    return data, panel


def by_volatility(data, panel, horizon=1, **options):
    timing = {"horizon": horizon, "cumulative": "sum" if horizon else None}
    return regression("y ~ x", data, panel=panel, weights="volatility", **timing, **options)


def literal(errors, omega, phi, kappa, nu):
    logs = [omega]
    for error in errors:
        z = (error / np.exp(logs[-1])) ** 2 / nu
        score = 0 if np.isnan(error) else (nu + 1) * z / (1 + z) - 1
        logs.append(omega + phi * (logs[-1] - omega) + kappa * score)
    return np.array(logs), np.nansum(stats.t.logpdf(errors, nu, scale=np.exp(logs[:-1])))


def test_the_volatility_model_is_the_literal_one(stormy):
    errors = np.array(stormy[0]["y"][120:300]) * 1e-3
    errors[[5, 90]] = np.nan
    model = Volatility.fitted(errors)
    fitted = model.omega, model.phi, model.kappa, model.nu
    assert_allclose(model.log_scales(errors), literal(errors, *fitted)[0])
    bounds = [(-12, 0), (0.5, 0.998), (0, 0.2), (3, 50)]
    best = optimize.minimize(lambda x: -literal(errors, *x)[1], fitted, bounds=bounds)
    assert literal(errors, *fitted)[1] > -best.fun - 0.01


@pytest.mark.slow
@pytest.mark.parametrize("cov_type", [kind for kind in KINDS if kind != "EWC"])
def test_given_weights_are_statsmodels(panel, weights, cov_type):
    options = OPTIONS.get(cov_type, {})
    model = regression("y1 ~ y1 + y2", panel, horizon=2, weights=weights)
    far = model.fit(factors=2, sparse=False, cov_type=cov_type, cov_kwds=options)
    design = sm.add_constant(pd.concat([panel[["y1", "y2"]], far.factors], axis=1)).iloc[:-2]
    options = {key: value[:-2] if np.ndim(value) else value for key, value in options.items()}
    wls = sm.WLS(panel["y1"].to_numpy()[2:], design, (weights[2:] / weights[2:].mean()).to_numpy())
    wls = wls.fit(cov_type=cov_type, cov_kwds=options)
    members = "params bse pvalues resid fittedvalues rsquared rsquared_adj ssr llf aic bic"
    members += "" if cov_type == "fixed scale" else " scale resid_pearson"
    for member in [*members.split(), "fvalue", "centered_tss", "wresid"]:
        assert_allclose(getattr(far, member), getattr(wls, member), rtol=1e-7, err_msg=member)
    assert_allclose(far.weights, wls.model.weights)
    assert isinstance(far.ols.model, sm.WLS) and far.volatility is None


def test_the_search_and_the_selection_follow_the_weights(panel, weights):
    model = regression("y1 ~ y2", panel, horizon=1, weights=weights.to_numpy())
    scores = model.select_order(2, 0, 0).ics
    assert scores.loc[(2, 0, 0), "bic"] == pytest.approx(model.fit(factors=2, sparse=False).bic)
    late = panel.index >= "2005"
    parts = regression("y1 ~ 1", panel, horizon=1).fit(factors=2).idiosyncratic.shift(1)
    y = parts["y5"].where(late, parts["y9"]) + np.random.default_rng(0).normal(0, 0.2, 120)
    for heavy, series in ((late, "y5"), (~late, "y9")):
        model = fs.FactorAugmentedRegression(y, panel=panel, horizon=1, weights=1e-3 + heavy)
        assert model.fit(factors=2).selected["coef"].abs().idxmax() == series


@pytest.mark.slow
def test_equal_weights_are_none_and_zero_leaves_a_row_out(panel, weights):
    def numbers(**options):
        far = regression("y1 ~ y1 + y2", panel, horizon=2, **options).fit(factors=2)
        boot = far.bootstrap(39, rng=0, method="wild")
        return pd.concat([far.params, far.bse, far.conf_int(), boot.conf_int()], axis=1)

    assert_frame_equal(numbers(weights=np.full(120, 7.0)), numbers())
    kept = pd.Series(panel.index.year != 2004, panel.index)
    assert_frame_equal(numbers(weights=weights * kept), numbers(weights=weights, subset=kept))
    assert_frame_equal(numbers(weights=1.0 * kept), numbers(subset=kept))


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [0, 1, 3])
def test_volatility_is_that_of_the_errors(stormy, horizon):
    far = by_volatility(*stormy, horizon).fit(factors=1)
    for spell in (slice("1993", "2000"), slice("2004", "2010")):
        assert far.volatility[spell].median() == pytest.approx(far.resid[spell].std(), rel=0.25)
    assert pd.Timestamp("2020-04-01") in far.outliers and far.weights["2020-04-01"] < 0.05
    products = (far.weights * far.volatility**2).drop(far.outliers)
    assert_allclose(products, far.scale)
    assert far.weights.mean() == pytest.approx(1) and "2020-04" in far.summary().extra_txt
    assert "Beta-t-EGARCH" in far.describe() and "Chakravarty, T." in far.describe()
    assert "volatility" in str(fs.table(far))
    assert_series_equal(pickle.loads(pickle.dumps(far)).volatility, far.volatility)


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [0, 1, 3])
def test_no_volatility_reads_a_later_row(stormy, horizon):
    data, panel = stormy
    far = by_volatility(data.iloc[:300], panel.iloc[:300], horizon).fit(factors=1, sparse=False)

    def noise(rows):
        predicted = far.get_prediction(rows, panel=panel.loc[rows.index])
        return np.sqrt(predicted.se_obs**2 - predicted.se_mean**2)

    whole = noise(data)
    assert_allclose(whole[far.volatility.index], far.volatility)
    assert_series_equal(noise(data.iloc[300:]), whole.iloc[300:], check_freq=False)
    shaken = noise(data.assign(y=data["y"].mask(data.index == data.index[330], 30)))
    first = 330 + (horizon == 0)
    assert_allclose(shaken.iloc[:first], whole.iloc[:first])
    assert shaken.iloc[first] > 1.2 * whole.iloc[first]
    with pytest.warns(fs.EstimationWarning, match="lack y, so the intervals"):
        noise(data.drop(columns="y"))


@pytest.mark.slow
def test_weights_pay_and_the_bootstrap_follows_them(stormy):
    data, panel = stormy
    with pytest.warns(fs.EstimationWarning, match='weights="volatility"'):
        plain = regression("y ~ x", data, panel=panel, horizon=1).fit(factors=1)
    far = by_volatility(data, panel).fit(factors=1)
    assert far.bse["x"] < 0.6 * plain.bse["x"] and far.params["x"] == pytest.approx(0.5, abs=0.15)
    boot = far.bootstrap(199, rng=0, method="wild")
    assert_allclose(boot.bse, far.bse, rtol=0.2)
    width = np.ptp(boot.forecast_interval().to_numpy())
    assert width == pytest.approx(np.ptp(far.get_prediction().conf_int(obs=True).values), rel=0.25)
    assert far.plot_volatility().axes[0].get_ylim()[0] > -30


def test_only_changing_volatility_suggests_weights(stormy):
    data, panel = stormy
    for rows, suggested in ((slice("2015"), True), (slice("2000"), False)):
        far = regression("y ~ x", data.loc[rows], panel=panel.loc[rows], horizon=1).fit(factors=1)
        assert ('weights="volatility"' in str(far.summary())) == suggested


def test_a_system_estimates_each_equations_volatility(stormy):
    data, panel = stormy
    many = fs.FactorAugmentedSystem.from_formulas(
        ["y ~ x", "x ~ 1"], data, panel=panel, horizons=1, weights="volatility"
    ).fit(factors=1)
    assert_series_equal(many["y", 1].weights, by_volatility(data, panel).fit(factors=1).weights)
    assert many["x", 1].weights.std() < 0.3 < many["y", 1].weights.std()


def test_a_persistent_term_is_still_adjusted(stormy):
    data, panel = stormy
    shocks, noise = np.random.default_rng(0).normal(size=(2, 400)) * data["size"].to_numpy()
    far = by_volatility(data.assign(x=shocks.cumsum(), y=0.3 * noise - shocks), panel).fit(
        factors=1
    )
    assert far.persistent.loc["x", "adjusted"]
    assert far.persistent.loc["x", "correlation"] == pytest.approx(-0.96, abs=0.03)


def test_bad_weights_are_refused_by_date(panel, weights):
    at = panel.index == "2003-05-01"
    for bad, message in [
        (weights.mask(at, -1), "negative at 2003-05"),
        (weights.mask(at, np.inf), "infinite at 2003-05"),
        (weights[:"2009-10"], "no value at 2009-11, 2009-12"),
        (weights.to_numpy()[1:], "119 rows and the target 120"),
        (0 * weights, "weights, which is 0 at some dates, leaves 0 rows"),
        ("garch", "volatility"),
    ]:
        with pytest.raises(ValueError, match=message):
            regression("y1 ~ y1", panel, horizon=1, weights=bad)


def test_one_dominant_weight_warns(panel, weights):
    weights.iloc[50] = 1e6
    with pytest.warns(fs.EstimationWarning, match="worth 1.0 rows"):
        regression("y1 ~ y1", panel, horizon=1, weights=weights).fit(factors=1)


def test_without_a_volatility_the_variance_is_constant(panel, monkeypatch):
    def check(data, cause):
        with pytest.warns(fs.EstimationWarning, match=cause):
            far = regression("y1 ~ y1", data, horizon=1, weights="volatility").fit(factors=1)
        assert_series_equal(far.bse, regression("y1 ~ y1", data, horizon=1).fit(factors=1).bse)
        assert_allclose(far.volatility, far.scale**0.5)
        assert far.notes["level"][0] == "warning"

    check(panel.iloc[:50], "49 rows are too few")
    failed = optimize.OptimizeResult(x=np.ones(4), jac=np.ones(4), fun=1.0, success=False)
    monkeypatch.setattr(volatility.optimize, "minimize", lambda *_, **__: failed)
    check(panel, "did not converge")


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [0, 1, 3])
def test_a_peg_does_not_take_all_the_weight(stormy, horizon):
    def fit(y, **options):
        model = fs.FactorAugmentedRegression(y, panel=stormy[1], horizon=horizon, **options)
        return model.fit(factors=1, sparse=False, cov_type="HC1")

    y = stormy[0]["y"].clip(-8, 8)
    pegged = y.where(np.arange(len(y)) >= 80, 0)
    with pytest.warns(fs.EstimationWarning, match="barely moves .* subset="):
        far = fit(pegged, weights="volatility")
    assert_allclose(far.bse, fit(pegged).bse)
    with pytest.warns(fs.EstimationWarning, match="barely moves"):
        fit(np.sign(y).where(y.abs() > 4, 0), weights="volatility")  # and for rare jumps
    with pytest.warns(fs.EstimationWarning, match="barely moves"):
        fit(y.where(np.arange(len(y)) >= 70, y / 300), weights="volatility")  # a band about the peg
    later = fit(pegged, weights="volatility", subset=slice(y.index[90], None))
    assert later.weights.std() > 0.3
    assert fit(y.round(), weights="volatility").weights.std() > 0.3  # ties alone do no harm
