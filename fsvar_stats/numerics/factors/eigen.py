"""The largest eigenpairs of a symmetric matrix, without holding the GIL.

scipy's wrapper of LAPACK's dsyevr holds it, which stalls the bootstrap's threads, and numpy finds
all the pairs, which takes twice as long. So the routine is called through scipy's C interface.
"""

import ctypes

import numpy as np
from numba.extending import get_cython_function_address

from fsvar_stats.numerics.arrays import Floats

_DSYEVR = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 21)(
    get_cython_function_address("scipy.linalg.cython_lapack", "dsyevr")
)


def top_eigenpairs(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """The ``count`` largest eigenvalues, falling, and their eigenvectors as columns."""
    size = len(matrix)
    if not np.isfinite(matrix).all():
        raise np.linalg.LinAlgError("The panel's moments overflow.")
    scratch, values, vectors = np.array(matrix, float), np.empty(size), np.empty((count, size))
    support, work, whole = (
        np.empty(2 * size, np.intc),
        np.empty(26 * size),
        np.empty(10 * size, np.intc),
    )
    found, info, zero = ctypes.c_int(), ctypes.c_int(), ctypes.byref(ctypes.c_double())
    n, first, lwork, liwork = (
        ctypes.byref(ctypes.c_int(k)) for k in (size, size - count + 1, work.size, whole.size)
    )
    _DSYEVR(
        b"V", b"I", b"U", n, scratch.ctypes.data, n, zero, zero, first, n, zero,
        ctypes.byref(found), values.ctypes.data, vectors.ctypes.data, n, support.ctypes.data,
        work.ctypes.data, lwork, whole.ctypes.data, liwork, ctypes.byref(info),
    )  # fmt: skip
    if info.value != 0 or found.value != count:
        every, columns = np.linalg.eigh(matrix)
        values, vectors = every[-count:], columns.T[-count:]
    return values[:count][::-1], vectors[::-1].T
