"""Principal components, normalised as in the paper: F'F/T = I and loadings = X'F/T."""

import functools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import lapack

from fsvar_stats.numerics.arrays import Floats, dot, lean_kernel

_NEGLIGIBLE = 1e-12  # share of the total variance that counts as rounding error
# Of each pair's residual over its eigenvalue, and the steps beyond four a pair that usually do.
_EXACT, _ROUGH = (1e-12, 20), (1e-6, 6)
_SMALL, _ROWS_PER_PAIR = 40, 10  # with fewer rows, all the pairs come faster than a few


@lean_kernel
def _lanczos(matrix: Floats, basis: Floats, diagonal: Floats, beside: Floats, done: int) -> None:
    """Extend the orthonormal rows of ``basis``, in which the matrix is tridiagonal."""
    size = len(matrix)
    for k in range(done, len(diagonal)):
        new = basis[k + 1]
        for i in range(size):
            new[i] = dot(matrix[i], basis[k])
        diagonal[k] = dot(new, basis[k])
        # The last two directions come out first. Rounding brings back all of the earlier ones.
        for step in range(-2, k + 1):
            old = basis[step if step >= 0 else max(k + 1 + step, 0)]
            along = dot(new, old)
            for i in range(size):
                new[i] -= along * old[i]
        beside[k] = np.sqrt(dot(new, new))
        for i in range(size):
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


@dataclass(frozen=True)
class Components:
    """Loadings, and the N x r ``projection`` that gives the factors of any row.

    ``eigenvalues`` are the largest r of X'X/T (of X'X/T times the weights, if there are any), and
    ``total`` is the sum of all of them. Observed factors come last. Their values then follow the
    panel's N columns in every z, and the projection has a row for each. The estimated factors are
    the principal components times the orthogonal ``rotation``, if there is one.
    """

    loadings: Floats
    projection: Floats
    eigenvalues: Floats
    total: float
    rotation: Floats | None = None

    @property
    def count(self) -> int:
        """The number of factors, observed ones included."""
        return self.loadings.shape[1]

    @property
    def observed(self) -> int:
        """How many of them are observed."""
        return len(self.projection) - len(self.loadings)

    @property
    def estimated(self) -> int:
        """r."""
        return self.count - self.observed

    @property
    def null_space(self) -> Floats:
        """N x r: the directions in which the estimated idiosyncratic parts have no variance."""
        if not self.observed:
            return self.loadings
        return self.projection[: len(self.loadings), : self.estimated]

    def latent(self, z: Floats) -> tuple[Floats, Self]:
        """The panel less the observed factors' part, and the components that split it alike."""
        if not self.observed:
            return z, self
        width, r = len(self.loadings), self.estimated
        rest = z[:, :width] - z[:, width:] @ self.loadings[:, r:].T
        return rest, replace(self, loadings=self.loadings[:, :r].copy(), projection=self.null_space)

    @property
    def usable(self) -> int:
        """How many of the components leave some idiosyncratic variance."""
        return int((self.total - np.cumsum(self.eigenvalues) > _NEGLIGIBLE * self.total).sum())

    def first(self, r: int) -> Self:
        """The leading r of components that are not rotated."""
        return replace(
            self,
            loadings=self.loadings[:, :r].copy(),
            projection=self.projection[:, :r].copy(),
            eigenvalues=self.eigenvalues[:r],
        )

    def _times(self, matrix: Floats, rotation: Floats | None) -> Self:
        loadings, projection = (rotate(x, matrix) for x in (self.loadings, self.projection))
        return replace(self, loadings=loadings, projection=projection, rotation=rotation)

    def rotated(self, rotation: Floats) -> Self:
        """The principal components times this matrix."""
        return self.principal()._times(rotation, rotation)

    def principal(self) -> Self:
        """Without the rotation."""
        return self if self.rotation is None else self._times(self.rotation.T, None)

    def split(self, z: Floats) -> tuple[Floats, Floats]:
        """The factors and the idiosyncratic parts of the rows of z."""
        factors = z @ self.projection
        common = factors @ self.loadings.T
        return factors, np.subtract(z[:, : len(self.loadings)], common, out=common)


def rotate(columns: Floats, rotation: Floats) -> Floats:
    """The estimated factors' columns times the rotation. Any others follow as they are."""
    return np.hstack([columns[:, : len(rotation)] @ rotation, columns[:, len(rotation) :]])


def largest_positive(loadings: Floats) -> Floats:
    """The signs that make each column's largest entry positive."""
    largest = loadings[np.abs(loadings).argmax(axis=0), np.arange(loadings.shape[1])]
    return np.where(largest < 0, -1.0, 1.0)


def smaller_moments(z: Floats) -> Floats:
    """The smaller of X'X/T and XX'/T, which have the same nonzero eigenvalues."""
    return (z.T @ z if z.shape[1] <= z.shape[0] else z @ z.T) / len(z)


def all_eigenvalues(z: Floats) -> Floats:
    """The min(N, T) eigenvalues of X'X/T, largest first."""
    return np.maximum(np.linalg.eigvalsh(smaller_moments(z))[::-1], 0)


def principal_components(
    z: Floats, r: int, root: Floats | None = None, moments: Floats | None = None
) -> Components:
    """The first r components of the centred T x N matrix z.

    With ``root`` the factors are those of ``z @ root`` and the loadings come by regression.
    Each factor's largest loading is positive. ``moments`` are ``smaller_moments(z @ root)``, if
    the caller has them.
    """
    length, width = z.shape
    weighted = z if root is None else z @ root
    if r == 0:
        empty = np.zeros((width, 0))
        return Components(empty, empty, np.zeros(0), float(np.vdot(weighted, weighted)) / length)
    moments = smaller_moments(weighted) if moments is None else moments
    total = float(np.trace(moments))
    values, vectors = top_eigenpairs(moments, r)
    values = np.maximum(values, total * _NEGLIGIBLE**2)
    if width <= length:
        loadings = vectors * np.sqrt(values)
    else:
        loadings = weighted.T @ vectors / np.sqrt(length)
    projection = loadings / values
    if root is not None:
        projection = root @ projection
        loadings = z.T @ (z @ projection) / length
    signs = largest_positive(loadings)
    return Components(loadings * signs, projection * signs, values, total)


def drop_rounding(xi: Floats, loadings: Floats) -> None:
    """Give exact zeros to a series that the factors explain wholly.

    The lasso scales each regressor, and would otherwise fit such a series' rounding error.
    """
    negligible = 1e-20 * len(xi) * np.einsum("ij,ij->i", loadings, loadings)
    if (xi[0] ** 2 < negligible).any():
        xi[:, np.einsum("ij,ij->j", xi, xi) < negligible] = 0


def idiosyncratic_for_fitting(z: Floats, components: Components) -> tuple[Floats, Floats]:
    """As ``split``, after ``drop_rounding``."""
    factors, xi = components.split(z)
    drop_rounding(xi, components.loadings)
    return factors, xi


def rotation(loadings: Floats, factors: Floats, estimated: Floats, eigenvalues: Floats) -> Floats:
    """H, such that the estimated factors are about H f_t and their loadings about Lambda H^-1.

    H' = (Lambda' Lambda / N)(F' F_hat / T) V^-1, where V holds the ``eigenvalues`` over N. For
    weighted components pass the weighted loadings, root' Lambda.
    """
    return ((loadings.T @ loadings) @ (factors.T @ estimated) / len(factors) / eigenvalues).T


def nearest_rotation(factors: Floats, estimated: Floats) -> Floats:
    """The orthogonal Q that brings ``estimated @ Q`` closest to ``factors``."""
    left, _, right = np.linalg.svd(estimated.T @ factors)
    return left @ right
