"""Estimate a sparse VAR, equation by equation, on one shared Gram matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.lags import stack_lags
from fsvar_stats.numerics.lasso import Gram, Penalty, solve_lasso
from fsvar_stats.numerics.lasso.solve import supports
from fsvar_stats.numerics.linalg import compress, mean_squares, stack_rows
from fsvar_stats.numerics.parallel import SERIAL, Workers

_CHUNK = 128  # equations to a job; fixed, so that rounding does not depend on n_jobs


@dataclass(frozen=True)
class SparseVar:
    """The rows of (A_1, ..., A_p) that were fitted, and their penalties."""

    coef: sparse.csr_array
    lam: Floats


def with_own_lag(coef: sparse.csr_array) -> list[Ints]:
    """Each equation's selected regressors, and its own first lag if there are any lags."""
    return [
        np.union1d(links, [i]) if coef.shape[1] else links for i, links in enumerate(supports(coef))
    ]


def fit_with_intercept(
    x: Floats, lags: int, penalty: Penalty, horizon: int = 1
) -> tuple[SparseVar, Floats]:
    """Every equation with a constant of its own, which is not penalised, and those constants."""
    width = x.shape[1]
    if lags == 0:
        return SparseVar(sparse.csr_array((width, 0)), np.zeros(width)), x.mean(axis=0)
    y, past = x[lags - 1 + horizon :], stack_lags(x, range(lags - 1, len(x) - horizon), lags - 1)
    y_mean, past_mean = y.mean(axis=0), past.mean(axis=0)
    y, past, nobs = y - y_mean, past - past_mean, len(y)
    gram = Gram.from_moments(past.T @ past / nobs, nobs)
    fit = solve_lasso(gram, y.T @ past / nobs, mean_squares(y), penalty)
    return SparseVar(compress(fit.coef), fit.lam), y_mean - fit.coef @ past_mean


def fit_sparse_vars(
    x: Floats,
    orders: Sequence[int],
    penalty: Penalty,
    *,
    equations: Ints | None = None,
    start: int | None = None,
    horizon: int = 1,
    gram: Gram | None = None,
    workers: Workers = SERIAL,
) -> list[SparseVar]:
    """Regress x_t+horizon on x_t, ..., x_t-p+1 for each p in ``orders``, all on the same rows.

    The first origin t is row ``start - 1``, by default the first that has all the lags. A caller
    that has the ``gram`` of those rows, for these lags or more, may pass it.
    """
    length, width = x.shape
    longest = max(orders)
    equations = np.arange(width) if equations is None else equations
    if longest == 0:
        return [SparseVar(sparse.csr_array((len(equations), 0)), np.zeros(len(equations)))]
    start = longest if start is None else start
    gram = gram or Gram.from_lags(x[start - longest : length - horizon], longest)
    nobs = gram.nobs
    known = min(longest, len(gram.blocks) - 1) if horizon == 1 else 0
    head = replace(gram.leading(known + 1), blocks=gram.blocks[: known + 1])

    def solve(rows: Ints) -> list[SparseVar]:
        y = x[-nobs:].take(rows, axis=1)
        cross = np.empty((len(rows), longest * width))
        if known:
            # These products are those of the Gram matrix's first rows, moved on by one period.
            last, first = (x[end - known - 1 : end][::-1].ravel() for end in (length, start))
            ends = np.array([last, first])
            moved = (ends[:, rows].T * [1 / nobs, -1 / nobs]) @ ends[:, width:]
            cross[:, : known * width] = head.first_rows(rows)[:, width:] + moved
        for lag in range(known, longest):
            cross[:, lag * width : (lag + 1) * width] = y.T @ x[start - 1 - lag :][:nobs] / nobs
        total = np.einsum("ij,ij->j", y, y) / nobs
        own = penalty.for_responses(rows)
        fits = (solve_lasso(gram.leading(p), cross[:, : p * width], total, own) for p in orders)
        return [SparseVar(compress(fit.coef), fit.lam) for fit in fits]

    chunks = [equations[i : i + _CHUNK] for i in range(0, len(equations), _CHUNK)]
    solved = workers.map(solve, chunks, "Equations", sizes=[len(rows) for rows in chunks])
    return [
        SparseVar(
            stack_rows([part.coef for part in parts]), np.concatenate([part.lam for part in parts])
        )
        for parts in zip(*solved, strict=True)
    ]
