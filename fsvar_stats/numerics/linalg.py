"""Projections and functions of symmetric matrices."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from fsvar_stats.numerics.arrays import Floats


def orthonormalise(design: Floats) -> tuple[Floats, Floats]:
    """The thin QR decomposition."""
    if design.shape[1] == 0:
        return design, np.zeros((0, 0))
    packed, reflectors, _, _ = lapack.dgeqrf(design)
    return lapack.dorgqr(packed, reflectors)[0], np.triu(packed[: design.shape[1]])


def cholesky_and_inverse(moments: Floats) -> tuple[Floats, Floats]:
    """The upper triangle R with R'R = ``moments``, and its inverse."""
    root, failed = lapack.dpotrf(moments) if moments.size else (moments, True)
    if failed:
        raise np.linalg.LinAlgError("The columns are collinear.")
    return root, lapack.dtrtri(root)[0]


def residualise(x: Floats, basis: Floats) -> Floats:
    """x less its projection on an orthonormal basis."""
    return x - basis @ (basis.T @ x)


def lstsq_residuals(y: Floats, design: Floats) -> Floats:
    """y less its projection on a design of any rank."""
    return y - design @ np.linalg.lstsq(design, y, rcond=None)[0]


def matrix_power(matrix: Floats, exponent: float, floor: float = 0.0) -> Floats:
    """Of a symmetric matrix, or of each in a stack, with its eigenvalues raised to ``floor``."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, floor)[..., None, :] ** exponent @ vectors.swapaxes(-1, -2)


def positive_part(matrix: Floats) -> Floats:
    """The nearest positive semi-definite matrix."""
    return matrix_power((matrix + matrix.T) / 2, 1)


def column_means(x: Floats) -> Floats:
    """As ``x.mean(axis=0)``, which is several times slower for a few long columns."""
    return np.ones(len(x)) @ x / len(x)


def mean_squares(errors: Floats) -> Floats:
    """Of each column."""
    return np.einsum("ij,ij->j", errors, errors) / len(errors)


def compress(dense: Floats) -> sparse.csr_array:
    """The sparse form of a mostly zero matrix, several times faster than scipy's conversion."""
    rows, columns = dense.shape
    found = np.flatnonzero(dense != 0)
    starts = np.searchsorted(found, np.arange(rows + 1) * columns)
    parts = dense.ravel()[found], found % max(columns, 1), starts
    return sparse.csr_array(parts, shape=dense.shape)


def stack_rows(parts: list[sparse.csr_array]) -> sparse.csr_array:
    """Sparse matrices one below the other."""
    return parts[0] if len(parts) == 1 else sparse.csr_array(sparse.vstack(parts, format="csr"))


def scale_rows(x: Floats, factors: Floats | None) -> Floats:
    """Each row of a vector or a matrix times its factor; x itself if there are none."""
    return x if factors is None else x * factors.reshape(-1, *[1] * (x.ndim - 1))


def spans_constant(basis: Floats) -> bool:
    """Whether orthonormal columns do, up to rounding."""
    return bool(np.allclose(basis @ basis.sum(axis=0), 1, rtol=0, atol=1e-10))
