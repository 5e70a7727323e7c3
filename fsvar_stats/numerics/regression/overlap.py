"""Allowances for serially correlated errors, as overlapping horizons make them.

Each takes the errors to be homoskedastic with their own sample autocorrelations. That is only a
working model for a correction factor; the estimates that it corrects stay robust.
"""

import numpy as np

from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.regression.least_squares import least_squares
from fsvar_stats.numerics.regression.robust import smooth


def autocorrelations(x: Floats, lags: int) -> Floats:
    """Rows 1, ..., lags of each centred column's autocorrelation; zero for a zero column."""
    products = [np.einsum("i...,i...->...", x[j:], x[: len(x) - j]) for j in range(lags + 1)]
    return np.array(products)[1:] / np.maximum(products[0], 1e-300)


def score_inflation(errors: Floats, candidates: Floats, lags: int, block: float = 1) -> Floats:
    """The variance of each sum_t e_t x_t, over that with independent blocks of rows."""
    lags = min(lags, len(errors) // 4)
    products = autocorrelations(errors, lags)[:, None] * autocorrelations(candidates, lags)
    inside = np.maximum(1 - np.arange(1, lags + 1) / block, 0)
    whole, blocked = 1 + 2 * products.sum(axis=0), 1 + 2 * inside @ products
    return np.maximum(whole / np.maximum(blocked, 1e-3), 1)


def bartlett_expectation(basis: Floats, weights: Floats, gamma: Floats, lags: int) -> Floats:
    """For each column of ``weights``, a variance above the expected Bartlett estimate of it.

    The estimate falls short twice: the kernel tapers the autocovariances ``gamma``, and persistent
    regressors absorb the residuals' low frequencies (after Bell and McCaffrey, 2002).
    """
    nobs, smoothed = len(basis), smooth(basis, gamma)
    gamma = np.pad(gamma, (0, max(lags + 1 - len(gamma), 0)))
    # The residuals' covariance is Omega - basis half' - half basis'.
    half = smoothed - basis @ (basis.T @ smoothed) / 2
    true, expected = np.zeros((2, weights.shape[1]))
    for j in range(len(gamma)):
        late, early = slice(j, nobs), slice(0, nobs - j)
        band = gamma[j] - (basis[late] * half[early] + half[late] * basis[early]).sum(axis=1)
        pairs = weights[late] * weights[early] * (2 if j else 1)
        true += gamma[j] * pairs.sum(axis=0)
        expected += max(1 - j / (lags + 1), 0) * band @ pairs
    return np.array([true, expected])


def hac_shortfall(design: Floats, errors: Floats, lags: int) -> Floats:
    """For each coefficient, the ratio of those two under the errors' own autocorrelations."""
    fit, rho = least_squares(errors, design), np.r_[1, autocorrelations(errors, lags)]
    true, expected = bartlett_expectation(fit.basis, fit.influence, rho, lags)
    return np.where(expected > 0, true / expected, 1)


def effective_df(weights: Floats, lags: int) -> float:
    """Satterthwaite's degrees of freedom for the robust variance of sum_t weights_t e_t."""
    squares = weights**2
    kernel = (1 - np.abs(np.arange(-lags, lags + 1)) / (lags + 1)) ** 2
    return float(
        squares.sum() ** 2 / (squares @ np.convolve(squares, kernel)[lags:][: len(squares)])
    )
