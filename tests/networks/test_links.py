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
    with pytest.raises(ValueError, match="alpha applies"):
        res.network("connectedness", alpha=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("lags", [1, 3])
def test_edges_are_adjusted_over_pairs_of_different_series(lags):
    data = fs.datasets.simulate(300, 12, lags=lags, sparsity=3, own_lags=True, rng=0).data
    res = fs.FactorSparseVAR(data).fit(factors=2, lags=lags, factor_lags=1)
    links = res.debiased(res.names).query("equation != regressor")
    by_pair = links.groupby(["regressor", "equation"])["pvalue"]
    links = links.assign(scaled=links["pvalue"] * lags / by_pair.rank())
    simes = links.groupby(["regressor", "equation"])["scaled"].min()
    for alpha in (0.01, 0.05, 0.2, 0.5):
        passed = simes[multipletests(simes, alpha, "fdr_bh")[0]]
        edges = res.network("granger", alpha=alpha).edges.set_index(["source", "target"])["weight"]
        assert len(passed) and set(edges.index) == set(passed.index)
        for pair, lagged in links.groupby(["regressor", "equation"]):
            if pair in passed:
                kept = multipletests(lagged["pvalue"], passed.max() * (1 + 1e-9), "fdr_bh")[0]
                assert_allclose(edges[pair], np.linalg.norm(lagged["estimate"][kept]))


@pytest.mark.slow
def test_own_lags_do_not_let_false_edges_in():
    """Independent autoregressions, so any edge is false."""
    by_link, by_edge = 0, 0
    for noise in np.random.default_rng(1).normal(size=(20, 300, 30)):
        res = fs.FactorSparseVAR(lfilter([1], [1, -0.6], noise, axis=0)).fit(factors=0, lags=1)
        network, links = res.network("granger", alpha=0.05), res.debiased(res.names)
        by_link += not links.query("equation != regressor and pvalue_adj <= 0.05").empty
        by_edge += not network.edges.empty
    assert by_edge <= 3 and by_link >= 8
    assert np.diag(network.weights).min() > 0.3
    assert "870 ordered pairs" in network.summary(notes="all").extra_txt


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


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_whiteness_statistic_is_wooldridges(plain):
    ours, theirs = plain
    errors, design = ours.resid["y2"], sm.add_constant(theirs.endog_lagged)
    left = [sm.OLS(errors.shift(j).fillna(0).to_numpy(), design).fit().resid for j in range(4)]
    last = sm.OLS(np.ones(len(errors)), np.column_stack(left[1:]) * left[0][:, None]).fit()
    assert_allclose(ours.test_whiteness(3).table["statistic"]["y2"], len(errors) - last.ssr)
