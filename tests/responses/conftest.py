import numpy as np
import pandas as pd
import pytest

import fsvar_stats as fs


@pytest.fixture(scope="module")
def economy():
    """A panel with two factors, a rate in percent, and the series that do not answer it at once."""
    sim = fs.datasets.simulate(160, 24, factors=3, sparsity=2, radius=0.7, rng=3)
    loadings = sim.loadings.to_numpy() * np.where(
        np.arange(24)[:, None] < 12, [1, 1, 0], [1, 1, 0.4]
    )
    dates = pd.date_range("2000-01-01", periods=160, freq="MS")
    panel = (sim.idiosyncratic + sim.factors.to_numpy() @ loadings.T) * np.arange(1, 25) + 3
    rate = (5 + 0.3 * sim.factors["F3"]).rename("rate")
    return panel.set_axis(dates), rate.set_axis(dates), list(panel.columns[:12])


@pytest.fixture(scope="module")
def favar(economy):
    panel, rate, slow = economy
    return fs.FactorSparseVAR(panel, observed=rate, slow=slow).fit(factors=2, lags=1, factor_lags=2)
