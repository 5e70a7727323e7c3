"""With sparse=False every number is that of OLS on a design shifted by hand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

import fsvar_stats as fs
from fsvar_stats.numerics.regression.least_squares import least_squares
from fsvar_stats.numerics.regression.overlap import hac_shortfall

COVARIANCES = [
    *((kind, {}) for kind in ("nonrobust", "HC0", "HC1", "HC2", "HC3")),
    ("fixed scale", {"scale": 2.0}),
    ("HAC", {"maxlags": 3}),
    ("HAC", {"maxlags": 2, "kernel": "uniform", "use_correction": True}),
    ("HAC", {"maxlags": 2, "weights_func": lambda lags: 0.5 ** np.arange(lags + 1)}),
    ("cluster", {"groups": None}),
    ("hac-panel", {"groups": None, "maxlags": 2}),
    (None, {}),
]


def both(panel, horizon, cov_type=None, options=()):
    data = panel.assign(y=np.sin(np.arange(120) ** 2) + panel["y1"], x=np.cos(np.arange(120) ** 3))
    model = fs.FactorAugmentedRegression.from_formula(
        "y ~ x + L(x,2)", data, horizon=horizon, panel=panel
    )
    options, nobs = dict(options), 118 - horizon
    if "groups" in options:
        options["groups"] = np.arange(nobs) // 10
    if cov_type is None and horizon > 1:
        options["maxlags"] = horizon  # the first release's default
    far = model.fit(factors=2, factor_lags=1, sparse=False, cov_type=cov_type, cov_kwds=options)
    terms = pd.DataFrame({"Intercept": 1.0, "x": data["x"], "L(x, 2)": data["x"].shift(2)})
    design = terms.join([far.factors, far.factors.shift().add_prefix("L1.")])
    design = design.shift(horizon).dropna()
    if cov_type is None and horizon != 1:
        cov_type, options = "HAC", {"maxlags": max(horizon, 4), "use_correction": True}
    ols = sm.OLS(data["y"].loc[design.index], design)
    return far, ols.fit(cov_type=cov_type or "HC3", cov_kwds=options)


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [0, 1, 12])
@pytest.mark.parametrize(("cov_type", "options"), COVARIANCES)
def test_equal_to_ols(panel, horizon, cov_type, options):
    far, ols = both(panel, horizon, cov_type, options)
    for name in ("params", "bse", "tvalues", "pvalues", "resid", "fittedvalues"):
        pd.testing.assert_series_equal(getattr(far, name), getattr(ols, name), rtol=1e-8)
    for name in ("nobs", "df_resid", "df_model", "rsquared", "rsquared_adj", "aic", "bic"):
        assert getattr(far, name) == pytest.approx(getattr(ols, name))
    pd.testing.assert_frame_equal(far.conf_int(0.1), ols.conf_int(0.1))
    pd.testing.assert_frame_equal(far.cov_params(), ols.cov_params())
    ours, theirs = "L(x,2) = 2*x, L1.F1 = 0.1", "L(x, 2) = 2*x, L1.F1 = 0.1"
    assert_allclose(far.t_test(ours).pvalue, ols.t_test(theirs).pvalue)
    assert_allclose(far.f_test(ours).pvalue, ols.f_test(theirs).pvalue)
    assert_allclose(far.wald_test(ours).statistic, ols.wald_test(theirs, scalar=True).statistic)


def test_summary_col_and_the_summary(panel):
    far, ols = both(panel, 12)
    table = summary_col([far, ols]).tables[0]
    assert list(table.iloc[:, 0]) == list(table.iloc[:, 1])
    text = str(far.summary(notes="all"))
    for part in (
        "y at t+12",
        "2001-03 to 2009-12",
        "2000-03 to 2008-12",
        "HAC, 12 lags",
        "bootstrap()",
    ):
        assert part in text


def test_without_factors_prediction_intervals_are_ols(panel):
    far = fs.FactorAugmentedRegression(panel["y1"], panel["y2"], panel=panel, horizon=2, trend="ct")
    far = far.fit(factors=0, sparse=False, cov_type="nonrobust")
    design = np.column_stack([np.ones(120), np.arange(1, 121), panel["y2"]])
    ols = sm.OLS(panel["y1"].to_numpy()[2:], design[:-2]).fit()
    expected = ols.get_prediction(design[-2:]).summary_frame(0.1)
    expected.index = pd.DatetimeIndex(["2010-01-01", "2010-02-01"], dtype=panel.index.dtype)
    found = far.get_prediction().summary_frame(0.1)
    pd.testing.assert_frame_equal(found, expected, check_freq=False)
    assert_allclose(far.predict(panel.iloc[-2:]), expected["mean"])


def test_prediction_intervals_add_the_factors_error():
    rng = np.random.default_rng(0)
    f, loadings = rng.normal(size=400), rng.uniform(1, 2, 60)
    x = np.outer(f, loadings) + rng.normal(size=(400, 60))
    y = np.r_[0, 3 * f[:-1]] + rng.normal(size=400)
    far = fs.FactorAugmentedRegression(y, panel=x, horizon=1, standardize=False)
    far = far.fit(factors=1, sparse=False)
    last = np.r_[1, far.factors.iloc[-1]]
    added = far.get_prediction().se_mean.iloc[0] ** 2 - last @ far.cov_params() @ last
    assert added == pytest.approx(9 / (loadings @ loadings), rel=0.1)


def test_the_draws_least_squares_matches_statsmodels():
    rng = np.random.default_rng(0)
    design, y = rng.normal(size=(50, 4)), rng.normal(size=50)
    fit, ols = least_squares(y, design), sm.OLS(y, design).fit(cov_type="HC3")
    assert_allclose(fit.params, ols.params)
    assert_allclose(fit.covariance(2, 0), ols.cov_params()[:2, :2])
    scores = ols.model.pinv_wexog.T * (ols.resid / (1 - fit.leverage))[:, None]
    hac = sm.stats.sandwich_covariance.S_hac_simple(scores, 3)
    assert_allclose(fit.covariance(4, 3), hac)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cov_type": "robust"}, "cov_type must be one of"),
        ({"cov_type": "HAC", "cov_kwds": {"lags": 3}}, "takes maxlags"),
        ({"cov_type": "cluster"}, "needs groups"),
        ({"cov_type": "cluster", "cov_kwds": {"groups": [1, 2]}}, "120 rows"),
        ({"factors": 20, "factor_lags": 5}, "Too few rows"),
    ],
)
def test_bad_options(panel, options, message):
    with pytest.raises(ValueError, match=message):
        fs.FactorAugmentedRegression(panel["y1"], panel=panel, horizon=1).fit(**options)


def test_the_hac_shortfall_equals_its_definition():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(40, 3)).cumsum(axis=0)
    errors = np.convolve(rng.normal(size=42), np.ones(3), "valid")
    distance = np.abs(np.subtract.outer(range(40), range(40)))
    rho = np.correlate(errors, errors, "full")[39:] / (errors @ errors)
    omega, kernel = rho[distance] * (distance <= 3), np.maximum(1 - distance / 4, 0)
    weights = np.linalg.pinv(design)
    rest = np.eye(40) - design @ weights
    expected = [a @ omega @ a / (a @ (kernel * (rest @ omega @ rest)) @ a) for a in weights]
    assert_allclose(hac_shortfall(design, errors, 3), expected)


def test_an_identity_that_holds_up_to_rounding_warns(panel):
    data = panel.assign(total=(panel["y2"] + panel["y3"]).round(5))
    model = fs.FactorAugmentedRegression.from_formula(
        "y1 ~ y2 + y3 + total", data, panel=panel, horizon=1
    )
    with pytest.warns(
        fs.EstimationWarning, match="total is a combination of y2, y3, up to rounding"
    ):
        model.fit(factors=0, sparse=False)
