"""Cumulative targets, lists of lags, named factors and left-out rows, against OLS by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import fsvar_stats as fs
from tests.bootstrap.test_sizes import spread, strong
from tests.regression.test_defaults import cosines, words

FAR = fs.FactorAugmentedRegression
PLAIN = {"factors": 2, "sparse": False, "cov_type": "HC1"}


def assert_is_ols(far, y, columns, dropped=()):
    """``y`` and ``columns`` are dated t."""
    rows = pd.concat([y, *columns], axis=1).drop(pd.to_datetime(list(dropped))).dropna()
    ols = sm.OLS(rows.iloc[:, 0], sm.add_constant(rows.iloc[:, 1:].to_numpy())).fit(cov_type="HC1")
    assert_allclose([far.params, far.bse], [ols.params, ols.bse])
    assert far.resid.index.equals(rows.index + pd.DateOffset(months=far.horizon))


@pytest.mark.slow
@pytest.mark.parametrize("how", ["sum", "mean"])
@pytest.mark.parametrize("lags", ["[0, 1, 3]", "range(3)", "chosen"])
def test_a_cumulative_target_on_a_list_of_lags(panel, how, lags):
    chosen = np.array([2, 0])
    far = FAR.from_formula(f"y1 ~ L(y1, {lags})", panel, horizon=3, cumulative=how).fit(**PLAIN)
    y = sum(panel["y1"].shift(-k) for k in (1, 2, 3)) / (3 if how == "mean" else 1)
    taken = eval(lags, {"chosen": chosen})
    assert_is_ols(far, y, [*(panel["y1"].shift(k) for k in taken), far.factors])
    assert far.params.index[1:-2].tolist() == [f"L(y1, {k})" for k in taken]
    assert f"{how} of y1 over t+1 to t+3" in words(far)
    del chosen
    assert_allclose(pickle.loads(pickle.dumps(far)).predict(panel)[-3:], far.forecast())


@pytest.mark.slow
def test_named_factors_in_any_expression(panel):
    formula = "y1 ~ F1 + I(F1**3) + y2 + L(F2, 1) + F1:y3"
    far = FAR.from_formula(formula, panel, panel=panel.iloc[4:], horizon=2).fit(
        **PLAIN | {"factors": 3}
    )
    f = far.factors
    columns = [panel["y2"], f["F1"], f["F1"] ** 3, f["F2"].shift(), f["F1"] * panel["y3"]]
    assert_is_ols(far, panel["y1"].shift(-2), columns)
    assert far.params.index[2:].tolist() == ["F1", "I(F1 ** 3)", "L(F2, 1)", "F1:y3"]
    assert far.test_factors().df[0] == 4
    assert "another panel's F1 is another variable" in words(far)
    assert_allclose(far.predict(panel)[far.fittedvalues.index], far.fittedvalues)
    assert_allclose(far.predict(panel.iloc[-2:]), far.forecast())


@pytest.mark.slow
def test_naming_all_factors_changes_no_interval(panel):
    fits = [
        FAR.from_formula(f, panel, horizon=1).fit(factors=2)
        for f in ("y1 ~ y1", "y1 ~ y1 + F1 + F2")
    ]
    fits[1] = pickle.loads(pickle.dumps(fits[1]))
    assert_allclose(*(far.bootstrap(39, rng=0, method="wild").conf_int() for far in fits))
    assert_allclose(*(far.get_prediction().summary_frame() for far in fits))
    assert_allclose(*(far.selected for far in fits))


def cube_estimates(seed):
    rng = np.random.default_rng(seed)
    f = rng.normal(size=5000)
    data = pd.DataFrame(np.outer(f, np.full(20, 0.7)) + rng.normal(size=(5000, 20))).add_prefix("x")
    y = pd.Series(0.5 * f**3).shift() + rng.normal(size=5000)
    model = FAR.from_formula(
        "y ~ F1 + I(F1**3)", data.assign(y=y), panel=data, horizon=1, standardize=False
    )
    far = model.fit(factors=1, sparse=False)
    return far.params[1:], far.bootstrap(39, rng=0, lags=0).corrected[1:]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The bias correction is larger")
def test_the_bootstrap_undoes_the_attenuation_of_a_cube():
    plain, corrected = np.mean([cube_estimates(seed) for seed in range(8)], axis=0)
    true = [0, 0.5]
    assert np.abs(plain - true).min() > 0.06
    assert_allclose(corrected, true, atol=0.04)


def test_a_column_or_variable_with_a_factors_name_wins(panel):
    F1 = panel["y2"]  # noqa: F841
    far = FAR.from_formula("y1 ~ I(F1**2)", panel, horizon=1).fit(**PLAIN)
    assert_is_ols(far, panel["y1"].shift(-1), [panel["y2"] ** 2, far.factors])
    with pytest.raises(ValueError, match="has the name of a factor"):
        FAR.from_formula("y1 ~ F1", panel, horizon=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "options", "origins"),
    [
        ("y1 ~ y2", {}, ["2005-03", "2005-06"]),
        ("y1 ~ L(y2, 2)", {}, ["2005-03", "2005-06", "2005-08"]),
        ("D(y1, 5) ~ y2", {}, ["2005-03", "2005-06", "2005-08"]),
        ("y1 ~ y2", {"cumulative": "sum"}, ["2005-03", "2005-04", "2005-05", "2005-06"]),
    ],
)
def test_a_row_that_reads_an_excluded_date_is_left_out(panel, formula, options, origins):
    far = FAR.from_formula(formula, panel, horizon=3, exclude="2005-06", **options).fit(**PLAIN)
    y = panel["y1"].diff(5) if "D" in formula else panel["y1"].rolling(3 if options else 1).sum()
    assert_is_ols(far, y.shift(-3), [panel["y2"].shift(2 * ("L" in formula)), far.factors], origins)
    assert len(far.forecast()) == 3


def test_the_ways_to_name_excluded_dates(panel):
    def nobs(exclude, data=panel):
        return (
            FAR(data["y1"], panel=data, horizon=1, exclude=exclude).fit(factor_lags=1, **PLAIN).nobs
        )

    year = ["2005", slice("2005-01", "2005-12"), panel.loc["2005"].index, pd.Period("2005")]
    assert {
        *map(nobs, year),
        nobs("2005", panel.to_period()),
        nobs(slice(60, 71), panel.reset_index(drop=True)),
    } == {118 - 14}
    assert nobs([slice("2005-01", "2005-02"), pd.Timestamp("2007-01-01")]) == 118 - 4 - 3


def test_a_gap_in_the_target_costs_its_rows_and_sums_keep_true_distances(panel):
    data = panel.assign(y=panel["y1"].mask(panel.index.isin(panel.index[[40, 41, 80]])))
    model, fits = FAR.from_formula("y ~ y", data, panel=panel, horizon=4), []
    for cov in ({"cov_type": "HAC", "cov_kwds": {"maxlags": 5}}, {"cov_type": "EWC"}):
        with pytest.warns(fs.EstimationWarning, match="Left out 6 rows.*y at 2003-05") as seen:
            fits.append(model.fit(factors=2, sparse=False, **cov))
        assert len(seen) == 1
    far = fits[0]
    places = panel.index.get_indexer(far.resid.index) - 4
    scores = np.linalg.pinv(far.model.exog).T * far.resid.to_numpy()[:, None]
    kernel = np.maximum(1 - np.abs(places[:, None] - places) / 6, 0)
    assert_allclose(far.cov_params(), scores.T @ kernel @ scores)
    low = cosines(116, 9)[:, places] @ scores
    assert_allclose(fits[1].cov_params(), low.T @ low * 116 / 9)


def test_excluding_the_last_rows_is_cutting_the_target(panel):
    whole = FAR(panel["y1"], panel["y2"], panel=panel, horizon=4, exclude=slice("2009", None)).fit()
    cut = FAR(panel["y1"][:"2008"], panel["y2"], panel=panel, horizon=4).fit()
    assert_allclose([whole.params, whole.bse], [cut.params, cut.bse])
    assert_allclose(whole.selected, cut.selected)


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [1, 3])
def test_excluded_outliers_reach_no_interval(horizon):
    rng, _, _, x = strong(500, 12)
    y = pd.Series(lfilter(np.ones(horizon), [1], rng.normal(size=500)), name="y")
    y[200:210] = 1e4
    far = FAR(y, y.rename("own"), panel=x, horizon=horizon, exclude=slice(200, 209)).fit(factors=1)
    boot = far.bootstrap(199, rng=0, lags=0)
    for size in (far.bse, boot.bse, spread(boot.conf_int())):
        assert size["const"] == pytest.approx(horizon / 490**0.5, rel=0.3)
    assert spread(boot.forecast_interval()).mean() == pytest.approx(horizon**0.5, rel=0.25)
    assert far.test_sparse(0).pvalue > 0.01


@pytest.mark.slow
def test_no_forecast_changes_when_later_rows_do(panel):
    formula = "D(y1) ~ L(y1, [0, 1]) + center(I(F1**2)) + F2"
    model = FAR.from_formula(formula, panel.iloc[:100], horizon=3, cumulative="sum", exclude="2003")
    far, changed = model.fit(factors=2), panel.copy()
    changed.iloc[110:] *= -7
    assert_allclose(far.predict(changed)[:"2009-05"], far.predict(panel)[:"2009-05"])
    assert not np.allclose(far.predict(changed)["2009-06":], far.predict(panel)["2009-06":])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "options", "fit", "message"),
    [
        ("y1 ~ 1", {"horizon": 0, "cumulative": "sum"}, {}, "empty at horizon=0"),
        ("y1 ~ 1", {"cumulative": "total"}, {}, "cumulative must be one of"),
        ("y1 ~ F3", {}, {"factors": 2}, "names F3, but the fit has 2 factors"),
        ("y1 ~ F1", {}, {"factor_lags": 1}, r"as L\(F1, 1\)"),
        ("F1 ~ y1", {}, {}, "left side.*names a factor"),
        ("y1 ~ F1.shift(-1)", {}, {}, "is a lead"),
        ("y1 ~ L(y1, [])", {}, {}, "empty list of lags"),
        ("y1 ~ 1", {"exclude": ["2005", "2020-03"]}, {}, "'2020-03' matches no date"),
        ("y1 ~ 1", {"horizon": 24, "exclude": "2010-06"}, {}, "matches no date"),
        ("y1 ~ 1", {"exclude": slice("2000-03", None)}, {}, "exclude leaves 1 row"),
        ("y1 ~ bs(L(y2, 1), df=4)", {}, {}, "Lag the spline instead"),
    ],
)
def test_bad_input(panel, formula, options, fit, message):
    with pytest.raises(ValueError, match=message):
        FAR.from_formula(formula, panel, **{"horizon": 1} | options).fit(**fit)


def test_an_empty_exclude_leaves_every_row_and_a_pair_is_no_range(panel):
    def rows(exclude):
        return FAR.from_formula("y1 ~ 1", panel, horizon=1, exclude=exclude).fit(factors=1).nobs

    assert rows([]) == len(panel) - 1
    with pytest.warns(fs.EstimationWarning, match="give a slice"):
        assert rows(("2003-01", "2003-12")) == len(panel) - 5
