"""Score every combination of r factors, p idiosyncratic lags and q factor lags."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.factors.gaps import Fills
from fsvar_stats.numerics.factors.observed import with_observed
from fsvar_stats.numerics.factors.pca import Components, idiosyncratic_for_fitting
from fsvar_stats.numerics.factors.selectors import factor_charge
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.parallel import SERIAL, Workers
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.sparse_var import SparseVar, fit_sparse_vars
from fsvar_stats.numerics.var.system import factor_var

_TINY = np.finfo(float).tiny
PAPER_C = 0.5  # the constant of the global and local criteria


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

    After screening, ``equations`` counts those fitted for each candidate. Where they are only a
    sample, ``innovation`` is an estimate, ``overall`` is NaN and ``links`` are the sample's; and
    ``local`` has no columns. It is None if all candidates were scored alike.
    """

    orders: Ints
    innovation: Floats
    factor_bic: Floats
    overall: Floats
    local: Floats
    links: Ints
    nobs: int
    equations: Ints | None = None

    @property
    def sampled(self) -> Bools:
        """The candidates that were dropped on a sample of the equations."""
        if self.equations is None:
            return np.zeros(len(self.orders), bool)
        return self.equations < self.equations.max()

    def ranking(self, criterion: str) -> Ints:
        """The candidates from best to worst; ties go to the smaller model.

        Those that were dropped on a sample come last.
        """
        if criterion == "global":
            return np.argsort(self.overall, kind="stable")
        r, p, _ = self.orders.T
        return np.lexsort((self.factor_bic, p, r, self.innovation, self.sampled))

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


@dataclass(frozen=True)
class Split:
    """The panel at one r. ``shocks`` are the factor VAR's errors on the scored rows, for each q.

    With gaps, an error counts times its entry of ``weights``, series x scored rows. That is zero
    in a gap, and otherwise puts it in units that are the same at every r.
    """

    factors: Floats
    loadings: Floats
    xi: Floats
    shocks: dict[int, Floats]
    weights: Floats | None = None


@dataclass(frozen=True)
class Errors:
    """Of some equations at one (r, p): their innovations' ``charged`` sums of squares, ``counts``
    of links, and one-step ``mse`` with a row for each q. ``links`` counts them by lag."""

    charged: Floats
    counts: Ints
    mse: Floats
    links: Ints


def _row_squares(x: Floats) -> Floats:
    return np.einsum("ij,ij->i", x, x)


class Criteria:
    """The steps of scoring (see docs/reference/mathematics.md).

    Observed factors follow the panel's columns in z, and are in every candidate. With
    ``fills``, each r has the panel filled at that r, and fits and charges count observed cells.
    """

    def __init__(
        self, z: Floats, components: Components, grid: OrderGrid, c: float, fills: Fills | None
    ) -> None:
        self.z, self.components, self.grid, self.fills = z, components, grid, fills
        self.length, self.width = len(z), len(components.loadings)
        self.observed = z.shape[1] - self.width
        has_factors = max(grid.factors) + self.observed
        self.start = max(*grid.lags, *(grid.factor_lags if has_factors else [0]))
        self.nobs = self.length - self.start
        self.coverage, self.rows_seen = 1.0, np.full(self.width, self.nobs)
        if fills is not None:
            self.coverage = 1 - float(fills.gaps[self.start :].mean())
            self.rows_seen = np.maximum((~fills.gaps[self.start :]).sum(axis=0), 1)
            for r in grid.factors:  # here, so that no number depends on the workers
                fills.at(r)
        cells = self.width * self.length * self.coverage
        self.kappa = c * math.log(cells / (self.width + self.length))

    def split(self, r: int) -> Split:
        """Take out r factors, and fit their VARs."""
        z, components, weights = self.z, self.components.first(r), None
        if self.fills is not None:
            scaled, components, units = self.fills.at(r)
            z = np.hstack([scaled.z, z[:, self.width :]])
            weights = (~self.fills.gaps[self.start :] * units).T
        leading = with_observed(components, z)
        factors, xi = idiosyncratic_for_fitting(z, leading)
        shocks = {}
        for q in self.grid.factor_lags if leading.count else [0]:
            coef, constant = factor_var(factors, q, self.observed)
            shocks[q] = dynamics.residuals(coef, factors, self.start) - constant
        return Split(factors, leading.loadings, xi, shocks, weights)

    def link_charge(self, p: int) -> float:
        """The innovation criterion's charge for one link."""
        return math.log(self.nobs * self.width * max(p, 1)) / self.nobs

    def errors(self, split: Split, p: int, fit: SparseVar, rows: Ints) -> Errors:
        """Of the equations ``rows``, which ``fit`` holds."""
        loadings, v = split.loadings[rows], split.xi[self.start :].T[rows]
        v -= dynamics.predict(fit.coef, split.xi, self.start)[:-1].T
        if split.weights is None:
            squares = _row_squares(v)
            sse = [
                squares + ((2 * (v @ u) + loadings @ (u.T @ u)) * loadings).sum(axis=1)
                for u in split.shocks.values()
            ]
        else:
            weights = split.weights[rows]
            squares = _row_squares(v * weights)
            sse = [_row_squares((v + loadings @ u.T) * weights) for u in split.shocks.values()]
        counts, seen = np.diff(fit.coef.indptr), self.rows_seen[rows]
        # Each equation pays for its links in proportion to its own variance, as it gains.
        charged = squares * np.exp(counts * self.link_charge(p) * (self.nobs / seen))
        links = np.bincount(fit.coef.indices // self.width, minlength=max(self.grid.lags))
        return Errors(charged, counts, np.maximum(np.array(sse) / seen, _TINY), links)

    def pooled(self, mse: Floats, rows: Ints) -> Floats:
        """These equations' terms in the mean of ``mse`` over all observed cells, times N."""
        return mse * (self.rows_seen[rows] / (self.nobs * self.coverage))

    def mean_squares(self, rows: Ints) -> Floats:
        """Of these series on the scored rows: the errors of a prediction of zero."""
        z = self.z if self.fills is None else self.fills.residuals(0)
        return (z[self.start :, rows] ** 2).sum(axis=0) / self.rows_seen[rows]

    def innovation(self, r: int, p: int, charged: float) -> float:
        """From the mean over equations of the charged sums of squares."""
        nobs = self.nobs * self.coverage
        charge = r * factor_charge("icp2", self.length, self.width, self.coverage) + p / nobs
        return math.log(max(charged / nobs, _TINY)) + charge

    def overall(self, r: int, q: int, mse: float, links: int) -> float:
        """The global criterion, from the mean over equations of the one-step MSE."""
        size = (r + self.observed) * (q + self.width) + links
        return math.log(mse) + size * self.kappa / (self.width * self.nobs * self.coverage)


def score_orders(
    z: Floats,
    components: Components,
    grid: OrderGrid,
    penalty: Penalty,
    *,
    c: float = PAPER_C,
    equations: Ints | None = None,
    workers: Workers = SERIAL,
    fills: Fills | None = None,
) -> OrderScores:
    """Evaluate the innovation, global and local criteria for every candidate."""
    criteria = Criteria(z, components, grid, c, fills)
    start, nobs = criteria.start, criteria.nobs
    rows = np.arange(criteria.width) if equations is None else equations
    seen = criteria.rows_seen[rows]

    def score(r: int) -> list[tuple]:
        split, count = criteria.split(r), r + criteria.observed
        bics = {q: factor_var_bic(u, q) for q, u in split.shocks.items()}
        fits = fit_sparse_vars(split.xi, grid.lags, penalty, equations=rows, start=start)
        found = []
        for p, fit in zip(grid.lags, fits, strict=True):
            errors = criteria.errors(split, p, fit, rows)
            innovation, counts = criteria.innovation(r, p, errors.charged.mean()), errors.counts
            for q, mse in zip(bics, errors.mse, strict=True):
                overall = criteria.overall(r, q, criteria.pooled(mse, rows).mean(), counts.sum())
                # Without factor lags or links every r predicts zero: rounding must not pick one.
                own = mse if count * q else np.where(counts == 0, unexplained, mse)
                local = np.log(own) + (count * q + counts) * criteria.kappa / seen
                found.append(((r, p, q), innovation, bics[q], overall, local, errors.links))
        return found

    unexplained = np.maximum(criteria.mean_squares(rows), _TINY)
    scored = [row for part in workers.map(score, grid.factors, "Orders") for row in part]
    orders, innovation, bic, overall, local, links = map(np.array, zip(*scored, strict=True))
    return OrderScores(
        orders=orders,
        innovation=innovation,
        factor_bic=bic,
        overall=overall,
        local=local,
        links=links,
        nobs=nobs,
    )
