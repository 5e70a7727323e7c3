import numpy as np
import pytest
from numpy.testing import assert_allclose

from fsvar_stats.bootstrap.world import World
from fsvar_stats.data.sample import Treatment
from fsvar_stats.numerics.factors.pca import principal_components
from tests.benchmarks.designs import Design, draw


@pytest.fixture(scope="module")
def sample():
    return draw(Design(50, 200, correlated=True, dynamic=True, factors=2), 0)


def test_factors_are_the_components_of_the_weighted_data(sample):
    res = sample.system(lags=1, factor_method="gls")
    z, root = (sample.panel - res.location).to_numpy(), res._record.root
    expected = np.sqrt(200) * np.linalg.svd(z @ root, full_matrices=False)[0][:, :2]
    assert_allclose(np.abs(res.factors), np.abs(expected), atol=1e-8)
    assert_allclose(res.loadings, np.linalg.lstsq(res.factors, z, rcond=None)[0].T, atol=1e-10)
    assert_allclose(res.transform(sample.panel.iloc[5:9]), res.factors.iloc[5:9])
    assert_allclose(res.apply(sample.panel.iloc[:-1]).forecast(), res.fittedvalues.iloc[-1:])
    assert "GLS" in str(res.bootstrap(39, rng=0).summary(notes="all"))


def test_weighting_finds_the_factors_better(sample):
    def unexplained(method):
        factors = sample.system(lags=1, factor_method=method).factors
        return np.linalg.lstsq(factors, sample.factors - sample.factors.mean(axis=0), rcond=None)[
            1
        ].sum()

    assert unexplained("gls") < 0.7 * unexplained("pca")


def test_the_weighted_rotation_is_exact_without_noise():
    rng = np.random.default_rng(0)
    factors, loadings = rng.normal(size=(40, 2)), rng.normal(size=(9, 2))
    factors -= factors.mean(axis=0)
    components = principal_components(factors @ loadings.T, 2)
    root = rng.normal(size=(9, 9))
    world = World(factors, loadings, None, components, Treatment(), None, root, estimand="bai")
    found = world.estimate(factors @ loadings.T)
    assert_allclose(found.loadings * found.scale[:, None], loadings)
