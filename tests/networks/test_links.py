import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.stats.multitest import multipletests

import fsvar_stats as fs


def test_without_a_penalty_links_are_least_squares(plain):
    ours, theirs = plain
    found = ours.debiased()
    units = ours.scale[found["equation"]].to_numpy() / ours.scale[found["regressor"]].to_numpy()
    assert found.iloc[:, :4].equals(ours.nonzero)
    assert_allclose(found["estimate"] * units, theirs.params.T.to_numpy().ravel())
    assert_allclose(found["se"] * units, theirs.stderr.T.to_numpy().ravel())


def test_the_adjustment_counts_every_link(res):
    every = res.debiased(res.names)
    assert len(every) == 2 * 24 * 24
    assert_allclose(every["pvalue_adj"], multipletests(every["pvalue"], method="fdr_bh")[1])
    assert_allclose(res.debiased().iloc[:, 3:], every[every["coef"] != 0].iloc[:, 3:])
    assert_allclose(res.debiased("y3", "y5").iloc[:, 3:], every.iloc[[100, 124], 3:])
    passed = every[(every["pvalue_adj"] <= 0.05) & (every["equation"] != every["regressor"])]
    edges = res.network("granger", alpha=0.05).edges
    pairs = set(zip(passed["regressor"], passed["equation"], strict=True))
    assert pairs and set(zip(edges["source"], edges["target"], strict=True)) == pairs
    with pytest.raises(ValueError, match="alpha applies"):
        res.network("connectedness", alpha=0.05)


def test_the_errors_of_all_links_are_standard_normal():
    sim = fs.datasets.simulate(300, 40, sparsity=3, radius=0.7, rng=4)
    res = fs.FactorSparseVAR(sim.data).fit(factors=2, lags=1)
    found, scale = res.debiased(res.names), res.scale.to_numpy()
    truth = (sim.coefs[0] * scale / scale[:, None]).ravel()
    z = ((found["estimate"] - truth) / found["se"]).to_numpy()
    assert 0.9 < z.std() < 1.05 and np.abs(z).max() < 4
    real = truth != 0
    assert abs((z * np.sign(truth))[real].mean()) < 0.3
    assert ((found["coef"] - truth) / found["se"] * np.sign(truth))[real].mean() < -0.6


def test_identical_series_have_no_links_of_their_own(panel):
    res = fs.FactorSparseVAR(panel.assign(copy=panel["y1"])).fit(factors=0, lags=1)
    with pytest.warns(fs.EstimationWarning, match="exact combinations"):
        found = res.debiased("y2", ["y1", "y5"])
    assert found["se"].isna().tolist() == [True, False]


def test_whiteness_names_the_series_that_needs_another_lag():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(lfilter([1], [1, -0.4], rng.normal(size=(400, 20)), axis=0))
    data[3] = lfilter([1], [1, -0.2, -0.5], rng.normal(size=400))
    model = fs.FactorSparseVAR(data)
    found = model.fit(factors=0, lags=1).test_whiteness(4)
    assert found.rejected.tolist() == [3] and found.conclusion == "reject"
    assert found.test_statistic > found.crit_value and "More lags" in str(found.summary())
    assert_allclose(
        found.table["pvalue_adj"], multipletests(found.table["pvalue"], method="holm")[1]
    )
    assert model.fit(factors=0, lags=2).test_whiteness(4).pvalue > 0.05
    assert len(model.fit(factors=0, lags=1, lam=10).test_whiteness(4).rejected) == 20
    with pytest.raises(ValueError, match="at most 99"):
        model.fit(factors=0, lags=1).test_whiteness(100)


def test_the_whiteness_statistic_is_wooldridges(plain):
    ours, theirs = plain
    errors, design = ours.resid["y2"], sm.add_constant(theirs.endog_lagged)
    left = [sm.OLS(errors.shift(j).fillna(0).to_numpy(), design).fit().resid for j in range(4)]
    last = sm.OLS(np.ones(len(errors)), np.column_stack(left[1:]) * left[0][:, None]).fit()
    assert_allclose(ours.test_whiteness(3).table["statistic"]["y2"], len(errors) - last.ssr)
