"""Where factors load on groups, the two-step idiosyncratic parts mix a group's series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fsvar_stats as fs
from tests.benchmarks.worlds import autoregressions


@pytest.fixture(scope="module")
def grouped():
    rng = np.random.default_rng(0)
    xi = autoregressions(rng, np.tile([0, 0.9], 20), 1500)
    xi[1:, 4] += 0.3 * xi[:-1, 6]
    x = autoregressions(rng, [0.5] * 5, 1500) @ np.kron(np.eye(5), np.ones((1, 8))) + xi
    return fs.FactorSparseVAR(pd.DataFrame(x)).fit(factors=5, lags=1, factor_lags=1)


@pytest.mark.slow
def test_causality_within_groups_has_its_size(grouped):
    pairs = [(k + i, k + j) for k in range(0, 40, 8) for i in range(4) for j in range(4) if i != j]
    statistics = [grouped.test_causality(*pair).statistic for pair in pairs]
    assert np.mean(statistics) == pytest.approx(1, abs=0.4)
    assert grouped.test_causality(4, 6).pvalue < 1e-6


def test_the_granger_network_leaves_out_what_the_factors_made(grouped):
    screened, raw = (grouped.network("granger", screen=screen) for screen in (True, False))
    assert len(screened.edges) < 15 < 60 < len(raw.edges)
    assert screened.edges.iloc[0, :2].tolist() == [6, 4]
    assert len(raw.edges) == len(grouped.nonzero.query("equation != regressor"))
    assert "screen=False keeps them" in " ".join(str(screened.summary()).split())


@pytest.mark.slow
def test_causality_allows_for_a_shared_volatility():
    rng = np.random.default_rng(0)
    volatility = np.repeat([0.3, 0.3, 0.3, 2], 100)[:, None]
    res = fs.FactorSparseVAR(rng.normal(size=(400, 12)) * volatility).fit(factors=0, lags=1)
    pairs = [(a, b) for a in res.names for b in res.names if a != b]
    statistics = [res.test_causality(*pair).statistic for pair in pairs]
    assert np.mean(statistics) == pytest.approx(1, abs=0.3)


def test_connectedness_gives_the_factors_their_share_of_the_variance(res):
    shares = res.fevd(7).decomp[:, -1, :2].sum(axis=1)
    assert_allclose(res.network("connectedness", horizon=7).common, shares)


def test_an_unpenalised_var_with_factors_says_that_it_is_not_identified(panel):
    model, weights = fs.FactorSparseVAR(panel.iloc[:, :6]), np.ones((6, 6))
    weights[:4, 0] = weights[:5, 1] = 0  # two factors leave four dimensions
    for free, names in (({"lam": 0}, "y1, y2, y3"), ({"weights": weights}, "y2:")):
        with pytest.warns(fs.EstimationWarning, match=f"not identified for {names}"):
            assert "not identified" in str(model.fit(factors=2, lags=1, **free).summary())
    assert "identified" not in str(model.fit(factors=0, lags=1, lam=0).summary())
