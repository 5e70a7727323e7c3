"""The algebra of a VAR whose coefficients are one sparse matrix (A_1, ..., A_p), N x Np."""

import math
from collections.abc import Iterator
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph
from scipy.sparse import linalg as sparse_linalg

from fsvar_stats.numerics.arrays import Floats, Ints, lean_kernel

LARGEST_ROOT = 0.98  # of a VAR that is simulated, whose start then fades within 230 rows
_DENSE_EIGENVALUES = 200  # rows of a block, above which ARPACK is the faster
_Coef = TypeVar("_Coef", sparse.csr_array, Floats)


def lag_order(coef: sparse.csr_array) -> int:
    """p, for the coefficients of all N equations."""
    return coef.shape[1] // max(coef.shape[0], 1)


def to_lag_matrices(coef: sparse.csr_array) -> Floats:
    """The dense (p, N, N) array, indexed [lag, equation, regressor]."""
    n = coef.shape[0]
    return coef.toarray().reshape(n, lag_order(coef), n).transpose(1, 0, 2)


def from_lag_matrices(matrices: Floats) -> sparse.csr_array:
    """The inverse of ``to_lag_matrices``."""
    lags, n, _ = matrices.shape
    return sparse.csr_array(matrices.transpose(1, 0, 2).reshape(n, lags * n))


@lean_kernel
def _add_lags(starts: Ints, columns: Ints, values: Floats, xt: Floats, out: Floats) -> None:
    width, rows = xt.shape[0], out.shape[1]
    for e in range(out.shape[0]):
        total = out[e]
        for k in range(starts[e], starts[e + 1]):
            past = xt[columns[k] % width, xt.shape[1] - rows - columns[k] // width :]
            for t in range(rows):
                total[t] += values[k] * past[t]


@lean_kernel
def _recurse(
    starts: Ints,
    columns: Ints,
    values: Floats,
    flat: Floats,
    lags: int,
    links: Ints,
    weight: Floats,
) -> None:
    """``flat`` holds the rows one after another. ``links`` and ``weight`` are work space."""
    width = len(starts) - 1
    # List every equation's first link, then every second one, and so on. The loop over links then
    # has no branches, and no sum waits for the one before. Unsigned indexes need no checks.
    source, target, count, rank = links[0], links[1], 0, 0
    while count < values.size:
        for e in range(width):
            k = starts[e] + rank
            if k < starts[e + 1]:
                source[count] = (lags - 1 - columns[k] // width) * width + columns[k] % width
                target[count], weight[count] = lags * width + e, values[k]
                count += 1
        rank += 1
    for t in range(len(flat) // width - lags):
        window = flat[t * width :]
        for k in range(count):
            window[target[k]] += weight[k] * window[source[k]]


@lean_kernel
def _scale_into(out: Floats, x: Floats, scale: Floats) -> None:
    for t in range(len(x)):
        given, found = x[t], out[t]
        for i in range(len(scale)):
            found[i] = given[i] * scale[i]


def _parts(coef: sparse.csr_array) -> tuple[Ints, Ints, Floats]:
    # One index type, so that each kernel compiles once.
    return coef.indptr.astype(np.int64), coef.indices.astype(np.int64), coef.data.astype(float)


def predict(coef: sparse.csr_array, x: Floats, start: int) -> Floats:
    """sum_j A_j x_t+1-j for every origin t from row ``start - 1`` to the last; start >= p."""
    out = np.zeros((coef.shape[0], len(x) - start + 1))
    if coef.nnz:
        _add_lags(*_parts(coef), np.array(x.T, order="C"), out)
    return out.T


def residuals(coef: sparse.csr_array, x: Floats, start: int | None = None) -> Floats:
    """One-step errors from row ``start`` on, by default from row p."""
    start = lag_order(coef) if start is None else start
    return x[start:] - predict(coef, x, start)[:-1]


def run(
    coef: sparse.csr_array,
    shocks: Floats,
    history: Floats | None = None,
    scale: Floats | float = 1.0,
) -> Floats:
    """Drive the VAR with ``shocks * scale``, starting after ``history`` or from zero."""
    lags = lag_order(coef)
    x = np.empty((lags + len(shocks), coef.shape[0]))
    x[:lags] = 0 if history is None else history[len(history) - lags :]
    _scale_into(x[lags:], np.ascontiguousarray(shocks), np.full(x.shape[1], scale, float))
    if coef.nnz:
        links = np.empty((2, coef.nnz), np.uint32)
        _recurse(*_parts(coef), x.reshape(-1), lags, links, np.empty(coef.nnz))
    return x[lags:]


def responses(coef: sparse.csr_array, impact: Floats) -> Iterator[Floats]:
    """Yield Psi_h @ impact for h = 0, 1, ..., where Psi_h are the moving-average matrices."""
    n = coef.shape[0]
    blocks = [coef[:, lag * n : (lag + 1) * n] for lag in range(lag_order(coef))]
    recent = [np.ascontiguousarray(impact)]
    while True:
        yield recent[0]
        following = np.zeros(impact.shape)
        for block, past in zip(blocks, recent, strict=False):
            following += block @ past
        recent = [following, *recent[: max(len(blocks) - 1, 0)]]


def dense_responses(coef: Floats, impact: Floats, periods: int) -> Iterator[Floats]:
    """As ``responses``, up to h = ``periods``, for one small dense VAR or a stack of them."""
    size = coef.shape[-1]
    state = np.zeros((*impact.shape[:-2], size, impact.shape[-1]))
    for _ in range(periods + 1):
        yield impact
        state = np.concatenate([impact, state], axis=-2)[..., :size, :]
        impact = coef @ state


def transposed(coef: sparse.csr_array) -> sparse.csr_array:
    """(A_1', ..., A_p'), whose moving-average matrices are Psi_h': a cheap way to rows of Psi_h."""
    n, links = coef.shape[0], coef.tocoo()
    places = links.col % n, links.col // n * n + links.row
    return sparse.csr_array((links.data, places), shape=coef.shape) if coef.nnz else coef


def companion(coef: sparse.csr_array) -> sparse.csr_array:
    """The sparse Np x Np companion matrix."""
    n, m = coef.shape
    if m == n:
        return coef
    return sparse.csr_array(sparse.vstack([coef, sparse.eye(m - n, m)], format="csr"))


def spectral_radius(coef: sparse.csr_array | Floats) -> float:
    """The largest modulus among the companion matrix's eigenvalues."""
    if isinstance(coef, np.ndarray):
        n, m = coef.shape
        return float(np.abs(np.linalg.eigvals(np.vstack([coef, np.eye(m - n, m)]))).max())
    if coef.nnz == 0:
        return 0.0
    matrix = companion(coef)
    # The eigenvalues are those of the strongly connected blocks, which are mostly tiny.
    _, labels = csgraph.connected_components(matrix, connection="strong")
    sizes = np.bincount(labels)
    radius = float(np.abs(matrix.diagonal()[sizes[labels] == 1]).max(initial=0))
    small = matrix.toarray() if len(labels) <= 5 * _DENSE_EIGENVALUES else None
    for label in np.flatnonzero(sizes > 1):
        members = np.flatnonzero(labels == label)
        if len(members) > _DENSE_EIGENVALUES:
            radius = max(radius, _large_radius(matrix[members][:, members]))
            continue
        if small is None:
            block = matrix[members][:, members].toarray()
        else:
            block = small[np.ix_(members, members)]
        radius = max(radius, float(np.abs(np.linalg.eigvals(block)).max()))
    return radius


def _large_radius(block: sparse.csr_array) -> float:
    vector = np.cos(np.arange(block.shape[0]) ** 2.0)
    try:
        roots = sparse_linalg.eigs(
            block, k=8, ncv=64, v0=vector, tol=1e-9, maxiter=300, return_eigenvectors=False
        )
        return float(np.abs(roots).max())
    except sparse_linalg.ArpackError:
        # Many roots share the largest modulus. The growth rate of a vector still finds it.
        growth = []
        for _ in range(20_000):
            vector = block @ vector
            growth.append(np.linalg.norm(vector))
            if growth[-1] == 0:
                return 0.0
            vector /= growth[-1]
        return float(np.exp(np.log(growth[10_000:]).mean()))


def limit_radius(coef: _Coef, limit: float = LARGEST_ROOT, radius: float | None = None) -> _Coef:
    """Scale lag j by (limit / radius)^j if need be, which scales every root alike."""
    radius = spectral_radius(coef) if radius is None else radius
    if radius <= limit:
        return coef
    scales = (limit / radius) ** (np.arange(coef.shape[1]) // coef.shape[0] + 1)
    if isinstance(coef, np.ndarray):
        return coef * scales
    scaled = coef.copy()
    scaled.data *= scales[coef.indices]
    return scaled


def memory(coef: sparse.csr_array, radius: float) -> int:
    """After how many rows a shock to a stable VAR has faded to about a hundredth."""
    return 5 * lag_order(coef) + (math.ceil(math.log(0.01) / math.log(radius)) if radius else 0)


def autocovariance(x: Floats, lag: int) -> Floats:
    """sum_t x_t+lag x_t' / T, for centred x."""
    return x[lag:].T @ x[: max(len(x) - lag, 0)] / len(x)


def yule_walker(x: Floats, lags: int, horizon: int = 1) -> sparse.csr_array:
    """The Yule-Walker coefficients of x_t+horizon on x_t, ..., x_t-lags+1."""
    width = x.shape[1]
    if lags == 0 or width == 0:
        return sparse.csr_array((width, 0))
    gamma = [autocovariance(x, lag) for lag in range(lags)]
    toeplitz = np.block(
        [[gamma[j - i] if j >= i else gamma[i - j].T for j in range(lags)] for i in range(lags)]
    )
    ahead = np.hstack([autocovariance(x, horizon + lag) for lag in range(lags)])
    return sparse.csr_array(np.linalg.solve(toeplitz, ahead.T).T)


def fit_var(x: Floats, lags: int, horizon: int = 1) -> tuple[Floats, Floats, Floats]:
    """Of x_t+horizon on a constant and x_t, ..., x_t-lags+1: dense coefficients, the constant
    and the residuals."""
    y = x[lags - 1 + horizon :] if lags else x
    past = np.hstack([y[:, :0], *(x[lags - 1 - j :][: len(y)] for j in range(lags))])
    means = y.mean(axis=0), past.mean(axis=0)
    y, past = y - means[0], past - means[1]
    coef = np.zeros((x.shape[1], past.shape[1]))
    if coef.size:
        moments = past.T @ past
        root, failed = lapack.dpotrf(moments)
        if failed or (np.diag(root) ** 2 <= 1e-11 * np.diag(moments)).any():
            raise np.linalg.LinAlgError(
                "The factors' lags are collinear, as when an observed factor is a trend, a "
                "seasonal pattern or a lag of another. Leave it out, or lower factor_lags."
            )
        coef = lapack.dpotrs(root, past.T @ y)[0].T
    return coef, means[0] - coef @ means[1], y - past @ coef.T


def implied_covariance(coef: sparse.csr_array, sigma: Floats) -> Floats:
    """Gamma(0) of a stable VAR, summed from its moving-average form: no companion is formed."""
    total, small, lags = np.zeros_like(sigma), 0, max(lag_order(coef), 1)
    for response in responses(coef, np.linalg.cholesky(sigma)):
        term = response @ response.T
        total += term
        small = small + 1 if (np.diag(term) < 1e-9 * np.diag(total)).all() else 0
        if small == lags:
            break
    return total
