"""The Gram matrix that all of a lasso's responses share."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fsvar_stats.numerics.arrays import Floats, Ints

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
