"""Robust estimates of the variance of a sum of scores, and their rules of thumb."""

import numpy as np
from scipy import fft

from fsvar_stats.numerics.arrays import Floats, Ints, kernel, lean_kernel

_NARROW = 16  # columns, below which a loop along the rows does not vectorise


def spaced(x: Floats, places: Ints | None) -> Floats:
    """Rows at their true distances, given their ``places`` from 0 on, with zeros between them."""
    if places is None:
        return x
    found = np.zeros((places[-1] + 1, *x.shape[1:]), x.dtype)
    found[places] = x
    return found


@lean_kernel
def _lagged_products(x: Floats, found: Floats) -> None:
    (length, width), lags = x.shape, len(found) - 1
    for t in range(0, length, 2):  # two dates to a pass; the second may be past the end
        now, then = x[t], x[min(t + 1, length - 1)]
        second = 1.0 if t + 1 < length else 0.0
        for lag in range(min(lags, t + 1) + 1):
            total, past, later = found[lag], x[max(t - lag, 0)], x[min(t + 1 - lag, length - 1)]
            first = 1.0 if lag <= t else 0.0
            for i in range(width):
                total[i] += first * now[i] * past[i] + second * then[i] * later[i]


def autocorrelations(x: Floats, lags: int) -> Floats:
    """Rows 1, ..., lags of each centred column's autocorrelation; zero for a zero column."""
    columns = np.require(x, float, ["C", "W"]).reshape(len(x), -1)
    products = np.zeros((lags + 1, columns.shape[1]))
    if columns.shape[1] < _NARROW or lags == 1:
        series = np.ascontiguousarray(columns.T) if columns.shape[1] < _NARROW else columns.T
        for lag in range(min(lags + 1, len(x))):
            products[lag] = np.einsum("it,it->i", series[:, lag:], series[:, : len(x) - lag])
    else:
        _lagged_products(columns, products)
    return (products[1:] / np.maximum(products[0], 1e-300)).reshape(lags, *x.shape[1:])


def newey_west_lags(nobs: int) -> int:
    """Newey and West's (1994) rule of thumb for Bartlett's kernel."""
    return int(4 * (nobs / 100) ** (2 / 9))


def bartlett_weights(distances: Ints, lags: float) -> Floats:
    """Bartlett's kernel: max(1 - |distance| / (lags + 1), 0)."""
    return np.maximum(1 - np.abs(distances) / (lags + 1), 0)


def bartlett_covariance(scores: Floats, lags: int) -> Floats:
    """Newey and West's (1987) variance of the rows' sum, from their moving sums of lags + 1."""
    if lags:
        sums = np.cumsum(np.pad(scores, [(lags + 1, lags), (0, 0)]), axis=0)
        scores = sums[lags + 1 :] - sums[: -lags - 1]
    return scores.T @ scores / (lags + 1)


@kernel
def bartlett_variances(weights: Floats, errors: Floats, lags: int) -> Floats:
    """The HAC variance of sum_t weights[t, k] errors[t, i], for every k and i.

    It is the diagonal of ``bartlett_covariance``, without forming the T x Nk scores: the loadings'
    bootstrap needs it in every draw.
    """
    (length, width), count = errors.shape, weights.shape[1]
    out, moving = np.zeros((count, width), errors.dtype), np.zeros((count, width), errors.dtype)
    padded = np.zeros((length + 2 * lags + 5, count), errors.dtype)
    for t in range(length):  # a slice's assignment would take seconds to compile
        for k in range(count):
            padded[lags + 1 + t, k] = weights[t, k]
    # Three dates at a time, so that the sums stay in registers.
    for t in range(0, length + lags, 3):
        a, b, c = errors[t % length], errors[(t + 1) % length], errors[(t + 2) % length]
        gone = t - lags - 1
        d, e, f = errors[gone % length], errors[(gone + 1) % length], errors[(gone + 2) % length]
        for k in range(count):
            wa, wb, wc = padded[t + lags + 1, k], padded[t + lags + 2, k], padded[t + lags + 3, k]
            wd, we, wf = padded[t, k], padded[t + 1, k], padded[t + 2, k]
            sums, total = moving[k], out[k]
            for i in range(width):
                first = sums[i] + wa * a[i] - wd * d[i]
                second = first + wb * b[i] - we * e[i]
                sums[i] = third = second + wc * c[i] - wf * f[i]
                total[i] += first * first + second * second + third * third
    return out.astype(np.float64) / (lags + 1)


def hac_standard_errors(design: Floats, errors: Floats) -> Floats:
    """HAC standard errors of many responses' coefficients on one design, response by response."""
    weights = design @ np.linalg.inv(design.T @ design)
    return np.sqrt(bartlett_variances(weights, errors, newey_west_lags(len(errors)))).T.ravel()


def effective_df(weights: Floats, lags: int) -> float:
    """Satterthwaite's degrees of freedom for the robust variance of sum_t weights_t e_t."""
    squares = weights**2
    taper = bartlett_weights(np.arange(-lags, lags + 1), lags) ** 2
    smoothed = np.convolve(squares, taper)[lags:][: len(squares)]
    return float(squares.sum() ** 2 / (squares @ smoothed))


def cosine_terms(nobs: int) -> int:
    """Lazarus, Lewis, Stock and Watson's (2018) rule."""
    return max(int(0.4 * nobs ** (2 / 3) + 1e-9), 1)


def cosine_covariance(scores: Floats, terms: int) -> Floats:
    """The equal-weighted cosine estimate of the variance of the rows' sum."""
    low = fft.dct(scores, axis=0, norm="ortho")[1 : terms + 1]
    return low.T @ low * len(scores) / terms
