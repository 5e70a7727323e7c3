"""Named and varimax factors: what they are, what they leave alone, and where their names show."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.decomposition._factor_analysis import _ortho_rotation
from statsmodels.multivariate.factor_rotation import rotate_factors

import fsvar_stats as fs
from fsvar_stats.__main__ import main
from tests.conftest import weak_factors

FAR, ORDERS = fs.FactorAugmentedRegression, {"factors": 4, "lags": 1, "factor_lags": 2}
NAMES = {"Activity": ["s0", "s4", "s8"], "Real prices": "s1"}
ALL = ["Activity", "Real prices", "F3", "F4"]
both = pytest.mark.parametrize("rotation", [NAMES, "varimax"])


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    loadings = np.tile(np.diag([2, -1.7, 1.5, 1.3]), (7, 1)) + 0.4 * rng.normal(size=(28, 4))
    x = fs.datasets.simulate(150, 28, factors=4, rng=0)
    values = x.factors.to_numpy() @ loadings.T + 0.5 * x.idiosyncratic.to_numpy()
    return pd.DataFrame(values, pd.period_range("2000-01", periods=150, freq="M")).add_prefix("s")


def fitted(data, rotation=None, **options):
    return fs.FactorSparseVAR(data, rotation=rotation, **options).fit(**ORDERS)


def component(columns):
    return np.linalg.svd(np.asarray(columns), full_matrices=False)[0][:, 0] * len(columns) ** 0.5


def test_named_factors_are_components_of_what_is_left(data):
    res = fitted(data, NAMES)
    left, factors = fitted(data).common, res.factors
    assert list(factors) == ALL
    for name, series in zip(
        ALL, [NAMES["Activity"], ["s1"], data.columns, data.columns], strict=True
    ):
        expected = component(left[series])
        assert_allclose(factors[name] * np.sign(factors[name] @ expected), expected, atol=1e-8)
        left -= np.outer(expected, expected @ left) / len(left)
    assert res.loadings.loc["s0", "Activity"] > 0 and res.loadings.loc["s1", "Real prices"] > 0
    single = fitted(data, {"Own": "s1"})
    assert_allclose(single.factors["Own"] * single.loadings.loc["s1", "Own"], single.common["s1"])


def test_varimax_agrees_with_statsmodels_and_scikit_learn(data):
    plain, found = fitted(data).loadings.to_numpy(), fitted(data, "varimax").loadings
    lengths = np.linalg.norm(plain, axis=1, keepdims=True)
    rows = plain / lengths
    for other in rotate_factors(rows, "varimax")[0], _ortho_rotation(rows, tol=1e-12).T:
        other = other * lengths
        other = other[:, np.argsort(-(other**2).sum(axis=0))]
        assert_allclose(found, other * np.sign(other.max(axis=0) + other.min(axis=0)), atol=1e-4)
    assert list(found) == ["F1", "F2", "F3", "F4"]


@pytest.mark.slow
@both
@pytest.mark.parametrize("kind", ["plain", "observed", "ragged", "gls"])
def test_the_panel_model_is_unchanged(data, rotation, kind):
    options, more = {}, {"factor_method": "gls"} if kind == "gls" else {}
    if kind == "observed":
        data, options = data.iloc[:, :-1], {"observed": data["s27"]}
    if kind == "ragged":
        data, options = data.copy(), {"missing": "auto"}
        data.iloc[-1, 5:15] = np.nan
    plain, res = (
        fs.FactorSparseVAR(data, rotation=one, **options).fit(**ORDERS, **more)
        for one in (None, rotation)
    )
    for member in "fittedvalues", "common", "params", "rsquared":
        assert_allclose(getattr(res, member), getattr(plain, member), atol=1e-8)
    forecast, other = res.get_forecast(3), plain.get_forecast(3)
    assert_allclose(forecast.predicted_mean, other.predicted_mean, atol=1e-8)
    assert_allclose(forecast.se_mean, other.se_mean, atol=1e-8)
    matrix = np.linalg.lstsq(plain.factors.iloc[:, :4], res.factors.iloc[:, :4], rcond=None)[0]
    assert_allclose(matrix.T @ matrix, np.eye(4), atol=1e-8)
    assert_allclose(forecast.factors.iloc[:, :4], other.factors.iloc[:, :4] @ matrix, atol=1e-8)
    assert list(forecast.factors) == list(res.factors)


@pytest.mark.parametrize("method", ["fit_local", "fit_average"])
def test_other_forecasters_forecast_the_named_factor(data, method):
    model = fs.FactorSparseVAR(data, rotation={"Own": "s1"})
    forecast = getattr(model, method)("s1", max_factors=4, max_lags=1).get_forecast(4)
    assert_allclose(np.corrcoef(forecast.factors["Own"], forecast.common["s1"])[0, 1], 1)


@pytest.mark.slow
@both
def test_a_regression_on_all_the_factors_is_unchanged(data, rotation):
    plain, far = (
        FAR.from_formula("s2 ~ s2", data, horizon=2, rotation=one).fit(factors=4, factor_lags=1)
        for one in (None, rotation)
    )
    assert_allclose(far.fittedvalues, plain.fittedvalues)
    assert_allclose(far.get_prediction().summary_frame(), plain.get_prediction().summary_frame())
    assert_allclose(far.conf_int().iloc[:2], plain.conf_int().iloc[:2])
    assert_allclose(far.test_factors().pvalue, plain.test_factors().pvalue)
    assert_allclose(far.factors, fitted(data, rotation).factors)


@pytest.mark.slow
def test_formulas_use_the_names(data, tmp_path):
    Activity = 1  # noqa: F841  (a variable of that name does not hide the factor)
    formula = 's2 ~ Activity + L(Q("Real prices"), 1) + I(F3**2)'
    far = FAR.from_formula(formula, data, horizon=1, rotation=NAMES).fit(factors=4, sparse=False)
    f = far.factors
    design = sm.add_constant(np.c_[f["Activity"], f["Real prices"].shift(), f["F3"] ** 2])
    assert_allclose(far.params, sm.OLS(data["s2"].values[2:], design[1:-1]).fit().params)
    assert_allclose(far.t_test("Activity = 0").pvalue, far.pvalues["Activity"])
    top = far.loadings["Activity"].abs().idxmax()
    assert any(line.split()[0:3:2] == ["Activity", top] for line in str(far.summary()).split("\n"))
    far.save(tmp_path / "far")
    for again in fs.load(tmp_path / "far"), pickle.loads(pickle.dumps(far)):
        assert_allclose(again.predict(data).iloc[:-1], far.fittedvalues)
        assert "Activity: s0, s4 and s8" in again.describe()


@pytest.mark.slow
@both
@weak_factors
def test_bootstraps_rotate_with_the_factors(data, rotation, tmp_path):
    plain, res = fitted(data), fitted(data, rotation)
    matrix = plain.factors.T.to_numpy() @ res.factors.to_numpy() / len(data)
    first, boot = (one.bootstrap(39, rng=0) for one in (plain, res))
    corrected = boot.corrected.to_numpy().reshape(-1, 4)
    assert_allclose(corrected, first.corrected.to_numpy().reshape(-1, 4) @ matrix, atol=0.02)
    boot.save(tmp_path / "boot")
    assert list(fs.load(tmp_path / "boot").reliability.index) == list(res.factors)
    first, boot = (
        fs.FactorAugmentedSystem(data[["s2"]], panel=data, horizons=1, rotation=one)
        .fit(factors=4, sparse=False)
        .bootstrap(39, rng=0, lags=1)["s2", 1]
        for one in (None, rotation)
    )
    assert list(boot.corrected.index[1:]) == list(res.factors)
    assert_allclose(boot.corrected.iloc[1:], first.corrected.iloc[1:] @ matrix, atol=1e-6)


def test_a_shock_to_a_named_factor(data):
    res = fitted(data, NAMES)
    found = res.shock_response("Activity", 2, order="first", size=1)
    impact = res.sigma_factor["Activity"] / res.sigma_factor.loc["Activity", "Activity"]
    assert_allclose(found.irfs.iloc[0], res.loadings @ impact * res.scale)
    assert "Activity" in str(found.summary()) and res.irf(2).shock_names[:4] == ALL


def test_searches_try_a_factor_for_each_name(data):
    noise = pd.Series(np.random.default_rng(0).normal(size=150), data.index, name="y")
    model = FAR(noise, panel=data, horizon=1, rotation=NAMES)
    assert FAR(noise, panel=data, horizon=1).fit(factors="bic").k_factors == 0
    assert list(model.fit(factors="bic").params.index) == ["const", *ALL[:2]]
    led = FAR(data["s1"].shift() + noise, panel=data, horizon=1, rotation=NAMES)
    choice = led.select_order(4, 0, subsets=True)
    assert "Real prices" in choice.selected_terms and "Real prices" in choice.fit().params
    scored = fs.FactorSparseVAR(data, rotation=NAMES).select_order(max_lags=1, max_factor_lags=1)
    assert scored.ics.reset_index()["factors"].min() == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rotation", "factors", "message"),
    [
        ({"A": "s99"}, 4, "rotation.'A'.: there is no series 's99'"),
        (NAMES, 1, "names 2 factors .Activity, Real prices., but factors=1"),
        ({"s3": "s0"}, 4, "s3 is also a"),
        ({"F2": "s0"}, 4, "'F2' cannot name a factor"),
        ({"A": ["s0", "s4"], "B": ["s4", "s0"]}, 4, "B has nearly the same common part as A"),
        ({"A": []}, 4, "is empty"),
        ("promax", 4, '"varimax", or a mapping'),
    ],
)
def test_bad_rotations(data, rotation, factors, message):
    with pytest.raises(ValueError, match=message):
        fs.FactorSparseVAR(data, rotation=rotation).fit(factors=factors)
    with pytest.raises(ValueError, match=message):
        FAR.from_formula("s2 ~ s2", data, horizon=1, rotation=rotation).fit(factors=factors)


def test_names_that_clash_or_mislead(data):
    with pytest.raises(ValueError, match="calls F1 Activity"):
        FAR.from_formula("s2 ~ F1", data, horizon=1, rotation=NAMES)
    with pytest.raises(ValueError, match="cannot define Real prices"):
        FAR(data["s1"], panel=data, horizon=0, rotation=NAMES)
    with pytest.raises(ValueError, match="Activity is also a term"):
        FAR(data["s2"], data["s3"].rename("Activity"), panel=data, horizon=1, rotation=NAMES)
    wider = data.assign(noise=np.random.default_rng(1).normal(size=150))
    with pytest.warns(fs.EstimationWarning, match="Nothing explains only .% of the variance"):
        fs.FactorSparseVAR(wider, rotation={"Nothing": "noise"}).fit(**ORDERS | {"factors": 2})


@pytest.mark.slow
def test_the_command_line(data, tmp_path, capsys):
    data.to_csv(file := str(tmp_path / "panel.csv"))
    named = ["--rotation", "Activity=s0,s4", "Prices=s1", file, "--factors", "4"]
    assert main([*named, "--formula", "s2 ~ Prices", "--horizon", "1"]) == 0
    assert "Activity is that of s0, s4" in " ".join(capsys.readouterr().out.split())
    assert main([file, "--rotation", "varimax"]) == 0
    assert "rotated by varimax" in capsys.readouterr().out
    assert main([file, "--rotation", "promax"]) != 0
    assert "Activity=INDPRO,PAYEMS" in capsys.readouterr().err


def test_a_name_that_fits_other_series_better_warns(data):
    faint = data["s0"] / data["s0"].std() + 1.5 * np.random.default_rng(1).normal(size=150)
    with pytest.warns(fs.EstimationWarning, match="Faint explains only [1-4].% of the variance"):
        fitted(data.assign(faint=faint), {"Faint": "faint"})
