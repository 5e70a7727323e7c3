"""What the summaries and titles of networks must say."""

import re

import matplotlib.pyplot as plt
import pytest

import fsvar_stats as fs


def test_a_tested_network_names_its_rate(res):
    network = res.network("granger", alpha=0.05)
    figure = network.plot()
    assert figure.axes[0].get_title().endswith("false discovery rate 5%")
    plt.close(figure)
    assert "False discovery rate" in str(network.summary())


def test_a_series_without_an_edge_is_not_called_unconnected(res):
    text = str(res.network("connectedness").summary())
    assert "With an edge" in text and "Connected:" not in text


def test_rolling_windows_state_their_orders_and_warn_if_short():
    data = fs.datasets.simulate(100, 8, rng=0).data
    text = str(fs.rolling_connectedness(data, 40, step=50, factors=0, lags=2).summary())
    assert re.search(r"Factors \(r\): +0", text) and re.search(r"Lags \(p\): +2", text)
    with pytest.warns(fs.EstimationWarning, match="8 rows for 16 regressors"):
        fs.rolling_connectedness(data, 10, step=100, factors=0, lags=2)
    with pytest.warns(fs.EstimationWarning, match="at least 51"):
        fs.rolling_connectedness(data, 40, step=100, factors=0, lags=3, lam=0)
