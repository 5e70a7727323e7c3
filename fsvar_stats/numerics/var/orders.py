"""Score every combination of r factors, p idiosyncratic lags and q factor lags."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.factors.observed import with_observed
from fsvar_stats.numerics.factors.pca import Components, idiosyncratic_for_fitting
from fsvar_stats.numerics.factors.selectors import factor_charge
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.parallel import SERIAL, Workers
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.sparse_var import fit_sparse_vars
from fsvar_stats.numerics.var.system import factor_var

_TINY = np.finfo(float).tiny


@dataclass(frozen=True)
class OrderGrid:
    """The values of r, p and q to try, each in increasing order."""

    factors: Sequence[int]
    lags: Sequence[int]
    factor_lags: Sequence[int]


@dataclass(frozen=True)
class OrderScores:
    """One row per candidate (r, p, q), smaller models first, all scored on ``nobs`` rows.

    ``local`` has a column per equation. ``links`` counts the nonzero coefficients at each lag.
    The criteria for the whole panel have a meaning only if every equation was fitted.
    """

    orders: Ints
    innovation: Floats
    factor_bic: Floats
    overall: Floats
    local: Floats
    links: Ints
    nobs: int

    def ranking(self, criterion: str) -> Ints:
        """The candidates from best to worst; ties go to the smaller model."""
        if criterion == "global":
            return np.argsort(self.overall, kind="stable")
        return np.lexsort((self.factor_bic, self.orders[:, 1], self.orders[:, 0], self.innovation))

    def best(self, criterion: str) -> tuple[int, int, int]:
        """The (r, p, q) that "innovation" or "global" chooses."""
        r, p, q = self.orders[self.ranking(criterion)[0]].tolist()
        return r, p, q

    def best_local(self) -> Ints:
        """Each equation's own (r, p, q)."""
        return self.orders[self.local.argmin(axis=0)]


def factor_var_bic(errors: Floats, lags: int) -> float:
    """The ordinary BIC of a VAR with these errors."""
    nobs, r = errors.shape
    return np.linalg.slogdet(errors.T @ errors / nobs)[1] + lags * r * r * math.log(nobs) / nobs


def score_orders(
    z: Floats,
    components: Components,
    grid: OrderGrid,
    penalty: Penalty,
    *,
    c: float = 0.5,
    equations: Ints | None = None,
    workers: Workers = SERIAL,
) -> OrderScores:
    """Evaluate the innovation, global and local criteria (see docs/mathematics.md).

    Observed factors follow the panel's columns in z, and are in every candidate.
    """
    length, width = len(z), len(components.loadings)
    observed = z.shape[1] - width
    start = max(*grid.lags, *(grid.factor_lags if max(grid.factors) + observed else [0]))
    nobs = length - start
    rows = np.arange(width) if equations is None else equations
    k = c * math.log(width * length / (width + length))

    def score(r: int) -> list[tuple]:
        leading = with_observed(components.first(r), z)
        factors, xi = idiosyncratic_for_fitting(z, leading)
        loadings = leading.loadings[rows]
        count, shocks = leading.count, {}
        for q in grid.factor_lags if count else [0]:
            coef, constant = factor_var(factors, q, observed)
            shocks[q] = dynamics.residuals(coef, factors, start) - constant
        bics = {q: factor_var_bic(u, q) for q, u in shocks.items()}
        common = {q: ((loadings @ (u.T @ u)) * loadings).sum(axis=1) for q, u in shocks.items()}
        fits = fit_sparse_vars(xi, grid.lags, penalty, equations=rows, start=start)
        own = np.ascontiguousarray(xi[start:].T[rows])
        found = []
        for p, fit in zip(grid.lags, fits, strict=True):
            v = own - dynamics.predict(fit.coef, xi, start)[:-1].T
            squares, counts = np.einsum("ij,ij->i", v, v), np.diff(fit.coef.indptr)
            # Each equation pays for its links in proportion to its own variance, as it gains.
            charged = squares * np.exp(counts * math.log(nobs * width * max(p, 1)) / nobs)
            innovation = math.log(max(charged.mean() / nobs, _TINY))
            innovation += r * factor_charge("icp2", length, width) + p / nobs
            links = np.bincount(fit.coef.indices // width, minlength=max(grid.lags))
            for q, u in shocks.items():
                sse = squares + 2 * ((v @ u) * loadings).sum(axis=1) + common[q]
                mse = np.maximum(sse / nobs, _TINY)
                size = count * (q + width) + counts.sum()
                overall = math.log(mse.mean()) + size * k / (width * nobs)
                # Without factor lags or links every r predicts zero: rounding must not pick one.
                if count * q == 0:
                    mse = np.where(counts == 0, unexplained, mse)
                local = np.log(mse) + (count * q + counts) * k / nobs
                found.append(((r, p, q), innovation, bics[q], overall, local, links))
        return found

    unexplained = np.maximum((z[start:, rows] ** 2).mean(axis=0), _TINY)
    scored = [row for part in workers.map(score, grid.factors, "Orders") for row in part]
    orders, innovation, bic, overall, local, links = map(np.array, zip(*scored, strict=True))
    return OrderScores(orders, innovation, bic, overall, local, links, nobs)
