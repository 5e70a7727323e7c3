"""The factors given the whole panel, when the idiosyncratic parts follow a VAR.

Filtering by that VAR leaves a state-space model whose state is only the factors and their lags::

    x_t - sum_j A_j x_t-j = Lambda f_t - sum_j A_j Lambda f_t-j + v_t

The precision of all factors given the data is then a band matrix. Solving with it is the Kalman
smoother in information form, and its cost does not depend on N.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from fsvar_stats.numerics.arrays import Floats, kernel


@kernel
def _add_windows(band: Floats, window: Floats, step: int) -> None:
    """Add ``window`` at every ``step``-th place on the diagonal. band[i, d] is entry (i, i + d)."""
    size = window.shape[0]
    for first in range(0, band.shape[0] - size + 1, step):
        for i in range(size):
            for d in range(size - i):
                band[first + i, d] += window[i, i + d]


@kernel
def _inverse_band(root: Floats) -> Floats:
    """The inverse within the band, from its Cholesky factor (Takahashi's recursion).

    Entry (i, j) is in row i, j - i places from its middle.
    """
    rows, width = root.shape
    # Padded, so that four rows share a pass, whose length suits the processor's vectors.
    reach = (width + 6) // 8 * 8
    inverse = np.zeros((rows + reach + 1, 2 * reach + 1))
    total, weights = np.empty(reach), np.zeros(reach)
    for i in range(rows - 1, -1, -1):
        pivot = 1 / root[i, 0]
        for k in range(width - 1):
            weights[k] = root[i, k + 1] * pivot if i + k + 1 < rows else 0.0
        for j in range(reach):
            total[j] = 0.0
        for k in range(0, width - 1, 4):
            a, b = inverse[i + k + 1, reach - k :], inverse[i + k + 2, reach - k - 1 :]
            c, d = inverse[i + k + 3, reach - k - 2 :], inverse[i + k + 4, reach - k - 3 :]
            wa, wb, wc, wd = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
            for j in range(reach):
                total[j] -= wa * a[j] + wb * b[j] + wc * c[j] + wd * d[j]
        diagonal = pivot * pivot
        for j in range(1, width):
            inverse[i, reach + j] = inverse[i + j, reach - j] = total[j - 1]
            diagonal -= weights[j - 1] * total[j - 1]
        inverse[i, reach] = diagonal
    return inverse[:rows]


def _oldest_first(r: int, lags: int) -> Floats:
    """The order that turns (f_t, ..., f_t-lags) round, and back again."""
    return np.arange(r * (lags + 1)).reshape(lags + 1, r)[::-1].ravel()


@dataclass(frozen=True)
class Smoothed:
    """The factors' mean given the panel, T x r, and the filtered rows' log-likelihood."""

    mean: Floats
    loglike: float
    _band: Floats
    _root: Floats | None = None

    def draw(self, random: np.random.Generator) -> Floats:
        """A path of the factors given the panel. Their mean is smoother than any such path."""
        errors = lapack.dtbtrs(self._root, random.standard_normal((self.mean.size, 1)), "L", "T")[0]
        return self.mean + errors.reshape(self.mean.shape)

    def covariance(self, lags: int) -> Floats:
        """Of (f_t, ..., f_t-lags) given the panel, summed over t from row ``lags`` on."""
        length, r = self.mean.shape
        by_date = self._band.reshape(length, r, self._band.shape[1])
        whole, middle = by_date.sum(axis=0), self._band.shape[1] // 2
        sums = [
            whole - by_date[:j].sum(axis=0) - by_date[length - lags + j :].sum(axis=0)
            for j in range(lags + 1)
        ]
        order = _oldest_first(r, lags)
        return np.vstack(sums)[order[:, None], middle + order - order[:, None]]


def smooth_factors(
    scores: Floats, information: Floats, constant: float, transition: Floats, sigma: Floats
) -> Smoothed:
    """For filtered rows w_t = Z (f_t, ..., f_t-p) + v_t, where v has the precision Omega.

    ``scores`` are the rows w_t' Omega Z, ``information`` is Z' Omega Z, and ``constant`` the
    log-likelihood of the rows at f = 0. ``transition`` is (Pi_1, ..., Pi_q) and ``sigma`` is
    Sigma_u. The first q factors are standard normal.
    """
    r = len(sigma)
    if r == 0:
        return Smoothed(np.zeros((len(scores), 0)), constant, np.zeros((0, 1)))
    p, q = scores.shape[1] // r - 1, transition.shape[1] // r
    length, difference = len(scores) + p, np.hstack([np.eye(r), -transition])
    band, linear = np.zeros((length * r, r * (max(p, q) + 1))), np.zeros((length, r))
    band[: q * r, 0] = 1
    for window, lags in ((information, p), (difference.T @ np.linalg.solve(sigma, difference), q)):
        order = _oldest_first(r, lags)
        _add_windows(band, np.ascontiguousarray(window[order][:, order]), r)
    for j in range(p + 1):
        linear[p - j : length - j] += scores[:, j * r : (j + 1) * r]
    root = linalg.cholesky_banded(band.T, overwrite_ab=True, lower=True, check_finite=False)
    mean = linalg.cho_solve_banded((root, True), linear.ravel(), check_finite=False)
    volume = np.log(root[0]).sum() + (length - q) * np.linalg.slogdet(sigma)[1] / 2
    loglike = float(constant + linear.ravel() @ mean / 2 - volume)
    if not math.isfinite(loglike):
        raise np.linalg.LinAlgError("The likelihood is not finite.")
    return Smoothed(
        mean.reshape(length, r), loglike, _inverse_band(np.ascontiguousarray(root.T)), root
    )
