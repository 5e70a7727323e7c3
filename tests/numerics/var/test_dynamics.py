import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from statsmodels.tsa.vector_ar.util import comp_matrix

import fsvar_stats as fs
from fsvar_stats.numerics.factors import pca
from fsvar_stats.numerics.factors.pca import top_eigenpairs
from fsvar_stats.numerics.var import dynamics
from tests import literal


@pytest.mark.slow
@pytest.mark.parametrize(("neqs", "lags"), [(1, 2), (20, 3), (300, 2)])
def test_spectral_radius_equals_the_dense_companions(neqs, lags):
    coefs = fs.datasets.simulate(5, neqs, lags=lags, rng=0).coefs
    expected = np.abs(np.linalg.eigvals(comp_matrix(coefs))).max()
    assert expected == pytest.approx(0.8)
    coef = dynamics.from_lag_matrices(coefs)
    assert dynamics.spectral_radius(coef) == pytest.approx(expected)
    assert dynamics.spectral_radius(dynamics.limit_radius(coef, 0.5)) == pytest.approx(0.5)


@pytest.mark.slow
def test_spectral_radius_when_all_roots_have_one_modulus():
    cycle = sparse.csr_array(0.9 * np.roll(np.eye(250), 1, axis=1))
    assert dynamics.spectral_radius(cycle) == pytest.approx(0.9)


def test_residuals_undo_run():
    coef = dynamics.from_lag_matrices(fs.datasets.simulate(5, 8, lags=3, rng=0).coefs)
    shocks = np.random.default_rng(0).normal(size=(30, 8))
    assert_allclose(dynamics.residuals(coef, dynamics.run(coef, shocks)), shocks[3:], atol=1e-12)


@pytest.mark.parametrize("shape", [(40, 9), (9, 40)])
def test_components_equal_the_singular_value_decomposition(shape):
    z = literal.standardised(np.random.default_rng(0).normal(size=shape))
    found = pca.principal_components(z, 3)
    factors, xi = found.split(z)
    assert_allclose(xi, literal.components(z, 3)[2], atol=1e-10)
    assert_allclose(factors.T @ factors / len(z), np.eye(3), atol=1e-10)
    assert_allclose(found.loadings, z.T @ factors / len(z), atol=1e-10)
    assert (found.loadings.max(axis=0) == np.abs(found.loadings).max(axis=0)).all()


@pytest.mark.parametrize(("size", "count"), [(1, 1), (5, 5), (70, 3)])
def test_top_eigenpairs_equal_numpys(size, count):
    rows = np.random.default_rng(0).normal(size=(100, size))
    for matrix in (rows.T @ rows, np.eye(size)):
        values, vectors = top_eigenpairs(matrix, count)
        assert_allclose(values, np.linalg.eigvalsh(matrix)[::-1][:count])
        assert_allclose(matrix @ vectors, vectors * values, atol=1e-10)
        assert_allclose(vectors.T @ vectors, np.eye(count), atol=1e-10)
