import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR
from threadpoolctl import threadpool_limits

import fsvar_stats as fs

os.environ.setdefault("MPLBACKEND", "Agg")
if "PYTEST_XDIST_WORKER" in os.environ:  # the workers fill the cores, and BLAS's threads would spin
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    threadpool_limits(1)

weak_factors = pytest.mark.filterwarnings(
    "ignore:.*(mostly noise|Some combination of|Fully corrected)"
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "real_data" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def real_data():
    if "FSVAR_DATA" not in os.environ:
        pytest.skip("FSVAR_DATA does not name a folder of real panels")
    return Path(os.environ["FSVAR_DATA"])


@pytest.fixture(scope="session")
def paper_panel(real_data):
    fred = fs.datasets.read_fred(real_data / "fred/md-2021-05.csv")
    return fred.transform().loc["1960":"2019"].dropna(axis=1)


@pytest.fixture
def panel():
    """120 months of 24 series, with two factors and unequal means and scales."""
    data = fs.datasets.simulate(120, 24, sparsity=2, radius=0.6, rng=1).data
    data = data * np.arange(1, 25) + np.arange(24)
    return data.set_axis(pd.date_range("2000-01-01", periods=120, freq="MS"))


@pytest.fixture
def res(panel):
    return fs.FactorSparseVAR(panel).fit(factors=2, lags=2, factor_lags=1)


@pytest.fixture
def plain(panel):
    """A VAR without factors or a penalty: ours, and statsmodels'."""
    data = panel.iloc[:, :4]
    res = fs.FactorSparseVAR(data).fit(factors=0, lags=2, lam=0)
    return res, VAR(data - data.mean()).fit(2, trend="n")
