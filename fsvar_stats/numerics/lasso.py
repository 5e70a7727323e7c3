"""The lasso and the adaptive lasso for many responses that share their regressors.

Each response y minimises (1/n) |y - Zb|^2 + lam * sum_i g_i s_i |b_i|, where s_i is the root mean
square of regressor i. Unless ``lam`` is given it minimises log(RSS/n) + C df / n.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.homotopy import solve_equations

PATIENCE = 10  # under BIC, how many regressors past the best model so far the path goes
_TRANSPOSE_CELLS = 30_000_000  # above this, read blocks by column rather than copy them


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
        circle = np.concatenate([x[nobs:], x]) / math.sqrt(nobs)
        lagged = [circle[lags - 1 - lag :][:length] for lag in range(lags)]
        blocks = np.empty((lags, width, width))
        for block, past in zip(blocks, lagged, strict=True):
            np.matmul(lagged[0].T, past, out=block)
        copied = blocks[1:] if blocks.size <= _TRANSPOSE_CELLS else blocks[:0]
        edges = np.hstack([past[: lags - 1] for past in lagged])
        squares = np.tile(np.diag(blocks[0]), lags) - np.einsum("ij,ij->j", edges, edges)
        transposed = np.ascontiguousarray(copied.transpose(0, 2, 1))
        return cls(blocks, transposed, edges, np.sqrt(np.maximum(squares, 0)), nobs)

    def partialled(self, directions: Floats) -> Self:
        """After regressing out orthonormal columns Q, given ``directions`` = Q'Z / sqrt(n).

        A regressor that lies in their span is barred.
        """
        left = self.rms**2 - np.einsum("ij,ij->j", directions, directions)
        rms = np.sqrt(np.where(left > 1e-9 * self.rms**2, left, 0))
        return replace(self, edges=np.concatenate([self.edges, directions]), rms=rms)

    def first_rows(self, rows: Ints) -> Floats:
        """Some of the matrix's first N rows."""
        return np.hstack(list(self.blocks[:, rows])) - self.edges[:, rows].T @ self.edges

    def leading(self, lags: int) -> Self:
        """The Gram matrix of the first ``lags`` lags, on the same rows."""
        m = lags * self.blocks.shape[1]
        return replace(self, edges=self.edges[:, :m], rms=self.rms[:m])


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
    solve_equations(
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
        work,
        len(gram.edges),
        np.empty((room, room)),
        coef,
        out,
    )
    if (out[:, 0] < 0).any():
        raise np.linalg.LinAlgError(
            "The lasso path did not end, because the regressors are too nearly collinear. "
            "Drop near-duplicate series or use a larger lam."
        )
    return LassoFit(coef, 2 * out[:, 0], out[:, 1])
