"""Principal components, normalised as in the paper: F'F/T = I and loadings = X'F/T."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.factors.eigen import top_eigenpairs

_NEGLIGIBLE = 1e-12  # share of the total variance that counts as rounding error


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
