import io
import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import signal, stats
from sklearn.linear_model import Lasso
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.var_model import ma_rep

import fsvar_stats as fs
from fsvar_stats.data import limits
from fsvar_stats.numerics.forecast import average, forecasters, shrinkage
from tests import literal


def test_standard_errors_are_statsmodels_times_the_stated_correction(panel):
    data = panel.iloc[:, :4]
    forecast = fs.FactorSparseVAR(data).fit(factors=0, lags=2, lam=0).get_forecast(12)
    var = VAR(data - data.mean()).fit(2, trend="n")
    variances = np.diagonal(var.mse(12), axis1=1, axis2=2)
    assert_allclose(forecast.se_mean**2, variances * (1 + 8 / 118))
    assert_allclose(forecast.common, np.tile(data.mean(), (12, 1)))


def test_variances_use_the_joint_covariance_of_both_innovations(res):
    f, xi = res.factors.to_numpy(), res.idiosyncratic.to_numpy()
    u = (f[2:] - f[1:-1] @ res.factor_coefs[0].T) * np.sqrt(120 / 116)
    used = 2 * (res.params != 0).sum().to_numpy() + 2
    v = (xi[2:] - literal.lagged(xi, 2, 2) @ res.params.values) * np.sqrt(
        (118 + used) / (118 - used)
    )
    joint = np.hstack([u, v]).T @ np.hstack([u, v]) / 118
    weights = np.concatenate(
        [res.loadings.values @ ma_rep(res.factor_coefs, 4), ma_rep(res.coefs, 4)], 2
    )
    expected = np.einsum("hij,jk,hik->hi", weights, joint, weights).cumsum(axis=0)
    assert_allclose((res.get_forecast(5).se_mean / res.scale) ** 2, expected)


def test_direct_forecasts_refit_both_parts_on_the_estimation_sample(panel):
    res = fs.FactorSparseVAR(panel.iloc[:110]).fit(factors=2, lags=1, factor_lags=2)
    longer = res.append(panel.iloc[110:])
    f, xi = longer.factors.to_numpy(), longer.idiosyncratic.to_numpy()
    common = res.loadings @ literal.yule_walker(f[:110], 2, 3) @ np.r_[f[-1], f[-2]]
    own = literal.sparse_var(xi[:110], 1, 1, 3) @ xi[-1]
    forecast = longer.get_forecast(3, method="direct")
    assert_allclose(forecast.common.iloc[2], common * res.scale + res.location)
    assert_allclose(forecast.idiosyncratic.iloc[2], own * res.scale, atol=1e-9)
    assert_allclose(forecast.predicted_mean.iloc[0], longer.forecast().iloc[0])
    with pytest.raises(ValueError, match="at most 54"):
        res.forecast(55, method="direct")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["fit", "fit_local", "fit_average"])
@pytest.mark.parametrize("method", ["iterated", "direct"])
def test_every_forecaster_has_the_same_interface_and_ignores_units(panel, kind, method):
    res = getattr(fs.FactorSparseVAR(panel.iloc[:-1]), kind)()
    forecast = res.get_forecast(3, method=method)
    assert_frame_equal(forecast.common + forecast.idiosyncratic, res.forecast(3, method=method))
    bounds, frame = forecast.conf_int(0.1), forecast.summary_frame("y2", alpha=0.1)
    assert_allclose(bounds[["lower y2", "upper y2"]], frame[["mean_ci_lower", "mean_ci_upper"]])
    assert_allclose(bounds["upper y2"] - frame["mean"], stats.norm.isf(0.05) * frame["mean_se"])
    longer = res.append(panel.iloc[-1:])
    assert_allclose(longer.fittedvalues.iloc[-1], forecast.predicted_mean.iloc[0])
    assert_allclose((longer.fittedvalues + longer.resid).iloc[-50:], panel.iloc[-50:])
    moved = (panel.iloc[:-1] * 1000 + 500).iloc[:, ::-1]
    other = getattr(fs.FactorSparseVAR(moved), kind)().get_forecast(3, method=method)
    assert_allclose(other.predicted_mean[res.names], forecast.predicted_mean * 1000 + 500)
    assert_allclose(other.se_mean[res.names], forecast.se_mean * 1000)


@pytest.mark.parametrize("method", ["iterated", "direct"])
def test_fit_local_gives_each_target_the_system_of_its_own_orders(panel, method):
    model = fs.FactorSparseVAR(panel)
    local = model.fit_local(["y7", "y2", "y20"])
    forecast = local.get_forecast(6, method=method)
    for name, orders in local.selected_orders.iterrows():
        expected = model.fit(**orders).get_forecast(6, method=method)
        assert_allclose(forecast.summary_frame(name), expected.summary_frame(name))


def test_fit_local_fits_only_the_equations_that_it_needs(panel, monkeypatch):
    fitted, original = [], forecasters.estimate_system

    def counted(*args, equations, **options):
        fitted.append(set(panel.columns[equations]))
        return original(*args, equations=equations, **options)

    monkeypatch.setattr(forecasters, "estimate_system", counted)
    orders = {"factors": 2, "lags": 1, "factor_lags": 1}
    links = fs.FactorSparseVAR(panel).fit(**orders).nonzero.query("equation != regressor")
    target = links["equation"].iloc[0]
    local = fs.FactorSparseVAR(panel).fit_local(target, **orders)
    local.get_forecast(1)
    assert fitted == [{target}]
    local.get_forecast(2)
    assert fitted[1:] == [set(links["regressor"][links["equation"] == target])]


def problem(nobs, width):
    rng = np.random.default_rng(0)
    shared, lags = rng.normal(size=(nobs, width)), rng.normal(size=(2, nobs, 3))
    y = lags[:, :, 0] + shared[:, :2].T + rng.normal(size=(2, nobs))
    return shrinkage.OwnLags.tuned(y, lags), shared


@pytest.mark.parametrize("shape", [(30, 8), (30, 50)])
def test_the_ridge_is_the_posterior_mean_of_its_mixture_prior(shape):
    own, shared = problem(*shape)
    found = shrinkage.ridge(own, shared)
    for i in range(2):
        design, means, evidence = np.hstack([own.lags[i], shared]), [], []
        for variance in shrinkage._SHARED_VARIANCES:
            prior = np.diag(np.r_[1 / own.prior[i], [variance] * shape[1]])
            kernel = np.eye(30) + design @ prior @ design.T
            dual = np.linalg.solve(kernel, own.y[i])
            means.append(prior @ design.T @ dual)
            evidence.append(((own.y[i] @ dual) ** -15 * np.linalg.det(kernel) ** -0.5) ** 0.25)
        assert_allclose(np.r_[found.own[i], found.shared[i]], np.average(means, 0, evidence))


def test_the_lasso_member_solves_its_penalised_problem():
    own, shared = problem(60, 10)
    found = shrinkage.lasso(own, shared, np.ones(10))
    lags = np.vstack([own.lags[0], np.diag(np.sqrt(own.prior[0]))])
    rest = np.eye(63) - lags @ np.linalg.pinv(lags)
    y, design = rest @ np.r_[own.y[0], 0, 0, 0], rest @ np.vstack([shared, np.zeros((3, 10))])
    size = np.linalg.norm(design, axis=0)
    level = np.abs((y - design @ found.shared[0]) @ design / size).max() / 63
    other = Lasso(level, fit_intercept=False, tol=1e-12).fit(design / size, y)
    assert_allclose(found.shared[0], other.coef_ / size, atol=1e-8)
    assert found.shared[0, 0] > 0.5


def test_the_system_member_predicts_as_the_system_does(res):
    z, system = (res.common + res.idiosyncratic).to_numpy(), res._system
    member = average._system(z, system.components, (2, 2, 1), 1, np.full((24, 4), 0.1), 3)
    own = np.einsum("tli,il->ti", literal.lagged(z, 4, 4).reshape(-1, 4, 24), member.own)
    predicted = own + literal.lagged(z, 3, 4) @ member.shared.T
    assert_allclose(predicted, ((res.fittedvalues - res.location) / res.scale).iloc[2:], atol=1e-10)


def test_an_outlier_in_one_series_does_not_spread(panel):
    res = fs.FactorSparseVAR(panel.iloc[:-1]).fit_average()
    forecasts = [res.append(panel.iloc[-1:].assign(y1=size)).forecast() for size in (1e3, 1e6)]
    assert_frame_equal(forecasts[0].drop(columns="y1"), forecasts[1].drop(columns="y1"))
    assert_allclose(res.weights.sum(axis=1), 1)


@pytest.fixture(scope="module")
def mixed():
    """Twelve series that follow one AR(1) factor, an AR(1) of 0.97, and differenced noise."""
    noise = np.random.default_rng(0).normal(size=(15, 401))
    data = pd.DataFrame((signal.lfilter([1], [1, -0.7], noise[0]) + 0.7 * noise[1:13]).T[1:])
    data = data.add_prefix("y").assign(
        level=signal.lfilter([1], [1, -0.97], noise[13])[1:], change=np.diff(noise[14])
    )
    return data, fs.FactorSparseVAR(data).fit_average()


def followed_by(data, *rows):
    return pd.DataFrame(list(rows), range(len(data), len(data) + len(rows)), data.columns)


def linear_forecast(forecaster, z):
    """The rule's coefficients on plain lags, of which the others' are clipped."""
    rule, winsorise = forecaster.rule, forecaster.winsorise
    seen = (np.clip(z, *winsorise.bounds) - winsorise.location) / winsorise.scale
    own = sum(rule.own[:, j] * z[-1 - j] for j in range(forecaster.start))
    return rule.intercept + own + rule.shared @ seen[::-1].ravel()[: rule.shared.shape[1]]


def test_the_rule_is_linear_for_ordinary_values_and_for_a_record_without_memory(mixed):
    forecaster = mixed[1]._record.forecaster
    older = replace(forecaster, winsorise=replace(forecaster.winsorise, memory=None))
    for one, z in ((forecaster, forecaster.train), (older, forecaster.train * 30)):
        assert_allclose(np.add(*one.forecast(z, 1, False))[0], linear_forecast(one, z))


@pytest.mark.parametrize("method", ["iterated", "direct"])
@pytest.mark.parametrize("refit", [False, True])
def test_a_collapse_of_the_whole_panel_is_not_extrapolated(mixed, refit, method):
    data, res = mixed
    crash = followed_by(data, [-100.0] * 12 + [data["level"].iloc[-1], 0])
    res = fs.FactorSparseVAR(pd.concat([data, crash])).fit_average() if refit else res.append(crash)
    forecast = res.forecast(2, method=method).iloc[:, :12]
    assert (forecast.abs() < 2 * data.iloc[:, :12].std()).all().all()


def test_outliers_are_cut_and_faded_as_stated(mixed):
    z = mixed[0].to_numpy()
    winsorise, (low, median, high) = (
        average.Winsoriser.of(z),
        np.quantile(z, [0.25, 0.5, 0.75], axis=0, method="hazen"),
    )

    def in_ranges(distances):
        row = median + distances * (high - low)
        seen = winsorise(row) * winsorise.scale + winsorise.location
        return (np.array([winsorise.own(row), seen]) - median) / (high - low)

    alone = in_ranges(np.r_[50, 5, np.ones(12)])
    assert_allclose(alone, [[6, 5] + [1] * 12, [3, 3] + [1] * 12])
    together = in_ranges(
        np.full(14, 8)
    )  # twice as far as an outlying date, so believed by a sixteenth
    assert_allclose(together, [[3 + 3 / 16] * 12 + [8, 8], [3 / 16] * 12 + [3, 3 / 16]])


@pytest.mark.parametrize("others", [0.0, -100.0])
def test_a_persistent_level_lasts_and_an_over_differenced_outlier_reverses(mixed, others):
    data, res = mixed
    rows = [[0.0] * 12 + [100, 0]] * 11 + [[others] * 12 + [100, 100]]
    forecast = res.append(followed_by(data, *rows)).forecast().iloc[0]
    assert forecast["level"] == pytest.approx(97, abs=7)
    assert forecast["change"] == pytest.approx(-100 * 12 / 13, abs=20)  # the best AR(12)


def test_outliers_in_the_sample_leave_ordinary_forecasts_nearly_alone(mixed):
    data, res = mixed
    dirty = data.copy()
    dirty.loc[[100, 250], "y0"] += [60, -60]
    found = fs.FactorSparseVAR(dirty).fit_average().apply(data).fittedvalues["y0"]
    assert (found - res.fittedvalues["y0"]).std() < 0.2 * res.resid["y0"].std()


def test_clipping_the_errors_keeps_the_mean_of_a_skewed_series():
    data = np.random.default_rng(0).lognormal(sigma=1.5, size=(400, 8))
    fitted = fs.FactorSparseVAR(data).fit_average().fittedvalues
    assert fitted.mean().mean() == pytest.approx(data[12:].mean(), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "kind"),
    list(itertools.product([(10, 5), (40, 60), (90, 1)], ["fit_local", "fit_average"])),
)
def test_small_panels(shape, kind):
    res = getattr(fs.FactorSparseVAR(fs.datasets.simulate(*shape, radius=0.5, rng=0).data), kind)()
    assert (res.get_forecast(12).se_mean > 0).all().all()
    assert (res.get_forecast(2, method="direct").se_mean > 0).all().all()


def test_identities_dummies_and_unstandardised_data(panel):
    data = panel.assign(
        twice=2 * panel["y1"], gap=panel["y2"] - panel["y3"], jan=panel.index.month == 1
    )
    forecast = fs.FactorSparseVAR(data).fit_average().forecast(3)
    assert_allclose(
        fs.FactorSparseVAR(data, standardize=False).fit_average().forecast(3), forecast, atol=1e-7
    )


def test_only_the_systems_forecasts_recommend_fit_average(panel, res, monkeypatch):
    def recommends(forecast):
        return "forecaster" in forecast.notes["kind"].tolist()

    few = panel.iloc[:, :6]
    model, orders = fs.FactorSparseVAR(few), {"factors": 1, "lags": 1, "factor_lags": 1}
    assert recommends(res.get_forecast(2))
    assert recommends(model.fit(factors=0, lags=1).get_forecast(2, method="direct"))
    others = (
        model.fit_average(),
        model.fit_local(),
        model.fit(factors=0, lags=1, lam=0),
        fs.FactorSparseVAR(few, observed=panel.iloc[:, 6]).fit(**orders),
    )
    assert not any(recommends(other.get_forecast(2)) for other in others)

    codes = "transform" + ",2" * few.shape[1]
    text = f"sasdate,{','.join(few)}\n{codes}\n{few.cumsum().to_csv(header=False)}"
    fred = fs.datasets.read_fred(io.StringIO(text))
    changes = fs.FactorSparseVAR(fred.transform().iloc[1:]).fit(**orders)
    assert recommends(fred.levels(changes.get_forecast(2)))

    monkeypatch.setattr(limits, "MAX_CELLS", (4 * panel.shape[1]) ** 2)
    with pytest.raises(ValueError, match="Gram matrix"):
        fs.FactorSparseVAR(panel).fit_average()
    assert not recommends(res.get_forecast(2))
