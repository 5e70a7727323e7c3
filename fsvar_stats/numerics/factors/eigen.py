"""The largest eigenpairs of a symmetric matrix, by Lanczos's iteration.

Every bootstrap draw needs a few pairs. LAPACK first reduces the whole matrix, which takes twice
as long, and scipy's ARPACK returns to Python at every step and so stalls the other threads.
"""

import functools

import numpy as np
from scipy.linalg import lapack

from fsvar_stats.numerics.arrays import Floats, kernel

# Of each pair's residual over its eigenvalue, and the steps beyond four a pair that usually do.
_EXACT, _ROUGH = (1e-12, 20), (1e-6, 6)
_SMALL, _ROWS_PER_PAIR = 40, 10  # with fewer rows, all the pairs come faster than a few


@kernel
def _lanczos(matrix: Floats, basis: Floats, diagonal: Floats, beside: Floats, done: int) -> None:
    """Extend the orthonormal rows of ``basis``, in which the matrix is tridiagonal."""
    for k in range(done, len(diagonal)):
        new, old = basis[k + 1], basis[: k + 1]
        np.dot(matrix, basis[k], new)
        diagonal[k] = np.dot(new, basis[k])
        for i in range(len(new)):
            new[i] -= diagonal[k] * basis[k, i] + (beside[k - 1] * basis[k - 1, i] if k else 0.0)
        lost = np.dot(np.dot(old, new), old)  # rounding brings back the earlier directions
        for i in range(len(new)):
            new[i] -= lost[i]
        beside[k] = np.sqrt(np.dot(new, new))
        for i in range(len(new)):
            new[i] /= beside[k]


@functools.lru_cache(8)
def _start(size: int) -> Floats:
    """A fixed direction that favours no series."""
    start = np.random.default_rng(0).standard_normal(size)
    return start / np.linalg.norm(start)


def _converged_pairs(
    matrix: Floats, count: int, tolerance: float, spare: int
) -> tuple[Floats, Floats] | None:
    """The largest eigenpairs that the iteration reaches, falling; None if it breaks down."""
    size, done = len(matrix), 0
    basis, diagonal, beside = np.empty((size + 1, size)), np.empty(size), np.empty(size)
    basis[0] = _start(size)
    while done < size:
        steps = min(max(4 * count + spare, done * 5 // 4), size)
        _lanczos(matrix, basis, diagonal[:steps], beside, done)
        if not beside[: steps - 1].min() > 1e-8 * np.abs(diagonal[:steps]).max():
            return None
        done, first = steps, steps - count + 1
        found, values, vectors, failed = lapack.dstemr(
            diagonal[:done], beside[:done].copy(), 2, 0, 0, first, done
        )
        if failed or found != count:
            return None
        values, vectors = values[count - 1 :: -1], vectors[:, count - 1 :: -1]
        if (beside[done - 1] * np.abs(vectors[-1]) <= tolerance * values).all():
            return values, basis[:done].T @ vectors
    return None


def _are_the_largest(matrix: Floats, values: Floats, vectors: Floats) -> bool:
    """The iteration sees a repeated eigenvalue once. It missed nothing if what the pairs leave of
    the matrix is smaller than the last of them."""
    gap = (vectors * values) @ vectors.T
    gap -= matrix
    gap.flat[:: len(gap) + 1] += values[-1]
    return lapack.dpotrf(gap.T, lower=True, clean=False, overwrite_a=True)[1] == 0


def top_eigenpairs(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """The ``count`` largest eigenvalues, falling, and their eigenvectors as columns.

    A matrix in single precision is taken for a bootstrap draw's, whose eigenvalues have no ties.
    """
    rough, matrix = matrix.dtype == np.float32, np.require(matrix, float, ["C", "W"])
    if not np.isfinite(matrix).all():
        raise np.linalg.LinAlgError("The panel's moments overflow.")
    if len(matrix) >= max(_SMALL, _ROWS_PER_PAIR * count) and count:
        pairs = _converged_pairs(matrix, count, *(_ROUGH if rough else _EXACT))
        if pairs is not None and (rough or _are_the_largest(matrix, *pairs)):
            return pairs
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1][:count], vectors[:, ::-1][:, :count]
