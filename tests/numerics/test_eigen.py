import numpy as np
from numpy.testing import assert_allclose
from scipy.linalg import cython_lapack

from fsvar_stats.numerics.factors import eigen


class Wide:
    def __repr__(self):
        return repr(cython_lapack.__pyx_capi__["dsyevr"]).replace("int *", "__pyx_t_blas_int *")


def test_lapack_is_called_directly_only_with_c_ints():
    assert eigen._routine(Wide()) is None
    assert eigen._routine(None) is None


def test_the_fallback_gives_the_same_pairs(monkeypatch):
    matrix = np.cov(np.random.default_rng(0).normal(size=(8, 30)))
    values, vectors = eigen.top_eigenpairs(matrix, 3)
    monkeypatch.setattr(eigen, "_DSYEVR", None)
    again, columns = eigen.top_eigenpairs(matrix, 3)
    assert_allclose(again, values)
    assert_allclose(np.abs(columns.T @ vectors), np.eye(3), atol=1e-10)
