"""Terms that the panel reproduces, that say nothing in the sample, or that stand beside gaps."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import fsvar_stats as fs
from fsvar_stats.numerics.regression import double_selection
from fsvar_stats.regression.panel_terms import Reproduction
from tests.conftest import weak_factors

pytestmark = [weak_factors, pytest.mark.filterwarnings("ignore:Left out")]
regression = fs.FactorAugmentedRegression.from_formula


@pytest.fixture(scope="module")
def rates():
    """A panel in which y2 and y3 are nearly one series, and y4 has a date like April 2020."""
    panel = fs.datasets.simulate(240, 30, rng=3).data
    panel.index = pd.date_range("2000-01", periods=240, freq="MS")
    panel["y3"] = panel["y2"] + 0.1 * np.random.default_rng(0).normal(size=240)
    panel.iloc[200, 3] = 60
    panel.iloc[:3, 4] = np.nan
    return panel


@pytest.mark.slow
@pytest.mark.parametrize(
    "spelling", ["I(y3 - y2)", "L(y3 - y2, 2)", "I(y4 + 2 * y5 - L(y9, 1))", "D(y7 - y8, 3)"]
)
def test_a_term_gets_one_answer_under_any_name(rates, spelling):
    options = {"panel": rates, "horizon": 1, "clip": 5, "missing": "auto"}
    spelt = regression(f"y1 ~ {spelling}", rates, **options).fit(factors=2)
    term = pd.Series(spelt._record.inputs.terms[:, 1], rates.index, name="term")
    named = regression("y1 ~ term", rates.assign(term=term), **options).fit(factors=2)
    arrays = fs.FactorAugmentedRegression(rates["y1"], term, **options).fit(factors=2)
    for other in (named, arrays):
        assert_allclose([other.params, other.bse], [spelt.params, spelt.bse])
    assert list(named._record.equation.twins) == [1]
    drawn = [one.bootstrap(39, rng=0, method="wild").conf_int() for one in (spelt, named)]
    assert_allclose(*drawn, rtol=1e-3, atol=1e-4)


def test_only_a_close_reproduction_counts():
    random = np.random.default_rng(1)
    panel, noise = random.normal(size=(300, 40)), random.normal(size=300)
    term, search = 2 * panel[:, 3] - panel[:, 7], Reproduction(panel, 12)
    found = sorted(search.of(term + 0.05 * noise))
    assert_allclose(found, [(3, 0, 2), (7, 0, -1)], atol=0.02)
    assert search.of(term + 0.5 * noise) == []
    walks = panel.cumsum(axis=0)  # whose levels a few others follow closely
    assert Reproduction(walks[:, 1:], 12).of(walks[:, 0]) == []


def test_a_note_gives_the_estimate_without_controls_that_move_it():
    sim, random = fs.datasets.simulate(300, 40, rng=0), np.random.default_rng(0)
    cause = sim.idiosyncratic["y5"]
    data = pd.DataFrame({"w": cause + 0.5 * random.normal(size=300), "v": random.normal(size=300)})
    data["y"] = cause.shift(1) + 0.5 * random.normal(size=300)
    model = regression("y ~ w + v", data, panel=sim.data, horizon=1)
    plain, text = model.fit(sparse=False), " ".join(str(model.fit().summary(notes="all")).split())
    assert "chiefly y5, move w. Without them (sparse=False) it is" in text
    assert f"{plain.params['w']:.3g} ({plain.bse['w']:.2g})" in text
    assert text.count("Without them") == 1


def test_a_saved_regression_runs_no_lasso_when_it_opens(rates, monkeypatch):
    data = rates.assign(y=rates["y1"] + 3 * rates["y2"].shift(1))
    far = regression("y ~ 1", data, panel=rates, horizon=1, missing="auto").fit(factors=2)
    saved, printed = pickle.dumps(far), far.summary().as_csv()
    assert far.twins
    monkeypatch.setattr(double_selection, "TWINS_SHARE", 1)
    assert pickle.loads(saved).summary().as_csv() == printed
    assert_frame_equal(pickle.loads(saved).selected, far.selected)
    robust = far.get_robustcov_results("HC0").bse
    assert_series_equal(pickle.loads(saved).get_robustcov_results("HC0").bse, robust)


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["r ~ ratio", "r ~ ratio + r"])
@pytest.mark.parametrize("gaps", ["third", "random", "quarterly"])
def test_gaps_in_the_target_do_not_hide_a_persistent_term(gaps, formula):
    random, rows = np.random.default_rng(0), np.arange(400)
    shocks, noise = random.normal(size=(2, 400))
    data = pd.DataFrame({"ratio": shocks.cumsum(), "r": 0.3 * noise - shocks})
    missing = {"third": rows % 3 == 0, "random": random.random(400) < 0.4}.get(gaps, rows % 6 > 1)
    options = {"panel": fs.datasets.simulate(400, 14, rng=0).data, "horizon": 1}
    whole = regression(formula, data, **options).fit(factors=1).persistent.loc["ratio"]
    data["r"] = data["r"].mask(missing)
    term = regression(formula, data, **options).fit(factors=1).persistent.loc["ratio"]
    assert term["adjusted"]
    assert_allclose(term.iloc[:2].astype(float), whole.iloc[:2].astype(float), atol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("option", ["subset", "weights"])
def test_scattered_rows_do_not_hide_a_persistent_term(option):
    shocks, noise = np.random.default_rng(0).normal(size=(2, 300))
    data = pd.DataFrame({"ratio": shocks.cumsum(), "r": 0.3 * noise - shocks})
    chosen = pd.Series(np.arange(300) % 3 == 0)
    options = {"panel": fs.datasets.simulate(300, 14, rng=0).data, "horizon": 1}
    masked = regression("r ~ ratio", data.assign(r=data["r"].where(chosen)), **options)
    options[option] = chosen if option == "subset" else 1.0 * chosen
    far = regression("r ~ ratio", data, **options).fit(factors=1, sparse=False)
    assert far.persistent.loc["ratio", "adjusted"]
    assert_allclose(far.pvalues, masked.fit(factors=1, sparse=False).pvalues)


@pytest.mark.slow
def test_forecasts_start_from_every_complete_origin(panel):
    data = panel.assign(u=np.random.default_rng(0).normal(size=120))
    options = {"panel": panel, "horizon": 6}
    whole = regression("y1 ~ y1 + u", data, **options).fit(factors=2)
    data.loc["2009-09-01", "u"] = np.nan
    far = regression("y1 ~ y1 + u", data, **options).fit(factors=2)
    expected = whole.get_prediction().summary_frame().drop(pd.Timestamp("2010-03-01"))
    assert_frame_equal(far.get_prediction().summary_frame(), expected, check_freq=False)
    bounds = far.bootstrap(39, rng=0, method="wild").forecast_interval()
    assert bounds.index.equals(expected.index) and np.isfinite(bounds).all(axis=None)


@pytest.mark.slow
def test_a_change_in_true_and_false_is_one_term(panel):
    data = panel.assign(b=panel["y3"] > 0)
    fits = [
        regression(f"y1 ~ {term}", data, panel=panel, horizon=1).fit(factors=2)
        for term in ("D(b)", "D(y3 > 0)", "D(1.0 * b)")
    ]
    for far in fits[:2]:
        assert_allclose(far.params, fits[2].params)
        assert_allclose(pickle.loads(pickle.dumps(far)).predict(data), fits[2].predict(data))


@pytest.mark.parametrize("lost", ["a", "c"])
def test_a_category_of_excluded_dates_is_left_out(panel, lost):
    kinds = np.resize(sorted({"a", "b", "c"} - {lost}), 120)
    data = panel.assign(kind=np.where(panel.index.year == 2005, lost, kinds))
    model = regression("y1 ~ y2 + kind", data, panel=panel, horizon=1, exclude="2005")
    far = model.fit(factors=0, sparse=False)
    rows = data.assign(y=data["y1"].shift(-1)).loc[far.resid.index.shift(-1, "MS")]
    assert_series_equal(far.params, sm.OLS.from_formula("y ~ y2 + kind", rows).fit().params)
    assert_allclose(far.predict(data).loc[far.resid.index], far.fittedvalues)
    assert "Left out, since no date" in str(far.summary(notes="all"))


@pytest.mark.slow
def test_a_dummy_for_a_later_episode_costs_no_forecast(panel):
    episode = pd.Series(panel.index >= "2009-06", panel.index, name="episode", dtype=float)
    early, options = panel.iloc[:100], {"horizon": 1, "panel": panel.iloc[:100]}
    plain = fs.FactorAugmentedRegression(early["y1"], early["y2"], **options).fit()
    exog = pd.concat([episode, panel["y2"]], axis=1)
    far = fs.FactorAugmentedRegression(early["y1"], exog.iloc[:100], **options).fit()
    assert_series_equal(far.predict(exog, panel=panel), plain.predict(exog, panel=panel))
    data = panel.assign(before=1 - episode)
    far = regression("y1 ~ y2 + before", data.iloc[:100], **options).fit()
    assert_allclose(far.predict(data), plain.predict(exog, panel=panel))
    far = regression("y1 ~ y2 + C(before)", data.iloc[:100], **options).fit()
    assert_allclose(far.predict(data), plain.predict(exog, panel=panel))
    assert "effect: C(before)" in far.notes.set_index("kind").loc["term left out", "text"]
    settings = {"start": "2008-01", "refit_every": 10, "targets": "y1"}
    test = fs.backtest(panel, ["system"], exog=episode, **settings)
    without = fs.backtest(panel, ["system"], **settings).forecasts
    assert_allclose(test.forecasts.iloc[:10], without.iloc[:10])
    assert not np.allclose(test.forecasts.iloc[20:], without.iloc[20:])
    assert "does not vary: episode" in " ".join(str(test.summary(notes="all")).split())
