"""Find a wide panel's best orders by the innovation criterion, without fitting every candidate.

The criterion is a mean over equations, so a sample of them estimates it. The sample doubles, and at
each size the pairs (r, p) that are significantly worse than the best are dropped. Those that remain
are scored on all equations.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.factors.gaps import Fills
from fsvar_stats.numerics.factors.pca import Components
from fsvar_stats.numerics.lasso import Gram, Penalty
from fsvar_stats.numerics.parallel import SERIAL, Workers, one_blas_thread
from fsvar_stats.numerics.var.orders import (
    PAPER_C,
    Criteria,
    OrderGrid,
    OrderScores,
    Split,
    factor_var_bic,
    score_orders,
)
from fsvar_stats.numerics.var.sparse_var import fit_sparse_vars

MOST_IN_FULL = 500  # series; up to here the whole search takes seconds
RISK = 0.02  # of dropping the best pair, over all comparisons; measured by screening agreement
_FIRST_SAMPLE = 64  # equations; a rule of thumb, for a standard error that can be trusted
_CANCELLATION = 1e-4  # an update that leaves less of a series' variance loses too many digits
_CHUNK = 256  # equations at a time, to bound the memory
_TINY = np.finfo(float).tiny
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples fill (0, 1) evenly, however many are taken


def tickets(z: Floats) -> Floats:
    """A number in (0, 1) for each series, whatever its place, sign and units.

    The series are ranked by their correlation with a fixed sequence that has no pattern.
    """
    products = np.sin(np.arange(1.0, len(z) + 1) ** 2) @ z
    key = products**2 / np.maximum(np.einsum("ij,ij->j", z, z), np.finfo(float).tiny)
    return (1 + key.argsort(kind="stable").argsort()) * _GOLDEN % 1


@dataclass(frozen=True)
class EquationSample:
    """The equations that were ``drawn``, each with its ``chance``: Poisson sampling."""

    drawn: Bools
    chance: Floats

    @classmethod
    def of(cls, size: float, shares: Floats, tickets: Floats) -> Self:
        """About ``size``, with chances in proportion to ``shares``. It holds every smaller one."""
        # What the k largest cannot use, because they are certain, goes to the rest.
        rest = np.sort(shares[shares > 0]).cumsum()[::-1]
        chance = np.minimum(shares * ((size - np.arange(len(rest))) / rest).max(), 1)
        return cls(tickets < chance, chance)

    def totals(self, values: Floats, guide: Floats) -> tuple[Floats, Floats]:
        """The ratio estimate of each row's total, and its error as a term per drawn equation.

        ``values`` are read where drawn, and ``guide``, roughly in proportion to them, everywhere.
        The root sum of squares of a row's terms is its standard error, and likewise for any linear
        combination of the rows.
        """
        chance, seen, known = self.chance[self.drawn], values[:, self.drawn], guide[:, self.drawn]
        others = 1 / chance - 1  # the equations that each one stands for
        ratio = seen @ others / np.maximum(known @ others, np.finfo(float).tiny)
        totals = seen.sum(axis=1) + ratio * guide[:, ~self.drawn].sum(axis=1)
        return totals, (seen - ratio[:, None] * known) * np.sqrt(1 - chance) / chance


class _Moments:
    """One Gram matrix, moved from one r to another by updates of low rank."""

    def __init__(self, criteria: Criteria) -> None:
        self._lags = max(criteria.grid.lags)
        self._rows = slice(criteria.start - self._lags, -1)
        self._held: tuple[Gram, Floats, Floats] | None = None
        self._peak = np.zeros(criteria.width)

    def _holds(self, factors: Floats) -> bool:
        return self._held is not None and self._held[1].shape == factors.shape

    def at(self, split: Split) -> Gram:
        """For this split. The one returned before is no longer valid."""
        x, factors = split.xi[self._rows], split.factors[self._rows]
        squares = np.einsum("ij,ij->j", x, x)
        # A series that the factors explain is set to zero, which no update of low rank does.
        # Nor does one fill the gaps again.
        refilled = split.weights is not None and not self._holds(factors)
        if self._held is None or refilled or (squares <= _CANCELLATION * self._peak).any():
            self._held = None  # frees its memory first
            gram = Gram.from_lags(x, self._lags)
            self._peak = np.where(squares > 0, squares, np.inf)
        else:
            gram, paths, loadings = self._held
            if not self._holds(factors):
                change = np.hstack([paths, factors]), np.hstack([loadings, -split.loadings])
                gram = gram.moved_to(x, *change)
            self._peak = np.maximum(self._peak, squares)
        self._held = gram, factors, split.loadings
        return gram


def _link_gains(xi: Floats, gram: Gram, criteria: Criteria) -> Floats:
    """Lags x series: roughly what a series' best single link at a lag saves beyond any at a
    shorter one, as a share of its variance and net of the charge."""
    lags, start, width = len(gram.blocks), criteria.start, criteria.width
    rms = np.maximum(np.sqrt(np.diag(gram.blocks[0])), _TINY)
    best = np.zeros((lags + 1, width))
    for first in range(0, width, _CHUNK):
        some = slice(first, first + _CHUNK)
        longest = xi[start:, some].T @ xi[start - lags : -lags] / gram.nobs
        for lag, products in enumerate([*gram.blocks[1:, some], longest], 1):
            correlations = (np.abs(products) / rms).max(axis=1) / rms[some]
            best[lag, some] = correlations**2 - criteria.link_charge(lag)
    return np.diff(np.maximum.accumulate(best), axis=0)


class _Race:
    """The pairs (r, p), and their errors in the equations fitted so far."""

    def __init__(self, criteria: Criteria, penalty: Penalty, workers: Workers) -> None:
        self.criteria, self.penalty, self.workers = criteria, penalty, workers
        grid, self.moments = criteria.grid, _Moments(criteria)
        self.pairs = np.array([(r, p) for r in grid.factors for p in grid.lags])
        count = len(self.pairs)
        self.alive, self.done = np.ones(count, bool), np.zeros(criteria.width, bool)
        self.charged, self.squares = np.zeros((2, count, criteria.width))
        self.mse, self.innovation = np.zeros((count, len(grid.factor_lags))), np.zeros(count)
        self.links = np.zeros((count, max(grid.lags)), int)
        self.equations = np.zeros(count, int)
        self.gaps: list[tuple[Ints, int, Floats]] = []
        self.bics: dict[int, dict[int, float]] = {}
        for r in grid.factors:
            split = criteria.split(r)
            self.bics[r] = {q: factor_var_bic(u, q) for q, u in split.shocks.items()}
            own = split.xi[criteria.start :]
            if split.weights is not None:
                own = own * split.weights.T
            self.squares[self.pairs[:, 0] == r] = np.einsum("ij,ij->j", own, own)
        self.shares = self._shares(split)

    def _shares(self, split: Split) -> Floats:
        """Each equation's share of the sample: half by its variance, half by its links.

        A lag that few equations need would escape a plain sample, and its standard error too.
        """
        by_variance = (self.squares / self.squares.sum(axis=1, keepdims=True)).mean(axis=0)
        gains = _link_gains(split.xi, self.moments.at(split), self.criteria) * by_variance
        by_links = [gain / gain.sum() for gain in gains if gain.any()] or [by_variance]
        return (by_variance + np.mean(by_links, axis=0)) / 2

    def fit(self, wanted: Bools) -> None:
        """Fit the remaining pairs in those of these equations that are new."""
        criteria, rows = self.criteria, np.flatnonzero(wanted & ~self.done)
        self.done |= wanted
        self.equations[self.alive] = self.done.sum()
        for r in np.unique(self.pairs[self.alive, 0])[::-1] if rows.size else ():
            members = np.flatnonzero(self.alive & (self.pairs[:, 0] == r))
            split, lags = criteria.split(r), self.pairs[members, 1].tolist()
            fits = fit_sparse_vars(
                split.xi,
                lags,
                self.penalty,
                equations=rows,
                start=criteria.start,
                gram=self.moments.at(split) if max(lags) else None,
                workers=self.workers,
            )
            for k, p, fit in zip(members, lags, fits, strict=True):
                errors = criteria.errors(split, p, fit, rows)
                self.charged[k, rows] = errors.charged
                mse = criteria.pooled(errors.mse, rows)
                self.mse[k, : len(mse)] += mse.sum(axis=1) / criteria.width
                self.links[k] += errors.links

    def judge(self, sample: EquationSample, level: float) -> None:
        """Estimate the criteria, and drop the pairs that a one-sided t test finds worse."""
        alive, criteria = np.flatnonzero(self.alive), self.criteria
        totals, terms = sample.totals(self.charged[alive], self.squares[alive])
        for k, (r, p), total in zip(alive, self.pairs[alive], totals, strict=True):
            self.innovation[k] = criteria.innovation(r, p, total / criteria.width)
        scores, terms = self.innovation[alive], terms / np.maximum(totals, _TINY)[:, None]
        best, gaps = scores.argmin(), scores - scores.min()
        freedom = max((sample.chance[sample.drawn] < 1).sum() - 1, 1)
        errors = np.linalg.norm(terms - terms[best], axis=1)
        worse = gaps > -special.stdtrit(freedom, level) * errors
        self.alive[alive[worse]] = False
        if not sample.drawn.all():
            self.gaps.append((alive[worse], alive[best], gaps[worse]))

    def scores(self) -> OrderScores:
        """A row for each q of each pair."""
        # A sample measures gaps far better than levels, so a dropped pair keeps its gap.
        for dropped, leader, gaps in reversed(self.gaps):
            self.innovation[dropped] = self.innovation[leader] + gaps
        found = []
        for k, (r, p) in enumerate(self.pairs.tolist()):
            whole, links = self.equations[k] == self.criteria.width, self.links[k]
            for (q, bic), mse in zip(self.bics[r].items(), self.mse[k], strict=False):
                overall = self.criteria.overall(r, q, mse, links.sum()) if whole else np.nan
                found.append(
                    ((r, p, q), self.innovation[k], bic, overall, links, self.equations[k])
                )
        orders, innovation, bics, overalls, links, counts = map(np.array, zip(*found, strict=True))
        local, nobs = np.empty((len(orders), 0)), self.criteria.nobs
        return OrderScores(
            orders=orders,
            innovation=innovation,
            factor_bic=bics,
            overall=overalls,
            local=local,
            links=links,
            nobs=nobs,
            equations=counts,
        )


def screen_orders(
    z: Floats,
    components: Components,
    grid: OrderGrid,
    penalty: Penalty,
    workers: Workers = SERIAL,
    fills: Fills | None = None,
) -> OrderScores:
    """Scores that serve to choose by the innovation criterion. A narrow panel gets them all."""
    width, rivals = len(components.loadings), len(grid.factors) * len(grid.lags) - 1
    if width <= MOST_IN_FULL or not rivals or not max(grid.lags):
        return score_orders(z, components, grid, penalty, workers=workers, fills=fills)
    sizes = _FIRST_SAMPLE * 2 ** np.arange(math.ceil(math.log2(width / _FIRST_SAMPLE)))
    level = RISK / (rivals * len(sizes))  # Bonferroni's
    with one_blas_thread():
        race = _Race(Criteria(z, components, grid, PAPER_C, fills), penalty, workers)
        drawn = tickets(z[:, :width])
        for size in sizes.tolist():
            if race.alive.sum() > 1:
                sample = EquationSample.of(size, race.shares, drawn)
                race.fit(sample.drawn)
                race.judge(sample, level)
        everything = EquationSample(np.ones(width, bool), np.ones(width))
        race.fit(everything.drawn)
        race.judge(everything, level)
        return race.scores()
