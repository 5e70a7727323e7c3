"""The test of stable loadings."""

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse
from statsmodels.stats.sandwich_covariance import S_hac_simple

import fsvar_stats as fs
from fsvar_stats.bootstrap.world import VarNoise, with_dated_volatility
from fsvar_stats.numerics.factors import breaks

ORDERS = {"factors": 2, "lags": 1, "factor_lags": 1}
DATE, CUT = "2004-03", 50


def literal_wald(y, factors, cut):
    """Two regressions, with Newey and West's covariances from the residuals of one."""
    y, x = np.asarray(y), sm.add_constant(np.asarray(factors))
    known, lags = ~np.isnan(y), int(4 * (len(y) / 100) ** (2 / 9))
    errors = np.where(known, y - x @ sm.OLS(y[known], x[known]).fit().params, 0)
    slopes, variance = [], 0
    for rows in (slice(cut), slice(cut, None)):
        fit = sm.OLS(y[rows], x[rows], missing="drop").fit()
        bread = fit.normalized_cov_params[1:]
        variance += bread @ S_hac_simple(x[rows] * errors[rows, None], lags) @ bread.T
        slopes.append(fit.params[1:])
    change = slopes[0] - slopes[1]
    return change @ np.linalg.solve(variance, change)


@pytest.fixture
def moved(panel):
    """From DATE on, y1 to y4 load more on the first factor."""
    first = fs.FactorSparseVAR(panel).fit(**ORDERS).factors["F1"].to_numpy()[:, None]
    data = panel / panel.std()
    data.iloc[CUT:, :4] += 1.5 * first[CUT:] * [1, -1, 1, -1]
    return fs.FactorSparseVAR(data).fit(**ORDERS)


@pytest.mark.slow
@pytest.mark.parametrize("option", ["none", "gaps", "clip", "exog", "observed", "only", "gls"])
def test_the_statistics_are_the_literal_ones(panel, option):
    other = pd.Series(np.random.default_rng(0).normal(size=120), panel.index, name="w")
    if option == "gaps":
        panel.iloc[:20, 0] = panel.iloc[[30, 70, 71, 119], 1] = np.nan
    model = {
        "gaps": {"missing": "fill-em"},
        "clip": {"clip": 1.5},
        "exog": {"exog": other},
        "observed": {"observed": 5 + other, "slow": list(panel)[:12]},
        "only": {"observed": other},
    }.get(option, {})
    fit = {"gls": {"factor_method": "gls"}, "only": {"factors": 0}}.get(option, {})
    res = fs.FactorSparseVAR(panel, **model).fit(**ORDERS | fit)
    data = (res.common + res.idiosyncratic).where(panel.notna())
    test = res.test_stability(DATE, reps=9, rng=0)
    expected = [literal_wald(y, res.factors, CUT) for _, y in data.items()]
    assert_allclose(test.table["statistic"], expected)
    assert_allclose(test.statistic, np.mean(expected))
    assert test.reps == 9
    assert (test.table["date"] == panel.index[CUT]).all()


@pytest.mark.slow
def test_a_search_takes_the_largest_statistics_of_the_middle_dates(panel, monkeypatch):
    monkeypatch.setattr(breaks, "_BLOCK", 2000)  # three series at a time
    res = fs.FactorSparseVAR(panel.iloc[:, :7]).fit(**ORDERS)
    test, factors = res.test_stability(reps=9, rng=0), res.factors
    dates = test.by_date.index
    assert (dates[0], dates[-1]) == (panel.index[18], panel.index[102])
    cuts = panel.index.get_indexer(dates)
    wald = {name: [literal_wald(panel[name], factors, cut) for cut in cuts] for name in res.names}
    wald = pd.DataFrame(wald, dates)
    assert_allclose(test.by_date, wald.mean(axis=1))
    assert_allclose(test.table["statistic"], wald.max())
    assert test.table["date"].tolist() == wald.idxmax().tolist()
    assert test.date == wald.mean(axis=1).idxmax()


@pytest.mark.slow
@pytest.mark.parametrize("date", [DATE, None])
def test_a_break_is_found_with_its_series_and_date(moved, date):
    test = moved.test_stability(date, reps=99, rng=0)
    table = test.table
    assert test.pvalue == 0.01
    assert abs(test.date - pd.Timestamp(DATE)).days < 190
    found = set(table.index[table["pvalue_adj"] <= 0.05])
    # So large a break moves the estimated factors, and with them some other series' loadings.
    assert found >= set(table["statistic"].nlargest(4).index) == {"y1", "y2", "y3", "y4"}
    assert len(found) <= 6
    assert (table["pvalue_adj"] >= table["pvalue"]).all()
    figure = test.plot(24)
    line = figure.axes[1].lines[0].get_xdata()[0]
    assert set(table.index[table["statistic"] > line]) == found
    plt.close(figure)
    assert ("Andrews, D." in test.describe()) == (date is None)
    assert ("Likeliest break" in str(test.summary())) == (date is None)


@pytest.mark.slow
@pytest.mark.parametrize("date", [100, None])
def test_a_fall_in_volatility_is_no_break(date):
    rng = np.random.default_rng(0)
    calm = np.where(np.arange(200) < 100, 1, 0.4)[:, None]
    data = calm * (
        rng.normal(size=(200, 2)) @ rng.normal(size=(2, 60)) + rng.normal(size=(200, 60))
    )
    test = fs.FactorSparseVAR(data).fit(**ORDERS).test_stability(date, reps=99, rng=0)
    assert test.pvalue > 0.05
    assert 0.4 < test.table["pvalue"].mean() < 0.6


def test_factors_beyond_the_fitted_ones_keep_their_volatile_dates_and_persistence():
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=(400, 1)) * np.repeat([3, 1], 200)[:, None]
    further = sm.tsa.filters.recursive_filter(shocks[:, 0], [0.6])[:, None] * [1, 2, -1]
    errors, gaps = rng.normal(size=(400, 3)), np.zeros((400, 3), bool)
    own = VarNoise.of(sparse.csr_array((3, 0)), 0, 1e-6 * np.eye(3), errors, gaps)
    noise = with_dated_volatility(VarNoise(**vars(own) | {"further": further}))
    draws = np.array([noise.draw(rng) for _ in range(50)])
    for rows in (slice(200), slice(200, None)):
        assert_allclose(draws[:, rows].std(axis=(0, 1)), further[rows].std(axis=0), rtol=0.15)
    assert_allclose((draws[:, 1:] * draws[:, :-1]).mean() / (draws**2).mean(), 0.6, atol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("rotation", ["varimax", {"Activity": ["y1", "y2"]}])
@pytest.mark.filterwarnings("ignore::fsvar_stats.EstimationWarning")
def test_rotations_and_workers_change_nothing(panel, rotation):
    plain = fs.FactorSparseVAR(panel).fit(**ORDERS).test_stability(reps=29, rng=1)
    res = fs.FactorSparseVAR(panel, rotation=rotation).fit(**ORDERS)
    with joblib.parallel_config(backend="threading"):
        turned = res.test_stability(reps=29, rng=1, n_jobs=2)
    assert_frame_equal(turned.table, plain.table)
    assert turned.pvalue == plain.pvalue


def test_series_that_cannot_be_tested_are_named_and_left_out(panel, tmp_path):
    panel.iloc[:45, 0] = np.nan
    other = np.random.default_rng(0).normal(size=120)
    parts = pd.DataFrame({"a": panel["y2"] - other, "b": other})
    res = fs.FactorSparseVAR(panel, observed=parts, missing="fill-em")
    test = res.fit(**ORDERS).test_stability(DATE, reps=9, rng=0)
    assert test.table.iloc[:2].isna().all().all()
    assert test.table.iloc[2:].notna().all().all()
    assert_allclose(test.statistic, test.table["statistic"].mean())
    assert "part: y1, y2." in " ".join(str(test.summary()).split())
    test.save(tmp_path / "test.fsvar")
    assert_frame_equal(fs.load(tmp_path / "test.fsvar").table, test.table)


@pytest.mark.parametrize(
    "date", ["2004", "2004Q1", pd.Period("2004-01"), pd.Timestamp("2004-01-31")]
)
def test_a_date_names_the_first_row_of_its_period(res, date):
    assert res.test_stability(date, reps=2).date == pd.Timestamp("2004-01-01")


@pytest.mark.parametrize(
    ("date", "message"),
    [
        ("2000-10", "'2000-10' is too near an end.*9 rows before.*2000-11 to 2009-03"),
        ("2009-04", "'2009-04' is too near an end.*9 from it"),
        ("1984-01", "'1984-01' matches no date in 2000-01 to 2009-12"),
        ("soon", "'soon' matches no date"),
        ("", "'' matches no date"),
        (50, "50 matches no date.*'2005-01'"),
        (pd.NaT, "NaT matches no date"),
        (["2004", "2005"], "one date"),
        (True, "one date"),
    ],
)
def test_a_bad_date_is_named(res, date, message):
    with pytest.raises((ValueError, TypeError), match=message):
        res.test_stability(date)


def test_refusals(panel, res):
    early = fs.FactorSparseVAR(panel[:100]).fit(**ORDERS)
    for other in (early.append(panel[100:]), res.apply(panel[20:]), res.apply(2 * panel)):
        with pytest.raises(ValueError, match=r"append\(\) or apply\(\)"):
            other.test_stability()
    with pytest.raises(ValueError, match="no factors"):
        fs.FactorSparseVAR(panel).fit(factors=0, lags=1).test_stability()
    with pytest.raises(ValueError, match="needs 10 rows in each period"):
        fs.FactorSparseVAR(panel[:19]).fit(factors=1, lags=0, factor_lags=0).test_stability()
    pegged = pd.Series(np.random.default_rng(0).normal(size=120), panel.index, name="rate")
    pegged.iloc[CUT:] = 0
    with pytest.raises(ValueError, match="No series can be tested at date='2004-03'"):
        fs.FactorSparseVAR(panel, observed=pegged).fit(**ORDERS).test_stability(DATE)
