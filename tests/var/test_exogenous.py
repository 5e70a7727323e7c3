import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.deterministic import DeterministicProcess

import fsvar_stats as fs
from fsvar_stats.bootstrap.methods import build_world

DATES = pd.date_range("2000-01-01", periods=130, freq="MS")
ORDERS = {"factors": 2, "lags": 1, "factor_lags": 1}


@pytest.fixture
def oil():
    return pd.Series(1e4 + np.random.default_rng(5).normal(size=130), DATES, name="oil")


@pytest.fixture
def pattern(oil, panel):
    rng = np.random.default_rng(6)
    values = np.outer(oil, rng.normal(size=24)) + np.outer(range(130), rng.normal(size=24))
    return pd.DataFrame(
        values + 50 * rng.normal(size=(12, 24))[DATES.month - 1], DATES, panel.columns
    )


def model(data, oil, **options):
    return fs.FactorSparseVAR(data, exog=oil, trend="ct", seasonal=True, **options)


def test_the_coefficients_are_those_of_least_squares(panel, oil):
    panel = panel.iloc[4:].copy()
    panel.iloc[10:30, 3] = np.nan
    res = model(panel, oil, missing="fill-em").fit(**ORDERS)
    terms = DeterministicProcess(panel.index, constant=True, order=1).in_sample()
    terms = terms.join(
        pd.get_dummies(panel.index.month, drop_first=True, dtype=float).set_axis(panel.index)
    )
    for name, first in (("y1", 0), ("y4", 1)):
        ols = sm.OLS(panel[name], terms.join(oil), missing="drop").fit()
        assert_allclose(res.exog_params[name].iloc[first:], ols.params.iloc[first:], rtol=1e-6)
    assert res.exog_params.index[[0, 1, 2, -1]].tolist() == ["Intercept", "trend", "s(2,12)", "oil"]
    assert_allclose((res.fittedvalues + res.resid)["y1"], panel["y1"].iloc[1:])
    assert_allclose(model(panel, oil, missing="fill-em").endog, panel)
    assert "a linear trend, 12 seasons, oil" in " ".join(res.summary().extra_txt.split())


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fit", "fit_local", "fit_average"])
def test_adding_the_terms_moves_everything_by_just_that(panel, oil, pattern, method, tmp_path):
    panel.iloc[50, 2] = panel.iloc[109, :5] = np.nan
    moved = panel + pattern.iloc[:120]
    first, second = (
        getattr(model(data.iloc[:110], oil, missing="auto", clip=3), method)(max_lags=1)
        for data in (panel, moved)
    )
    second.save(tmp_path / "saved")
    second = fs.load(tmp_path / "saved")
    pairs = [
        (first, second),
        (first.append(panel.iloc[110:], exog=oil), second.append(moved.iloc[110:].join(oil))),
        (first.apply(panel.iloc[55:99], exog=oil), second.apply(moved.iloc[55:99], exog=oil)),
    ]
    for one, other in pairs:
        ahead, later = one.get_forecast(5, exog=oil), other.get_forecast(5, exog=oil)
        for change in (
            later.predicted_mean - ahead.predicted_mean,
            other.fittedvalues - one.fittedvalues,
        ):
            assert_allclose(change, pattern.loc[change.index], atol=1e-5)
        assert_allclose(later.se_mean, ahead.se_mean, rtol=1e-6)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(3, 123),
        pd.Index([f"row {k}" for k in range(120)]),
        pd.bdate_range("2020", periods=120),
    ],
)
def test_seasons_follow_any_index(panel, index):
    cycle = np.arange(130)[:, None] % 5 * 100.0
    plain, moved = (
        fs.FactorSparseVAR(data.iloc[:113], seasonal=5).fit(**ORDERS).append(data.iloc[113:117])
        for data in (panel.set_axis(index), panel.set_axis(index) + cycle[:120])
    )
    assert_allclose(moved.forecast(6) - plain.forecast(6), cycle[117:123] * np.ones(24), atol=1e-7)
    assert_allclose(
        moved.transform((panel.set_axis(index) + cycle[:120]).iloc[[7]]), plain.factors.iloc[[7]]
    )


def test_observed_factors_lose_the_terms_too(panel, oil, pattern):
    first, second = (
        model(data.iloc[:, 1:], oil, observed=data["y1"]).fit(**ORDERS)
        for data in (panel, panel + pattern.iloc[:120])
    )
    assert_allclose(second.loadings, first.loadings, atol=1e-7)
    assert_allclose((second.factors - first.factors)["y1"], pattern["y1"].iloc[:120])
    ahead = [res.get_forecast(10, exog=oil).factors["y1"] for res in (first, second)]
    assert_allclose(ahead[1] - ahead[0], pattern["y1"].iloc[120:])


def test_each_draw_of_a_bootstrap_estimates_the_terms_again(panel):
    exog = np.random.default_rng(0).normal(size=(120, 40))
    taken = fs.FactorSparseVAR(panel, exog=exog).fit(**ORDERS)
    rest = (taken.common + taken.idiosyncratic) * taken.scale
    plain = fs.FactorSparseVAR(rest).fit(**ORDERS)
    assert_allclose(plain.loadings, taken.loadings, atol=1e-9)
    record = taken.append(panel.iloc[:1].set_axis(DATES[120:121]), exog=exog[:1])._record
    world = build_world(record.training_sample(), record.forecaster.system.components, None, "wild")
    drawn = world.noise.draw(np.random.default_rng(0)) + world.common
    exact = world.estimate(drawn).z
    assert_allclose(exact.T @ exog, 0, atol=1e-9)
    assert np.array_equal(world.draw(np.random.default_rng(0)).z, exact.astype(np.float32))
    assert taken.bootstrap(39, method="wild", rng=0).bse.gt(0).all().all()


@pytest.mark.slow
def test_a_backtest_takes_the_terms(panel, oil, pattern):
    options = {"start": "2009-01", "horizons": [1, 3], "refit_every": 5}
    models = {
        "factor-ar": "factor-ar",
        "average": "average",
        "mine": lambda train: model(train, oil).fit(**ORDERS),
    }
    plain, moved = (
        fs.backtest(data, models, exog=oil.iloc[:120], trend="ct", seasonal=True, **options)
        for data in (panel, panel + pattern.iloc[:120])
    )
    assert moved.failures.empty
    assert_allclose(moved.msfe, plain.msfe, rtol=1e-5)


def test_a_plainly_seasonal_panel_warns(panel):
    seasons = np.random.default_rng(1).normal(size=(12, 24))[panel.index.month - 1]
    seasonal = panel + seasons * panel.std().to_numpy()
    with pytest.warns(
        fs.EstimationWarning, match="plainly seasonal, with period 12.*seasonal=True"
    ):
        fs.FactorSparseVAR(seasonal)
    fs.FactorSparseVAR(seasonal, seasonal=True)


def test_bad_terms_are_named(panel, oil):
    res = model(panel, oil).fit(**ORDERS)
    for call, words in [
        (lambda: res.forecast(2), "exog=oil. Pass their values for 2010-01 to 2010-02"),
        (
            lambda: res.forecast(2, exog=oil.iloc[:121]),
            "exog lacks values of oil .first at 2010-02",
        ),
        (lambda: res.forecast(2, exog=oil.iloc[:2]), "exog lacks values of oil .first at 2010-01"),
        (lambda: res.forecast(2, exog=np.ones(3)), "exog has 3 rows for the 2 dates"),
        (lambda: res.forecast(2, exog=oil.rename("gas")), "must have the columns oil"),
        (lambda: res.apply(panel.to_numpy(), exog=np.ones(120)), "does not say where they stand"),
        (lambda: fs.FactorSparseVAR(panel).fit(**ORDERS).forecast(exog=oil), "fitted without"),
        (lambda: fs.FactorSparseVAR(panel, exog=panel["y2"]), "leave nothing of y2"),
        (lambda: fs.FactorSparseVAR(panel, exog=oil * 0), "exog is constant"),
        (lambda: model(panel, pd.Series(range(130), DATES, name="t")), "t in exog"),
        (lambda: fs.FactorSparseVAR(panel, trend="n"), "trend must be one of"),
        (lambda: fs.FactorSparseVAR(panel.to_numpy(), seasonal=True), "seasonal=12"),
        (lambda: fs.FactorSparseVAR(panel, seasonal=100), "99 terms, too many"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()


def test_intervals_widen_where_exog_is_far_from_its_past(panel, oil):
    res = fs.FactorSparseVAR(panel, exog=oil).fit(factors=0, lags=0)
    ols = sm.OLS(panel["y1"], sm.add_constant(oil.iloc[:120])).fit()
    far = 1e4 + 25
    found = res.get_forecast(exog=[far]).se_mean["y1"].iloc[0]
    assert found == pytest.approx(ols.get_prediction([1, far]).se_obs[0], rel=0.02)


def driven(carried, persistence=0.0):
    """Three autoregressions that x moves: as in a VARX, or only at its own date."""
    rng = np.random.default_rng(0)
    x = lfilter([1], [1, -persistence], rng.normal(size=300))
    own = lfilter([1], [1, -0.7], rng.normal(size=(300, 3)) + carried * x[:, None], axis=0)
    return pd.DataFrame(own + (not carried) * x[:, None], columns=list("abc")), pd.Series(
        x, name="x"
    )


@pytest.mark.parametrize("persistence", [0, 0.8])
@pytest.mark.parametrize("method", ["fit", "fit_local", "fit_average"])
def test_exog_that_carries_on_through_the_lags_warns(method, persistence):
    def fit(data, x):
        return getattr(fs.FactorSparseVAR(data, exog=x), method)(max_factors=0, max_lags=1)

    with pytest.warns(fs.EstimationWarning, match=r"lags of exog \(x\) predict the errors of a"):
        fit(*driven(True, persistence))
    assert "lags of exog" not in fit(*driven(False, persistence)).summary().extra_txt


def test_the_remedies_for_a_varx_carry_a_blip_on():
    data, x = driven(True)
    res = fs.FactorSparseVAR(data.join(x)).fit(factors=0, lags=1, lam=0)
    blip = pd.Series([1.0, 0, 0], range(300, 303), name="x")
    effect = res.forecast(3, given=blip) - res.forecast(3, given=0 * blip)
    assert_allclose(effect["a"], [1, 0.7, 0.49], atol=0.15)
    lags = pd.concat({f"L{k}": x.shift(k, fill_value=0) for k in range(9)}, axis=1)
    res = fs.FactorSparseVAR(data, exog=lags).fit(factors=0, lags=1, lam=0)
    assert_allclose(res.exog_params["a"].iloc[1:4], [1, 0.7, 0.49], atol=0.2)
