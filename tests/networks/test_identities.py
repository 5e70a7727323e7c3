"""Series that are nearly exact combinations of others and their lags."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fsvar_stats as fs
from fsvar_stats.numerics.var.debiased import _pruned


@pytest.fixture(scope="module")
def rounded():
    """A total beside its parts, and a spread beside its change, both up to rounding."""
    rng = np.random.default_rng(0)
    data = fs.datasets.simulate(300, 20, sparsity=2, rng=0).data
    noise = 1e-3 * rng.normal(size=(2, 300))
    spread = lfilter([1], [1, -0.8], rng.normal(size=300))
    data = data.assign(total=data["y1"] + data["y2"] + noise[0], spread=spread)
    data["change"] = np.diff(spread, prepend=0) + noise[1]
    return fs.FactorSparseVAR(data).fit(factors=0, lags=2)


def test_their_links_are_not_estimated(rounded):
    with pytest.warns(fs.EstimationWarning, match="nearly so"):
        found = rounded.debiased(rounded.names)
    lost = found.groupby("regressor")["se"].agg(lambda se: se.isna().all())
    assert lost[["total", "y1", "spread"]].all() and not lost[["y5", "y6"]].any()
    assert found["estimate"].abs().max() < 3
    with pytest.warns(fs.EstimationWarning, match="make no edge"):
        network = rounded.network("granger", alpha=0.05)
    assert not {"total", "spread"} & set(network.edges["source"])
    with pytest.warns(fs.EstimationWarning, match="The test is unreliable"):
        assert "unreliable" in str(rounded.test_causality("y5", "total").summary())
    assert "unreliable" not in str(rounded.test_causality("y5", "y6").summary())


@pytest.mark.parametrize("orth", [False, True])
def test_their_shocks_have_no_bands(rounded, orth, tmp_path):
    with pytest.warns(fs.EstimationWarning, match="no bands"):
        irf = rounded.irf(4, response="y5").bootstrap(39, rng=0)
    irf.save(tmp_path / "irf")
    bounds = np.array(fs.load(tmp_path / "irf").conf_int(orth=orth, cumulative=orth))
    total, own = map(irf.shock_names.index, ("total", "y5"))
    assert np.isnan(bounds[:, 1:, 0, total]).all() and np.isfinite(bounds[:, 0]).all()
    assert np.isfinite(bounds[..., own]).all()
    assert np.nanmax(np.abs(bounds)) < 5 * rounded.scale["y5"]
    assert "no bands" in " ".join(str(irf.summary(orth=orth, impulse="total")).split())


def test_the_refit_drops_a_link_that_completes_an_identity():
    past = np.random.default_rng(0).normal(size=(4, 200))
    past[0] = past[1] + past[2] + 1e-3 * past[0]
    kept = _pruned(past, np.arange(4), 0, np.full(4, 2.0))
    assert len(kept) == 3 and {0, 3} < set(kept)


@pytest.mark.filterwarnings("ignore:These series seem to have a trend")
def test_persistence_alone_is_no_identity():
    shocks = np.random.default_rng(0).normal(size=(600, 6))
    walks = pd.DataFrame((shocks + 0.3).cumsum(axis=0))
    assert fs.FactorSparseVAR(walks).fit(factors=0, lags=2).debiased(0)["se"].notna().all()
