"""A lasso's tuning, the Gram matrix that its responses share, and their solutions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import blas

from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.lasso.path import follow_paths
from fsvar_stats.numerics.linalg import compress, stack_rows

# Under BIC the path stops so many regressors past the best model so far. It only saves time.
PATIENCE = 10
_TRANSPOSE_CELLS = 30_000_000  # above this, read blocks by column rather than copy them
_CHUNK = 256  # responses at a time, to bound the memory


@dataclass(frozen=True)
class Penalty:
    """How a lasso is tuned.

    ``lam`` has one entry per response and replaces ``criterion`` in the last stage. ``weights``
    is g, with one row per response or one for all: 0 frees a regressor and infinity bars it.
    ``strictness`` multiplies the criterion's C.
    """

    adaptive: bool = True
    criterion: str = "bic"
    lam: Floats | None = None
    weights: Floats | None = None
    strictness: float = 1.0

    def for_responses(self, rows: Ints) -> Self:
        """The penalty of some of the responses."""
        shared = self.weights is None or len(self.weights) == 1
        return replace(
            self,
            lam=None if self.lam is None else self.lam[rows],
            weights=self.weights if self.weights is None or shared else self.weights[rows],
        )

    def unpenalised(self, responses: int, regressors: int) -> Ints:
        """For each response, the number of coefficients that carry no penalty."""
        weights = np.ones((1, regressors)) if self.weights is None else self.weights
        lam = np.ones(responses) if self.lam is None else self.lam
        return np.where(lam == 0, np.isfinite(weights).sum(axis=1), (weights == 0).sum(axis=1))

    def charge(self, nobs: int, regressors: int) -> float:
        """C, the criterion's charge for one nonzero coefficient."""
        base = 2.0 if self.criterion == "aic" else math.log(nobs)
        if self.criterion == "mbic":
            base *= max(1.0, math.log(math.log(max(regressors, 3))))
        return base * self.strictness


def _around(x: Floats, lags: int) -> list[Floats]:
    """Each lag of x / sqrt(n), with the sample wrapped into a circle."""
    nobs = len(x) - lags + 1
    circle = np.concatenate([x[nobs:], x]) / math.sqrt(nobs)
    return [circle[lags - 1 - lag :][: len(x)] for lag in range(lags)]


@dataclass(frozen=True)
class Gram:
    """Z'Z/n, for regressors that are p lags of the same N series (p = 1: any regressors).

    Were the sample wrapped into a circle, Z'Z/n would be block Toeplitz with first block row
    ``blocks``. Taking off the p - 1 rows that wrap, ``edges``, makes it exact. So p N^2 numbers
    hold a matrix of p^2 N^2, and the Gram matrix for fewer lags is a leading part.
    """

    blocks: Floats
    transposed: Floats
    edges: Floats
    rms: Floats
    nobs: int

    @classmethod
    def from_moments(cls, moments: Floats, nobs: int) -> Self:
        """From Z'Z/n itself."""
        m = len(moments)
        blocks = np.ascontiguousarray(moments)[None]
        return cls(blocks, np.empty((0, m, m)), np.empty((0, m)), np.sqrt(np.diag(moments)), nobs)

    @classmethod
    def from_lags(cls, x: Floats, lags: int) -> Self:
        """For the rows (x_t, x_t-1, ..., x_t-lags+1), t = lags - 1, ..., len(x) - 1."""
        length, width = x.shape
        nobs = length - lags + 1
        lagged = _around(x, lags)
        blocks = np.empty((lags, width, width))
        for block, past in zip(blocks, lagged, strict=True):
            np.matmul(lagged[0].T, past, out=block)
        copied = blocks[1:] if blocks.size <= _TRANSPOSE_CELLS else blocks[:0]
        return cls._trimmed(blocks, np.ascontiguousarray(copied.transpose(0, 2, 1)), lagged, nobs)

    @classmethod
    def _trimmed(cls, blocks: Floats, transposed: Floats, lagged: list[Floats], nobs: int) -> Self:
        lags = len(lagged)
        edges = np.hstack([past[: lags - 1] for past in lagged])
        squares = np.tile(np.diag(blocks[0]), lags) - np.einsum("ij,ij->j", edges, edges)
        return cls(blocks, transposed, edges, np.sqrt(np.maximum(squares, 0)), nobs)

    def moved_to(self, x: Floats, paths: Floats, loadings: Floats) -> Self:
        """``from_lags`` of x, if this is that of x - paths @ loadings'. It uses this one up."""
        lagged, added = (_around(values, len(self.blocks)) for values in (x, paths))
        for lag, block in enumerate(self.blocks):
            before = lagged[0].T @ added[lag] - loadings @ (added[0].T @ added[lag])
            left = np.hstack([before, loadings])
            right = np.hstack([loadings, lagged[lag].T @ added[0]])
            blas.dgemm(1.0, right, left, 1.0, block.T, trans_b=True, overwrite_c=True)
            if 0 < lag <= len(self.transposed):
                other = self.transposed[lag - 1]
                blas.dgemm(1.0, left, right, 1.0, other.T, trans_b=True, overwrite_c=True)
        return self._trimmed(self.blocks, self.transposed, lagged, self.nobs)

    def partialled(self, directions: Floats) -> Self:
        """After regressing out orthonormal columns Q, given ``directions`` = Q'Z / sqrt(n).

        A regressor that lies in their span is barred.
        """
        left = self.rms**2 - np.einsum("ij,ij->j", directions, directions)
        rms = np.sqrt(np.where(left > 1e-9 * self.rms**2, left, 0))
        return replace(self, edges=np.concatenate([self.edges, directions]), rms=rms)

    def plus(self, blocks: Floats) -> Self:
        """With a block Toeplitz matrix added, given its first block row."""
        total = self.blocks + blocks
        transposed = np.ascontiguousarray(total[1:][: len(self.transposed)].transpose(0, 2, 1))
        rms = np.sqrt(self.rms**2 + np.tile(np.diag(blocks[0]), len(blocks)))
        return replace(self, blocks=total, transposed=transposed, rms=rms)

    def first_rows(self, rows: Ints) -> Floats:
        """Some of the matrix's first N rows."""
        return np.hstack(list(self.blocks[:, rows])) - self.edges[:, rows].T @ self.edges

    def leading(self, lags: int) -> Self:
        """The Gram matrix of the first ``lags`` lags, on the same rows."""
        m = lags * self.blocks.shape[1]
        return replace(self, edges=self.edges[:, :m], rms=self.rms[:m])


@dataclass(frozen=True)
class LassoFit:
    """Coefficients (responses x regressors), and each response's penalty and RSS/n."""

    coef: Floats
    lam: Floats
    mse: Floats


def solve_lasso(
    gram: Gram, cross: Floats, total: Floats, penalty: Penalty, max_df: int | None = None
) -> LassoFit:
    """Solve for each row of ``cross`` = Y'Z/n, with ``total`` = diag(Y'Y/n).

    When the criterion chooses, df stays at or below n / log n and ``max_df``: with more
    regressors than rows it would otherwise fall without bound as the fit saturates.
    """
    count, m = cross.shape
    nobs = gram.nobs
    if m == 0:
        return LassoFit(np.zeros((count, 0)), np.zeros(count), total)
    cap = min(int(nobs / math.log(nobs)), m if max_df is None else max_df)
    weights = np.ones((1, m)) if penalty.weights is None else np.array(penalty.weights, order="C")
    free = int((weights == 0).sum(axis=1).max())
    room = min(m, nobs, max(cap, free) + 1 if penalty.lam is None else m)
    charge = penalty.charge(nobs, m)
    patience = math.ceil(PATIENCE * max(1.0, math.log(nobs) / charge))
    work = np.empty((len(gram.edges) + room, m))
    work[: len(gram.edges)] = gram.edges
    coef, out = np.zeros((count, m)), np.zeros((count, 2))
    chol, wide, small = np.empty((room, room)), np.empty((5, m)), np.empty((6, room))
    follow_paths(
        gram.blocks,
        gram.transposed,
        gram.rms,
        np.ascontiguousarray(cross),
        np.array(total),
        weights,
        np.full(count, -1.0) if penalty.lam is None else penalty.lam / 2,
        1 / math.sqrt(nobs) if penalty.adaptive else 0.0,
        charge / nobs,
        cap,
        patience,
        len(gram.edges),
        (work, chol, wide, small, np.empty((2, room), np.int64), wide[3].view(np.int64)),
        coef,
        out,
    )
    if (out[:, 0] < 0).any():
        raise np.linalg.LinAlgError(
            "The lasso path did not end, because the regressors are too nearly collinear. "
            "Drop near-duplicate series or use a larger lam."
        )
    return LassoFit(coef, 2 * out[:, 0], out[:, 1])


def nodewise_lasso(
    moments: Floats, nobs: int, rows: Ints | None = None, strictness: float = 1.0
) -> sparse.csr_array:
    """Of all variables, or those in ``rows``, from their second moments (Meinshausen and Buhlmann,
    2006). It is the adaptive lasso under BIC, whose charge is multiplied by ``strictness``."""
    gram, every, parts = Gram.from_moments(moments, nobs), np.arange(len(moments)), []
    rows = every if rows is None else rows
    for some in np.split(rows, range(_CHUNK, len(rows), _CHUNK)):
        weights = np.where(some[:, None] == every, np.inf, 1.0)
        penalty = Penalty(weights=weights, strictness=strictness)
        parts.append(compress(solve_lasso(gram, moments[some], moments[some, some], penalty).coef))
    return stack_rows(parts)


def supports(coef: sparse.csr_array) -> list[Ints]:
    """Each row's nonzero columns."""
    return np.split(coef.indices, coef.indptr[1:-1])


def independent_qr(regressors: Floats, columns: Ints) -> tuple[Ints, Floats, Floats]:
    """Those of some regressors that are no combination of the others, and their QR factors."""
    sizes = np.maximum(np.linalg.norm(regressors[columns], axis=1), 1e-300)
    basis, triangle, order = linalg.qr(
        regressors[columns].T / sizes, mode="economic", pivoting=True
    )
    rank = int((np.abs(np.diag(triangle)) > 1e-7).sum())
    order = order[:rank]
    return columns[order], basis[:, :rank], triangle[:rank, :rank] * sizes[order]


def refit(responses: Floats, regressors: Floats, columns_of: Sequence[Ints]) -> sparse.csr_array:
    """Least squares of each response on its own support. Variables are in rows."""
    coef = np.zeros((len(responses), len(regressors)))
    for row, y, support in zip(coef, responses, columns_of, strict=True):
        if support.size:
            columns, basis, triangle = independent_qr(regressors, support)
            row[columns] = linalg.solve_triangular(triangle, y @ basis) if columns.size else 0
    return compress(coef)
