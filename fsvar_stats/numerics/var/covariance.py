"""Regularised covariances of idiosyncratic innovations.

Estimated idiosyncratic parts are orthogonal to the loadings, so their sample covariance says
nothing about that direction, which is the one that biases the factors. Everything here treats the
missing direction as missing data: it is filled in from the sparse structure, as in the EM
algorithm, and likelihoods are those of the remaining directions.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from fsvar_stats.numerics.arrays import Bools, Floats, Ints, kernel
from fsvar_stats.numerics.lasso import Gram, Penalty, solve_lasso
from fsvar_stats.numerics.var import dynamics

FAMILIES = ("sparse precision", "thresholded")
_RIDGE = 1e-3  # keeps exact identities among the series from making anything singular
_SMALLEST_ROOT = 0.02  # of a correlation matrix that had to be repaired
_FOLDS = 3


def threshold_level(nobs: int, width: int) -> float:
    """The correlation below which an entry is taken for noise."""
    return 1.5 * math.sqrt(math.log(max(width, 2)) / nobs)


def hard_threshold(moments: Floats, level: float) -> Floats:
    """Zero the entries whose correlation is below ``level``."""
    spread = np.sqrt(np.diag(moments))
    kept = np.abs(moments) >= level * np.outer(spread, spread)
    np.fill_diagonal(kept, True)
    return moments * kept


def second_moments(rows: Floats) -> Floats:
    """rows'rows / n, with a diagonal that is never zero."""
    moments = rows.T @ rows / len(rows)
    np.fill_diagonal(moments, np.maximum(np.diag(moments), 1e-24 * np.diag(moments).max()))
    return moments


def to_correlation(matrix: Floats) -> tuple[Floats, Floats]:
    """The matrix scaled to a unit diagonal, and the N x N factors that undo that."""
    spread = np.sqrt(np.diag(matrix))
    factors = np.outer(spread, spread)
    return matrix / factors, factors


def is_positive_definite(matrix: Floats, margin: float = 1e-6) -> bool:
    """Whether the smallest root of the correlation matrix is above ``margin``."""
    if not (np.diag(matrix) > 0).all():
        return False
    shifted = matrix - margin * np.diag(np.diag(matrix))
    return linalg.lapack.dpotrf(shifted.T, overwrite_a=True)[1] == 0


def positive_definite(matrix: Floats) -> Floats:
    """The matrix itself or, if need be, with its small roots raised and its diagonal kept."""
    if is_positive_definite(matrix, _SMALLEST_ROOT / 2):
        return matrix
    correlation, factors = to_correlation(matrix)
    roots, vectors = np.linalg.eigh(correlation)
    raised = vectors * np.sqrt(np.maximum(roots, _SMALLEST_ROOT))
    return to_correlation(raised @ raised.T)[0] * factors


def symmetric_roots(sigma: Floats) -> tuple[Floats, Floats]:
    """R with R'R = sigma, and its inverse. R does not depend on the series' order or units."""
    correlation, _ = to_correlation(sigma)
    roots, vectors = np.linalg.eigh(correlation)
    roots, spread = np.sqrt(np.maximum(roots, 1e-10)), np.sqrt(np.diag(sigma))
    return (vectors * roots) @ vectors.T * spread, (vectors / roots) @ vectors.T / spread[:, None]


def implied_covariance(coef: sparse.csr_array, sigma: Floats) -> Floats:
    """Gamma(0) of a stable VAR, summed from its moving-average form: no companion is formed."""
    total, small, lags = np.zeros_like(sigma), 0, max(dynamics.lag_order(coef), 1)
    for response in dynamics.responses(coef, np.linalg.cholesky(sigma)):
        term = response @ response.T
        total += term
        small = small + 1 if (np.diag(term) < 1e-9 * np.diag(total)).all() else 0
        if small == lags:
            break
    return total


def _along_loadings(sigma: Floats, loadings: Floats) -> tuple[tuple, Floats, Floats]:
    """The Cholesky factor, sigma^-1 loadings, and the inverse of loadings' sigma^-1 loadings."""
    factor = linalg.cho_factor(sigma, check_finite=False)
    if loadings.shape[1] == 0:
        return factor, loadings, np.zeros((0, 0))
    weighted = linalg.cho_solve(factor, loadings, check_finite=False)
    return factor, weighted, np.linalg.inv(loadings.T @ weighted)


def fill_in(moments: Floats, sigma: Floats, loadings: Floats) -> Floats:
    """The expected moments under ``sigma``, given only their part orthogonal to the loadings."""
    _, weighted, variance = _along_loadings(sigma, loadings)
    projection = weighted @ variance
    along = moments @ projection
    half = loadings @ (loadings @ (variance + projection.T @ along) / 2 - along).T
    return moments + half + half.T


def deviance(rows: Floats, sigma: Floats, loadings: Floats) -> float:
    """-2/n times the Gaussian log-likelihood of the rows' part orthogonal to the loadings."""
    factor, weighted, variance = _along_loadings(sigma, loadings)
    along = rows @ weighted
    fit = np.vdot(rows.T, linalg.cho_solve(factor, rows.T)) - np.vdot(along @ variance, along)
    size = 2 * np.log(np.diag(factor[0])).sum() - np.linalg.slogdet(variance)[1]
    return float(size + fit / len(rows))


@kernel
def _complete(w: Floats, starts: Ints, neighbours: Ints, tolerance: float, sweeps: int) -> None:
    """Raise the determinant one row at a time, leaving the diagonal and the graph's entries."""
    width = w.shape[0]
    row, most = np.empty(width), np.diff(starts).max()
    system = np.empty((most, most + 1))
    for _ in range(sweeps):
        change = 0.0
        for j in range(width):
            near = neighbours[starts[j] : starts[j + 1]]
            size = near.size
            for a in range(size):
                for b in range(a, size):
                    system[a, b] = w[near[a], near[b]]
                system[a, size] = w[j, near[a]]
            for a in range(size):  # Gauss; a positive definite block needs no pivoting
                for b in range(a + 1, size):
                    ratio, upper, lower = system[a, b] / system[a, a], system[a, b:], system[b, b:]
                    for c in range(size + 1 - b):
                        lower[c] -= ratio * upper[c]
            for a in range(size - 1, -1, -1):
                for b in range(a + 1, size):
                    system[a, size] -= system[a, b] * system[b, size]
                system[a, size] /= system[a, a]
            for i in range(width):
                row[i] = 0.0
            for a in range(size):
                weight, other = system[a, size], w[near[a]]
                for i in range(width):
                    row[i] += weight * other[i]
            row[j] = w[j, j]
            for i in range(width):
                change = max(change, abs(row[i] - w[j, i]))
                w[j, i] = w[i, j] = row[i]
        if change < tolerance:
            break


def complete_on_graph(
    moments: Floats, support: Bools, tolerance: float = 1e-5, sweeps: int = 200
) -> Floats:
    """The matrix that equals positive definite ``moments`` on ``support``, and whose inverse is
    zero elsewhere: the Gaussian maximum-likelihood estimate on that graph."""
    correlation, factors = to_correlation(moments)
    rows, neighbours = np.nonzero(support & ~np.eye(len(support), dtype=bool))
    starts = np.searchsorted(rows, np.arange(len(support) + 1))
    _complete(correlation, starts, np.ascontiguousarray(neighbours), tolerance, sweeps)
    return correlation * factors


def nodewise_graph(moments: Floats, nobs: int, strictness: float = 2.0) -> Bools:
    """Link two series if the lasso of either on all the others keeps the other."""
    correlation, _ = to_correlation(moments)
    weights = np.where(np.eye(len(moments), dtype=bool), np.inf, 1.0)
    penalty = Penalty(weights=weights, strictness=strictness)
    gram = Gram.from_moments(correlation, nobs)
    kept = solve_lasso(gram, correlation, np.ones(len(moments)), penalty).coef != 0
    return kept | kept.T | np.eye(len(moments), dtype=bool)


@dataclass(frozen=True)
class SparseCovariance:
    """``sigma`` is free on ``support``; elsewhere it, or its inverse, is zero."""

    family: str
    support: Bools
    sigma: Floats

    def matching(self, moments: Floats) -> Floats:
        """The member of the family that has these moments on the support."""
        if self.family == "thresholded":
            return positive_definite(moments * self.support)
        return complete_on_graph(moments, self.support)


def completed_moments(rows: Floats, loadings: Floats) -> Floats:
    """The rows' second moments, with the direction of the loadings filled in."""
    if loadings.size == 0:
        return second_moments(rows)
    return fill_in(second_moments(rows), regularise(rows, loadings, FAMILIES[0]).sigma, loadings)


def _fit_family(family: str, rows: Floats, loadings: Floats, passes: int) -> SparseCovariance:
    moments = second_moments(rows)
    sigma = np.diag(np.diag(moments))
    for step in range(passes if loadings.size else 1):
        filled = fill_in(moments, sigma, loadings)
        filled[np.diag_indices_from(filled)] *= 1 + _RIDGE
        if step <= passes // 2:  # later passes only settle the values
            if family == "thresholded":
                support = hard_threshold(filled, threshold_level(*rows.shape)) != 0
            else:
                support = nodewise_graph(filled, len(rows))
        sigma = SparseCovariance(family, support, sigma).matching(filled)
    return SparseCovariance(family, support, sigma)


def regularise(rows: Floats, loadings: Floats, family: str | None = None) -> SparseCovariance:
    """Threshold the rows' covariance or its inverse, whichever fits held-out blocks better."""
    folds = np.arange(len(rows)) * _FOLDS // len(rows)

    def held_out(family: str) -> float:
        fits = (_fit_family(family, rows[folds != k], loadings, 1) for k in range(_FOLDS))
        return sum(deviance(rows[folds == k], fit.sigma, loadings) for k, fit in enumerate(fits))

    return _fit_family(family or min(FAMILIES, key=held_out), rows, loadings, 6)
