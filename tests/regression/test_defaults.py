"""Ordinary calls that must not give a confident wrong answer."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg, stats
from scipy.signal import lfilter

import fsvar_stats as fs
from fsvar_stats.numerics.regression.double_selection import near_twins
from fsvar_stats.numerics.regression.least_squares import WorkingModel, event_rows
from tests.bootstrap.test_sizes import spread, strong

FAR = fs.FactorAugmentedRegression


def words(result):
    return " ".join(str(result.summary(notes="all")).split())


def cosines(nobs, terms):
    angles = np.pi * np.outer(np.arange(1, terms + 1), np.arange(nobs) + 0.5) / nobs
    return np.sqrt(2 / nobs) * np.cos(angles)


def test_the_cosine_covariance_is_the_literal_one(panel):
    model = FAR.from_formula("y1 ~ y2", panel, horizon=6)
    far = model.fit(factors=2, sparse=False, cov_type="EWC")
    x, terms = far.model.exog, 9  # 0.4 * 114 ** (2 / 3)
    low = cosines(114, terms) @ (np.linalg.pinv(x).T * far.resid.to_numpy()[:, None])
    covariance = low.T @ low * 114 / terms
    assert_allclose(far.cov_params(), covariance)
    assert_allclose(far.pvalues, 2 * stats.t.sf(far.tvalues.abs(), terms))
    assert_allclose(far.conf_int()[1] - far.params, stats.t.isf(0.025, terms) * far.bse)
    wald = far.params[2:] @ np.linalg.solve(covariance[2:, 2:], far.params[2:])
    for test in (far.f_test("F1 = 0, F2 = 0"), far.test_factors()):
        assert test.pvalue == pytest.approx(stats.f.sf(wald / 2 * 8 / 9, 2, 8))
    with pytest.raises(ValueError, match="cannot test 2 restrictions"):
        model.fit(factors=2, cov_type="EWC", cov_kwds={"terms": 1}).test_factors()
    many = model.fit(factors=4, factor_lags=3).f_test(np.eye(18)[2:])
    assert (many.df_num, many.df_denom) == (16, 17)


def test_the_default_adds_what_the_cosines_are_expected_to_miss():
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.normal(size=(60, 3)).cumsum(axis=0))[0]
    gamma = np.array([2, 1, 0.5])
    model = WorkingModel(basis, gamma, np.ones(60, bool), np.ones(60))
    omega, rest = linalg.toeplitz(np.r_[gamma, np.zeros(57)]), np.eye(60) - basis @ basis.T
    kernel = cosines(60, 6).T @ cosines(60, 6) * 10
    assert_allclose(
        model.beyond_cosines(basis, 6), basis.T @ (omega - kernel * (rest @ omega @ rest)) @ basis
    )


def test_the_working_model_is_unbiased_beside_persistent_regressors():
    rng, none = np.random.default_rng(0), np.zeros((150, 0), bool)
    basis = np.linalg.qr(rng.normal(size=(150, 4)).cumsum(axis=0))[0]
    errors = lfilter(np.ones(8) / 8**0.5, [1], rng.normal(size=(600, 160)))[:, 10:]
    errors += rng.normal(size=errors.shape)
    found = [
        WorkingModel.of(basis, e - basis @ (e @ basis), 8, none).autocovariances for e in errors
    ]
    assert_allclose(np.mean(found, axis=0), 1 - np.arange(8) / 8 + np.eye(8)[0], rtol=0.06)


@pytest.mark.slow
def test_long_horizons_get_the_true_variance_with_or_without_controls():
    x, analytic, drawn = strong(200, 12)[3], [], []
    omega = linalg.toeplitz(np.maximum(18 - np.arange(182), 0))
    for seed in range(60):
        rng = np.random.default_rng(seed + 1)
        w = lfilter([1], [1, -0.95], rng.normal(size=200))
        model = FAR(lfilter(np.ones(18), [1], rng.normal(size=200)), w, panel=x, horizon=18)
        far = model.fit(factors=1, sparse=False)
        weights = np.linalg.pinv(far.model.exog)[1]
        true = weights @ omega @ weights
        analytic.append(far.bse["x1"] ** 2 / true)
        if seed < 20:
            drawn.append(
                spread(far.bootstrap(119, rng=seed, method="wild").conf_int())["x1"] ** 2 / true
            )
    assert np.mean(analytic) == pytest.approx(1, abs=0.15)
    assert 0.95 < np.median(drawn) < 2.2  # its t statistic has long tails
    assert model.fit().cov_type == far.cov_type == "EWC"


@pytest.mark.slow
@pytest.mark.parametrize(("dates", "horizon"), [(1, 0), (1, 1), (2, 1), (1, 4), (3, 4)])
def test_an_event_takes_its_variance_from_the_other_dates(dates, horizon):
    rng, _, _, x = strong(2000, 6)
    span = max(horizon, 1)
    y = lfilter(np.ones(span) / span**0.5, [1], rng.normal(size=2000))
    y[300 + horizon : 300 + horizon + dates] = 40  # so the event leaves no residuals at all
    event = 7 - 2.0 * np.isin(np.arange(2000), 300 + np.arange(dates))
    far = FAR(y, event, panel=x, horizon=horizon).fit(factors=1, sparse=False)
    true = np.sqrt(linalg.toeplitz(np.maximum(1 - np.arange(dates) / span, 0)).mean()) / 2
    boot = far.bootstrap(399, rng=0, method="wild")
    found = [far.bse["x1"], boot.bse["x1"], spread(boot.conf_int())["x1"]]
    assert_allclose(found, true, rtol=0.2)
    assert "taken from the others" in words(far)


@pytest.mark.filterwarnings("ignore:A few dates make")
def test_a_turbulent_event_keeps_its_own_larger_variance():
    rng, _, _, x = strong(300, 12)
    y, event = rng.normal(size=300), np.isin(np.arange(300), range(100, 104)) * 1.0
    y[101:105] = [-20, 20, -20, 20]
    far = FAR(y, event, panel=x, horizon=1).fit(factors=1, sparse=False)
    assert far.bse["x1"] == pytest.approx(np.std(y[101:105], ddof=1) / 2, rel=0.05)


def test_which_terms_are_events():
    rows = np.arange(120)
    level = np.digitize(rows, [2, 60])  # its reference level has two dates
    terms = np.column_stack([rows**0, rows, level == 1, level == 2, (rows == 9) * 3.5])
    found = event_rows(terms, 1)
    assert [np.flatnonzero(column).tolist() for column in found.T] == [[], [], [], [], [9], []]
    assert np.flatnonzero(event_rows(terms[:, :4], 1)[:, -1]).tolist() == [0, 1]


def test_an_explicit_covariance_keeps_statsmodels_numbers_and_warns_of_an_event(panel):
    event = pd.Series(panel.index == "2005-01-01", panel.index, name="crash")
    model = FAR(panel["y1"], event, panel=panel, horizon=1)
    with pytest.warns(fs.EstimationWarning, match="coefficient of crash"):
        far = model.fit(sparse=False, cov_type="HC1")
    assert_allclose(far.bse, sm.OLS(far.model.endog, far.model.exog).fit(cov_type="HC1").bse)
    with pytest.raises(ValueError, match="fits 2005-02 exactly"):
        model.fit(cov_type="HC3")


@pytest.fixture(scope="module")
def with_a_total():
    rng, _, xi, x = strong(300, 30)
    x = x.add_prefix("x").assign(
        total=lambda x: x["x0"] + x["x2"] + x["x4"] + 0.1 * rng.normal(size=300)
    )
    return x, (0.5 * pd.Series(xi[:, [0, 2, 4]].sum(axis=1))).shift() + rng.normal(size=300)


def test_a_total_stands_for_its_parts_even_if_the_panel_lacks_it(with_a_total):
    x, y = with_a_total
    model = FAR(y, x["total"], panel=x, horizon=1)
    far, given = (model.fit(factors=1, near_twins=how) for how in ("omit", "control"))
    assert sorted(far.twins["total"]) == ["x0", "x2", "x4"]
    assert "total stands for its near twins" in words(far)
    assert not {"x0", "x2", "x4"} & set(far.controls)
    plain = model.fit(factors=1, sparse=False).bse["total"]
    assert far.bse["total"] < 1.2 * plain < given.bse["total"]
    assert far.bootstrap(59, rng=0, lags=0).bse["total"] < 2 * plain
    assert_allclose(far.debiased("x0"), given.debiased("x0"))
    outside = FAR(y, x["total"], panel=x.drop(columns="total"), horizon=1).fit(factors=1)
    assert sorted(outside.twins["total"]) == ["x0", "x2", "x4"]
    assert given.twins == {}


def test_persistent_series_are_not_twins_by_chance():
    x = lfilter([1], [1, -0.85], np.random.default_rng(0).normal(size=(200, 80)), axis=0)
    x -= x.mean(axis=0)
    assert sum(near_twins(x[:, j], x, np.arange(80) != j).size > 0 for j in range(80)) <= 2


def test_a_selected_series_is_tested_with_its_twins(with_a_total):
    x, y = with_a_total
    far = FAR(y, panel=x, horizon=1).fit(factors=1)
    assert sorted(far.twins["total"]) == ["x0", "x2", "x4"]
    assert "tested with" in words(far)
    alone = FAR(y, panel=x, horizon=1).fit(factors=1, near_twins="control").selected
    for table in (far.selected, far.bootstrap(59, rng=0, lags=0).selected):
        assert table.loc["total", "pvalue_adj"] < 1e-6 < 0.05 < alone.loc["total", "pvalue_adj"]


@pytest.mark.slow
@pytest.mark.parametrize(("level", "unit"), [(1e8, 1), (2e13, 1e11), (0, 1e-14), (1e10, 1)])
@pytest.mark.parametrize("horizon", [1, 4])
def test_nothing_depends_on_a_terms_level_or_units(level, unit, horizon):
    rng, f, xi, x = strong(200, 20)
    w = pd.Series(xi[:, 1] + xi[:, 2] + 0.5 * rng.normal(size=200), name="w")
    y = (0.5 * w + f + xi[:, 5]).shift(horizon) + rng.normal(size=200)

    def numbers(level, unit):
        far = FAR(y, level + unit * w, panel=x, horizon=horizon).fit(factors=1)
        boot, units = far.bootstrap(39, rng=0, lags=0), np.array([unit, 1])
        parts = [part.iloc[1:] * units for part in (far.params, far.bse, boot.corrected, boot.bse)]
        tests = [fit.wald_test("w = 0, F1 = 0").statistic for fit in (far, boot)]
        tables = far.selected, far.get_prediction().summary_frame(), boot.forecast_interval()
        return np.concatenate([*parts, tests, [far.rsquared_adj], *map(np.ravel, tables)])

    assert_allclose(numbers(level, unit), numbers(0, 1), rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize(
    ("left", "horizon", "remedy"),
    [
        ("I(y1.shift(-24) - y1)", 0, 24),
        ("y1.shift(-2, fill_value=0)", 1, 3),
        ("y1.rolling(5, center=True).mean()", 0, 2),
        ("np.roll(y1, -3)", 0, 3),
        ("I(1.0 * (y1.shift(-12) < -3))", 0, 12),
        ("I(y1.shift(-6) - y1.shift(-6).mean())", 0, 6),
        ("y1.shift(-6).rank()", 0, 6),
    ],
)
def test_a_lead_on_the_left_is_refused_with_the_horizon_to_use(panel, left, horizon, remedy):
    with pytest.raises(ValueError, match=f"is a lead.*horizon={remedy}:"):
        FAR.from_formula(f"{left} ~ y2", panel, horizon=horizon)


@pytest.mark.slow
@pytest.mark.parametrize(
    "left", ["D(y1, 3)", "center(y1)", "I(y1 / y1.std())", "y1.rank()", "I(y1 / y1.diff().std())"]
)
def test_other_left_sides_are_not_taken_for_leads(panel, left):
    assert FAR.from_formula(f"{left} ~ y2", panel, horizon=3).fit(factors=1).nobs == 117


def test_a_target_that_was_summed_and_shifted_by_hand_gets_a_warning():
    rng, _, _, x = strong(400, 12)
    y, w = pd.Series(rng.normal(size=400)), lfilter([1], [1, -0.9], rng.normal(size=400))
    for horizon in (0, 1):
        model = FAR(y.rolling(24).sum().shift(-24), w, panel=x, horizon=horizon)
        with pytest.warns(fs.EstimationWarning, match="autocorrelation of 0.9"):
            assert "too small" in words(model.fit(factors=1))


NAMES = [
    "a b",
    "ab",
    "a  b",
    "a",
    "a ",
    " a",
    "a + b",
    "b",
    "2",
    "x=y",
    "p,q",
    "1e3",
    "f(x, 1)",
    "f(x,1)",
]


def test_every_name_reaches_its_own_coefficient(panel):
    terms = pd.DataFrame(
        np.random.default_rng(0).normal(size=(120, len(NAMES))), panel.index, NAMES
    )
    far = FAR(panel["y1"], terms, panel=panel, horizon=1).fit(factors=1, sparse=False)
    for name in NAMES:
        for text in (f"{name} = 0", f"{name}=0", name, {name: 0}):
            assert far.t_test(text).effect == pytest.approx(far.params[name]), text
        expected = far.params["F1"] - 0.5 * far.params[name]
        assert far.t_test(f"F1 = 0.5 * {name}").effect == pytest.approx(expected), name
    with pytest.raises(ValueError, match="spell exactly one of"):
        far.t_test("f( x , 1 ) = 0")
    with pytest.raises(ValueError, match="no name starts 'abc"):
        far.t_test("abc = 0")


def test_the_summary_says_whose_measures_of_fit_it_prints(with_a_total):
    model = FAR(with_a_total[1], panel=with_a_total[0], horizon=1)
    assert "Fit of equation: prediction" in words(model.fit())
    assert "Fit of equation" not in words(model.fit(sparse=False))
