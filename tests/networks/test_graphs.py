import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import fsvar_stats as fs


def test_connectedness_is_the_generalised_decomposition(plain):
    res, var = plain
    sigma = var.sigma_u.to_numpy()
    shares = ((var.ma_rep(4) @ sigma) ** 2).sum(axis=0) / np.diag(sigma)
    found = res.network("connectedness", horizon=5).weights
    assert_allclose(found, shares / shares.sum(axis=1, keepdims=True))


def test_connectedness_splits_and_ignores_the_order(panel, res):
    network = res.network("connectedness")
    assert_allclose(network.common + network.weights.sum(axis=1), 1)
    other = fs.FactorSparseVAR(panel.iloc[:, ::-1]).fit(factors=2, lags=2, factor_lags=1)
    assert_allclose(
        other.network("connectedness").weights.iloc[::-1, ::-1], network.weights, atol=1e-5
    )


def test_an_edge_is_a_supremum_that_reaches_the_threshold(res):
    band = (np.pi / 8, np.pi / 2)
    largest = res.partial_coherence(np.linspace(*band, 49)).max(axis=0)
    network = res.network(band=band, threshold=0.2)
    assert_allclose(network.adjacency, largest * (largest >= 0.2) * (1 - np.eye(24)))
    assert set(network.active) == set(network.edges["source"]) | set(network.edges["target"])
    graph = network.to_networkx()
    assert (len(graph), graph.number_of_edges()) == (24, (np.triu(largest, 1) >= 0.2).sum())
    assert len(res.network().edges) == 24


def test_granger_edges_run_from_regressor_to_equation(res):
    links = res.nonzero.query("equation != regressor")
    network = res.network("granger")
    assert set(network.to_networkx().edges) == set(
        zip(links.regressor, links.equation, strict=True)
    )
    groups = {name: "_a" if i < 10 else "b" for i, name in enumerate(res.names)}
    within = sum(groups[s] == groups[t] == "_a" for s, t in network.to_networkx().edges)
    (line,) = (line for line in str(network.summary(groups)).splitlines() if line.startswith("_a"))
    assert line.split()[1::2] == ["10", str(within)]
    assert len(network.plot(groups, fig=Figure()).axes[0].patches) == len(network.edges)


def test_causality_finds_a_link_and_not_its_confounded_neighbour():
    rng = np.random.default_rng(0)
    xi = rng.normal(size=(400, 40))
    xi[:, 2] += xi[:, 1]
    xi[1:, 0] += 0.5 * xi[:-1, 1]
    res = fs.FactorSparseVAR(xi + rng.normal(size=(400, 1))).fit(factors=1, lags=1)
    assert (
        res.test_causality("y1", "y2").pvalue < 1e-6 < 0.05 < res.test_causality("y1", "y3").pvalue
    )
    assert "idiosyncratic parts" in str(res.test_causality("y1", "y2").summary())


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["partial-coherence", "granger", "connectedness"])
@pytest.mark.parametrize("width", [1, 3])
def test_tiny_and_empty_models(panel, kind, width):
    res = fs.FactorSparseVAR(panel.iloc[:, :width]).fit(factors=0, lags=0)
    network = res.network(kind)
    assert kind in str(network.summary())
    assert network.plot(fig=Figure()).axes
    assert_allclose(res.fevd(2).decomp.sum(axis=2), 1)


def test_bad_input(res):
    for call, error, message in [
        (lambda: res.network(band=(1, 4)), ValueError, r"within \[0, pi\]"),
        (lambda: res.network("granger", band=(0, 1)), ValueError, "partial-coherence"),
        (lambda: res.network(treshold=1), TypeError, "treshold"),
        (lambda: res.network().summary({"gdp": 1}), ValueError, "none of the series"),
        (lambda: res.spectral_density([12]), ValueError, "radians"),
        (lambda: res.irf(response="gdp"), ValueError, "no series 'gdp'"),
        (lambda: res.test_causality("y1", "gdp"), ValueError, "causing: there is no series"),
        (lambda: res.test_causality("y1", res.names[1:]), ValueError, "collinear"),
    ]:
        with pytest.raises(error, match=message):
            call()
