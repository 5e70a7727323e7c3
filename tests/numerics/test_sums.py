"""The compiled sums, against numpy and statsmodels at every awkward size."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from statsmodels.tsa.stattools import acf

from fsvar_stats.numerics.factors.scaling import rescale
from fsvar_stats.numerics.var import likelihood
from fsvar_stats.numerics.variance import autocorrelations, bartlett_covariance, bartlett_variances


@pytest.mark.parametrize("length", [4, 29, 30, 31])
@pytest.mark.parametrize("lags", [0, 1, 2, 6])
def test_hac_variances_are_the_sandwich_s_diagonal(length, lags):
    weights, errors = np.split(np.random.default_rng(0).normal(size=(length, 21)), [2], axis=1)
    expected = [np.diag(bartlett_covariance(errors * w[:, None], lags)) for w in weights.T]
    assert_allclose(bartlett_variances(weights, errors, lags), expected)
    assert_allclose(bartlett_variances(weights, errors.astype("f4"), lags), expected, rtol=1e-4)


@pytest.mark.parametrize("shape", [(30, 3), (31, 3), (30, 20), (31, 20), (4, 20), (4, 3)])
def test_autocorrelations_are_statsmodels(shape):
    x = np.random.default_rng(0).normal(size=shape)
    x -= x.mean(axis=0)
    known = np.transpose([acf(column, nlags=5)[1:] for column in x.T])
    assert_allclose(autocorrelations(x, 5), np.pad(known, [(0, 5 - len(known)), (0, 0)]))


def test_rescaling_keeps_its_digits_far_from_zero():
    x = np.random.default_rng(0).normal(size=(50, 5))
    found = rescale(np.asfortranarray(x + 1e8), True)
    assert_allclose(found.z, (x - x.mean(axis=0)) / x.std(axis=0, ddof=1), atol=1e-6)
    assert_allclose(rescale(x, False).z, x - x.mean(axis=0))


def test_the_links_reach_generalised_least_squares():
    random = np.random.default_rng(0)
    now, past, root = (random.normal(size=(rows, 40)) for rows in (5, 8, 5))
    free, omega = random.random((5, 8)) < [[0.6], [0], [0.3], [1], [0.5]], root @ root.T
    hessian = np.kron(omega, past @ past.T)[free.ravel()][:, free.ravel()]
    coef = sparse.csr_array(free * 1.0)
    for _ in range(40):
        coef = likelihood.fit_links(now, past, coef, omega)
    assert_allclose(coef.data, np.linalg.solve(hessian, (omega @ now @ past.T)[free]), atol=1e-5)
    # With uncorrelated errors the preconditioner is exact, and one step gives least squares.
    coef = likelihood.fit_links(now, past, coef, np.diag([1.0, 2, 3, 4, 5])).toarray()
    assert_allclose(coef[3], np.linalg.lstsq(past.T, now[3], rcond=None)[0], rtol=1e-6)
