"""Counts of factors and measures of fit leave out the cells that were filled."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import fsvar_stats as fs
from fsvar_stats.numerics.var import screening

FILL = {"missing": "fill-em"}


@pytest.fixture(scope="module")
def late():
    """Two factors and white noise, with 24 of 40 series starting late."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(120, 2)) @ rng.normal(size=(2, 40)) + rng.normal(size=(120, 40))
    starts = np.r_[rng.integers(30, 90, 24), np.zeros(16)]
    panel = pd.DataFrame(x * np.arange(1, 41)).add_prefix("y")
    return panel.mask(np.arange(120)[:, None] < starts)


def filled_at(panel, r):
    return fs.FactorSparseVAR(panel, **FILL).fit(factors=r, lags=0, factor_lags=0)


@pytest.mark.slow
@pytest.mark.parametrize("most", [4, 9])
def test_gaps_invent_no_factor(late, most):
    chosen = fs.select_factors(late, most, **FILL).selected_orders
    assert [chosen[name] for name in ("icp1", "icp2", "er", "abc", "ed")] == [2] * 5
    model = fs.FactorSparseVAR(late, **FILL)
    assert model.fit(max_factors=most, max_lags=1).k_factors == 2
    regression = fs.FactorAugmentedRegression(late["y39"], panel=late, horizon=1, **FILL)
    for name in ("icp2", "joint"):
        assert regression.fit(factors=name, max_factors=most, sparse=False).k_factors == 2


@pytest.mark.slow
def test_nor_in_the_average_or_on_a_sample_of_equations(late, monkeypatch):
    model = fs.FactorSparseVAR(late, **FILL)
    assert model.fit_average("y39", max_lags=1)._record.forecaster.orders[0] == 2
    full = model.select_order(max_lags=1).ics
    monkeypatch.setattr(screening, "MOST_IN_FULL", 10)
    monkeypatch.setattr(screening, "_FIRST_SAMPLE", 20)
    raced = model.fit(max_lags=1)
    best = raced.k_factors, raced.k_ar, 0
    assert best[0] == 2
    columns = ["innovation", "global"]
    assert_allclose(raced.order_selection.ics.loc[best, columns], full.loc[best, columns])


def test_the_criteria_against_their_formula(late):
    cells, expected = late.count().sum(), []
    for r in range(4):
        res = filled_at(late, r)
        left = (res.idiosyncratic * res.scale / late.std()).where(late.notna())
        expected.append(np.log((left**2).sum().sum() / cells) + r * 160 / cells * np.log(40))
    assert_allclose(fs.select_factors(late, 3, **FILL).ics["icp2"], expected)
    joint = fs.FactorSparseVAR(late, **FILL).select_order(max_factors=3, lags=0, factor_lags=0)
    assert_allclose(joint.ics["innovation"], expected)


def test_a_regression_scores_the_factors_that_it_would_fit(late):
    model = fs.FactorAugmentedRegression(late["y39"], panel=late.iloc[:, :-1], horizon=0, **FILL)
    expected = [model.fit(factors=r, sparse=False).bic for r in range(4)]
    assert_allclose(model.select_order(6, 0, 0).ics["bic"].iloc[:4], expected)


def test_shares_are_those_of_least_squares_on_the_observed_cells(late, tmp_path):
    res = filled_at(late, 2)
    designs = [sm.add_constant(res.factors.iloc[:, :k]) for k in (1, 2)]
    right = np.array(
        [[sm.OLS(late[name], x, missing="drop").fit().rsquared for x in designs] for name in late]
    )
    assert_allclose(res.rsquared_by_factor.cumsum(axis=1), right)
    res.save(tmp_path / "fit")
    assert_allclose(fs.load(tmp_path / "fit").rsquared, right[:, 1])
    row = next(line for line in str(res.summary()).splitlines() if line.startswith("F1"))
    assert row.split()[1] == f"{np.average(right[:, 0], weights=late.count()):.3f}"
    largest = [*late.columns[np.argsort(-right[:, 0])[:3]]]
    assert row.split()[3::2] == largest != [*res.loadings["F1"].abs().nlargest(3).index]


def test_select_factors_clips():
    panel = fs.datasets.simulate(100, 20, rng=0).data
    panel.iloc[50] += 50 * np.random.default_rng(0).normal(size=20)
    low, median, high = np.quantile(panel, [0.25, 0.5, 0.75], axis=0, method="hazen")
    by_hand = np.clip(panel.to_numpy(), median - 2 * (high - low), median + 2 * (high - low))
    assert_allclose(fs.select_factors(panel, clip=2).ics, fs.select_factors(by_hand).ics)


def test_a_search_that_takes_no_factor_names_icp2():
    walks = np.random.default_rng(0).normal(size=(200, 24))
    for t in range(1, 200):
        walks[t, :8] += 0.8 * walks[t - 1, 0]
    model = fs.FactorSparseVAR(walks)
    with pytest.warns(fs.EstimationWarning, match='pass factors="icp2"'):
        res = model.fit()
    assert res.k_factors == 0 < model.fit(factors="icp2").k_factors
    assert "chose no factor" in " ".join(str(res.summary()).split())
    model.fit(factors=0)  # asked for, so without a warning
