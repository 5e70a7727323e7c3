"""Allowances for serially correlated errors, as overlapping horizons make them.

Each takes the errors to be homoskedastic with their own sample autocorrelations. That is only a
working model for a correction factor; the estimates that it corrects stay robust.
"""

import numpy as np

from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.regression.least_squares import least_squares, omega_times
from fsvar_stats.numerics.variance import autocorrelations, bartlett_weights


def score_inflation(errors: Floats, candidates: Floats, lags: int, block: float = 1) -> Floats:
    """The variance of each sum_t e_t x_t, over that with independent blocks of rows."""
    lags = min(lags, len(errors) // 4)
    products = autocorrelations(errors, lags)[:, None] * autocorrelations(candidates, lags)
    inside = bartlett_weights(np.arange(1, lags + 1), block - 1)
    whole, blocked = 1 + 2 * products.sum(axis=0), 1 + 2 * inside @ products
    return np.maximum(whole / np.maximum(blocked, 1e-3), 1)


def bartlett_expectation(basis: Floats, weights: Floats, gamma: Floats, lags: int) -> Floats:
    """Row 0: the true variance of weights'e; row 1: the expectation of its Bartlett estimate.

    The estimate falls short twice: the kernel tapers the autocovariances ``gamma``, and persistent
    regressors absorb the residuals' low frequencies (after Bell and McCaffrey, 2002).
    """
    nobs, smoothed = len(basis), omega_times(basis, gamma)
    gamma = np.pad(gamma, (0, max(lags + 1 - len(gamma), 0)))
    # The residuals' covariance is Omega - basis half' - half basis'.
    half = smoothed - basis @ (basis.T @ smoothed) / 2
    true, expected = np.zeros((2, weights.shape[1]))
    for j, taper in enumerate(bartlett_weights(np.arange(len(gamma)), lags)):
        late, early = slice(j, nobs), slice(0, nobs - j)
        band = gamma[j] - (basis[late] * half[early] + half[late] * basis[early]).sum(axis=1)
        pairs = weights[late] * weights[early] * (2 if j else 1)
        true += gamma[j] * pairs.sum(axis=0)
        expected += taper * band @ pairs
    return np.array([true, expected])


def hac_shortfall(design: Floats, errors: Floats, lags: int) -> Floats:
    """For each coefficient, the ratio of those two under the errors' own autocorrelations."""
    fit, rho = least_squares(errors, design), np.r_[1, autocorrelations(errors, lags)]
    true, expected = bartlett_expectation(fit.basis, fit.influence, rho, lags)
    return np.where(expected > 0, true / expected, 1)
