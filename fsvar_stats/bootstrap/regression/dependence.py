"""How the terms and the target move with the panel's idiosyncratic parts and its true factors.

A regressor that shares the factors' noise changes their bias, and so does one that moves with a
factor. The draws have to keep both kinds of dependence.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from fsvar_stats.bootstrap.regression.terms import Reading
from fsvar_stats.numerics.arrays import Floats, Ints, kernel
from fsvar_stats.numerics.lasso import Gram, Penalty, solve_lasso
from fsvar_stats.numerics.linalg import matrix_power, orthonormalise, residualise

_MOST_EXPLAINED = 0.99  # of a term's variance, by the true factors: the design keeps its rank


@kernel
def _read(x: Floats, first: int, count: int, sources: Ints, lags: Ints) -> Floats:
    found = np.zeros((len(sources), count))
    for j in range(len(sources)):
        row, source, shift = found[j], sources[j], first - lags[j]
        for t in range(max(-shift, 0), min(len(x) - shift, count)):
            row[t] = x[t + shift, source]
    return found


@dataclass(frozen=True)
class DistributedLag:
    """Column k at row t is the sum over j of ``weights[j, k] * x[t - lags[j], sources[j]]``.

    A negative lag is a lead. Values outside the rows of x count as zero.
    """

    sources: Ints
    lags: Ints
    weights: Floats

    @classmethod
    def of(cls, readings: Iterable[Reading], columns: int) -> Self:
        """With a column for each term."""
        found: dict[tuple[int, int], Floats] = {}
        for reading in readings:
            row = found.setdefault((reading.source, reading.lag), np.zeros(columns))
            row[reading.term] += reading.weight
        sources, lags = np.array(list(found), int).reshape(-1, 2).T.copy()
        return cls(sources, lags, np.array(list(found.values())).reshape(len(found), columns))

    def __call__(self, x: Floats, rows: range) -> Floats:
        return _read(x, rows.start, len(rows), self.sources, self.lags).T @ self.weights


def shared_parts(
    columns: Floats, wanted: Ints, candidates: Floats, penalty: Penalty, most: int
) -> Ints:
    """The candidates that the lasso keeps for any ``wanted`` column, given the other columns."""
    nobs, found = len(columns), np.zeros(candidates.shape[1], bool)
    gram = Gram.from_moments(candidates.T @ candidates / nobs, nobs)
    for j in wanted:
        basis = orthonormalise(np.delete(columns, j, axis=1))[0]
        own = residualise(columns[:, [j]], basis)
        partial = gram.partialled(basis.T @ candidates / np.sqrt(nobs))
        fit = solve_lasso(partial, own.T @ candidates / nobs, (own**2).mean(axis=0), penalty, most)
        found |= fit.coef[0] != 0
    return np.flatnonzero(found)


@dataclass(frozen=True)
class TermCalibration:
    """A linear map that gives the drawn terms the data's covariance with the estimated factors.

    The world's factors are themselves estimates, so a term that is held fixed is less correlated
    with them than with the true ones, and the draws would understate its bias.
    """

    means: Floats
    weights: Floats

    @classmethod
    def of(cls, free: Ints, data: tuple[Floats, Floats], trials: tuple[Floats, ...]) -> Self:
        """Of the ``free`` terms. ``data`` are the terms and the estimated factors; ``trials`` are
        those in some draws, one below the other, and then the true factors."""
        means = np.hstack([trials[0].mean(axis=0), trials[2].mean(axis=0)])
        terms, estimated, drawn, found, true = (
            (x - x.mean(axis=0)) / np.sqrt(len(x)) for x in (*data, *trials)
        )
        # Coordinates in which the data's free terms, and the true factors, are orthonormal.
        sizes = np.linalg.norm(terms[:, free], axis=0)
        basis, lengths, right = np.linalg.svd(terms[:, free] / sizes, full_matrices=False)
        rank = lengths > 1e-8
        forth = right[rank].T / lengths[rank] / sizes[:, None]
        back = right[rank] * lengths[rank, None] * sizes
        true, triangle = np.linalg.qr(true)
        drawn = drawn[:, free] @ forth
        old = true.T @ drawn
        gap = estimated.T @ basis[:, rank] - found.T @ drawn
        left, correlations, right = np.linalg.svd(
            old + np.linalg.lstsq(found.T @ true, gap, rcond=None)[0], full_matrices=False
        )
        new = left * np.minimum(correlations, np.sqrt(_MOST_EXPLAINED)) @ right
        # What the factors leave of the terms is rescaled, so that their variance is the data's.
        identity = np.eye(rank.sum())
        stretch = matrix_power(drawn.T @ drawn - old.T @ old, -0.5, 1e-12)
        stretch = stretch @ matrix_power(identity - new.T @ new, 0.5)
        weights = np.zeros((len(means), terms.shape[1]))
        weights[np.ix_(free, free)] = forth @ (stretch - identity) @ back
        weights[terms.shape[1] :, free] = np.linalg.solve(triangle, new - old @ stretch) @ back
        return cls(means, weights)

    def __call__(self, terms: Floats, factors: Floats) -> Floats:
        return terms + (np.hstack([terms, factors]) - self.means) @ self.weights
