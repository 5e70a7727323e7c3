"""A clipped panel is the data from which the bootstrap draws, and no share may pass one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fsvar_stats as fs
from fsvar_stats.bootstrap import loadings


@pytest.fixture
def crisis():
    """One date on which the factor is 20 standard deviations out."""
    random = np.random.default_rng(0)
    factor = np.r_[random.normal(size=100), -20, random.normal(size=49)]
    values = np.outer(factor, random.uniform(0.5, 3, 30)) + random.normal(size=(150, 30))
    return pd.DataFrame(values).add_prefix("y")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["wild", "sparse-var"])
def test_clipping_is_not_corrected_as_a_bias(crisis, method):
    low, median, high = np.quantile(crisis, [0.25, 0.5, 0.75], axis=0, method="hazen")
    by_hand = crisis.clip(median - 3 * (high - low), median + 3 * (high - low))
    found, expected = (
        model.fit(factors=1, lags=1, factor_lags=1).bootstrap(39, rng=0, method=method)
        for model in (fs.FactorSparseVAR(crisis, clip=3), fs.FactorSparseVAR(by_hand))
    )
    assert_allclose(found.conf_int(), expected.conf_int(), atol=1e-5)


def test_the_corrected_factors_explain_at_most_all_of_a_series(monkeypatch):
    res = fs.FactorSparseVAR(fs.datasets.simulate(150, 40, rng=1).data).fit(factors=2, lags=1)
    before = res.bootstrap(39, rng=0, method="wild").corrected.unstack()
    original, push = loadings._draw, np.zeros((40, 2))
    push[0] = 0.8 - before.loc["y1"]

    def biased(world, random):
        found = original(world, random)
        return found._replace(errors=found.errors - push.ravel())

    monkeypatch.setattr(loadings, "_draw", biased)
    with pytest.warns(fs.EstimationWarning, match="all of the variance of 1 series"):
        after = res.bootstrap(39, rng=0, method="wild").corrected.unstack()
    assert_allclose(after.loc["y1"], 0.5**0.5)
    assert_allclose(after.drop("y1"), before.drop("y1"))
