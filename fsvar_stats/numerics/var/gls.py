"""Steps towards generalised least squares, for the M step of EM."""

import copy
import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from fsvar_stats.numerics.arrays import Floats, Ints, kernel

_STEPS = 3  # of conjugate gradients in each update; a rule of thumb, measured by bootstrap_worlds


def ascend(
    gradient: Floats, hessian: Callable[[Floats], Floats], precondition: Callable[[Floats], Floats]
) -> Floats:
    """A few steps of preconditioned conjugate gradients up a quadratic. Each one gains."""
    total, direction, previous = np.zeros_like(gradient), np.zeros_like(gradient), math.inf
    for _ in range(_STEPS):
        scaled = precondition(gradient)
        if (size := float(np.vdot(gradient, scaled))) < 1e-8:
            break
        direction, previous = scaled + size / previous * direction, size
        curvature = hessian(direction)
        step = size / np.vdot(direction, curvature)
        total, gradient = total + step * direction, gradient - step * curvature
    return total


@kernel
def _products(left: Floats, rows: Ints, right: Floats, columns: Ints) -> Floats:
    """Some entries of left @ right.T."""
    found = np.empty(rows.size)
    for k in range(rows.size):
        found[k] = np.dot(left[rows[k]], right[columns[k]])
    return found


@kernel
def _own_roots(past: Floats, starts: Ints, columns: Ints, most: int) -> Floats:
    """The Cholesky factor of each equation's regressors' moments, with a row for each link."""
    roots = np.zeros((len(columns), most))
    for e in range(len(starts) - 1):
        own, root = columns[starts[e] : starts[e + 1]], roots[starts[e] :]
        for i in range(len(own)):
            for j in range(i + 1):
                left = np.dot(past[own[i]], past[own[j]]) * (1 + 1e-9 * (i == j))
                for k in range(j):
                    left -= root[i, k] * root[j, k]
                root[i, j] = np.sqrt(left) if i == j else left / root[j, j]
    return roots


@kernel
def _solve_each(roots: Floats, starts: Ints, right: Floats) -> Floats:
    """Solve each equation's normal equations on their own."""
    found = right.copy()
    for e in range(len(starts) - 1):
        x, root = found[starts[e] : starts[e + 1]], roots[starts[e] :]
        for i in range(len(x)):
            for k in range(i):
                x[i] -= root[i, k] * x[k]
            x[i] /= root[i, i]
        for i in range(len(x) - 1, -1, -1):
            x[i] /= root[i, i]
            for k in range(i):
                x[k] -= root[i, k] * x[i]
    return found


def fit_links(
    now: Floats, past: Floats, coef: sparse.csr_array, omega: Floats | sparse.csr_array
) -> sparse.csr_array:
    """Move ``coef`` towards generalised least squares of ``now`` on ``past``, on its support.

    Both have a column for each date, and ``omega`` is the precision of the errors.
    """
    starts, columns = coef.indptr.astype(np.int64), coef.indices.astype(np.int64)
    rows = np.repeat(np.arange(len(now)), np.diff(starts))
    past, weights = np.ascontiguousarray(past), omega.diagonal()[rows]
    roots = _own_roots(past, starts, columns, int(np.diff(starts).max()))
    if not np.isfinite(roots).all():
        raise np.linalg.LinAlgError("A series' regressors are collinear.")
    holding = copy.copy(coef)

    def slope(errors: Floats) -> Floats:
        return _products(omega @ errors, rows, past, columns)

    def hessian(change: Floats) -> Floats:
        holding.data = change
        return slope(holding @ past)

    gradient = slope(now - coef @ past)
    change = ascend(gradient, hessian, lambda left: _solve_each(roots, starts, left / weights))
    holding.data = coef.data + change
    return holding
