"""Gaussian graphical models: choose a graph, and fit a precision matrix that is zero off it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from fsvar_stats.numerics.arrays import Bools, Floats, Ints, kernel
from fsvar_stats.numerics.covariance.matrices import is_positive_definite, to_correlation
from fsvar_stats.numerics.lasso.solve import nodewise_lasso
from fsvar_stats.numerics.linalg import compress

# The tuned constants are rules of thumb, measured by bootstrap_worlds (real, blocks).
_STRICTNESS = 1.5  # of BIC's charge
_LARGEST_GROUP = 40  # series
_EVIDENCE = 3.0  # standard errors, of the correlation between two groups' sums
_LIKENESS = 0.5  # their series' mean correlation across, over that within them
_TOLERANCE, _SWEEPS = 1e-6, 20  # in each pass of EM, which starts from the last one's fit
_SPARSE = 0.03  # the share of entries below which sparse products are the faster


@kernel
def _complete(w: Floats, starts: Ints, neighbours: Ints, tolerance: float, sweeps: int) -> None:
    """Raise the determinant one row at a time, leaving the diagonal and the graph's entries."""
    width = w.shape[0]
    row, most = np.empty(width), np.diff(starts).max()
    system = np.empty((most, most + 1))
    for _ in range(sweeps):
        moved = 0
        for j in range(width):
            near = neighbours[starts[j] : starts[j + 1]]
            size = near.size
            for a in range(size):
                for b in range(a, size):
                    system[a, b] = w[near[a], near[b]]
                system[a, size] = w[j, near[a]]
            for a in range(size):  # Gauss; a positive definite block needs no pivoting
                for b in range(a + 1, size):
                    ratio, upper, lower = system[a, b] / system[a, a], system[a, b:], system[b, b:]
                    for c in range(size + 1 - b):
                        lower[c] -= ratio * upper[c]
            for a in range(size - 1, -1, -1):
                for b in range(a + 1, size):
                    system[a, size] -= system[a, b] * system[b, size]
                system[a, size] /= system[a, a]
            for i in range(width):
                row[i] = 0.0
            for a in range(size):
                weight, other = system[a, size], w[near[a]]
                for i in range(width):
                    row[i] += weight * other[i]
            row[j] = w[j, j]
            for i in range(width):
                moved += not abs(row[i] - w[j, i]) < tolerance
            for i in range(width):
                w[j, i] = row[i]
            for i in range(width):
                w[i, j] = row[i]
        if moved == 0:
            break


def complete_on_graph(
    moments: Floats, support: Bools, tolerance: float = 1e-5, sweeps: int = 200
) -> Floats:
    """The matrix that equals positive definite ``moments`` on ``support``, and whose inverse is
    zero elsewhere: the Gaussian maximum-likelihood estimate on that graph."""
    correlation, factors = to_correlation(moments)
    rows, neighbours = np.nonzero(support & ~np.eye(len(support), dtype=bool))
    starts = np.searchsorted(rows, np.arange(len(support) + 1))
    _complete(correlation, starts, np.ascontiguousarray(neighbours), tolerance, sweeps)
    return correlation * factors


def nodewise_graph(moments: Floats, nobs: int, strictness: float = 2.0) -> Bools:
    """Link two series if the lasso of either on all the others keeps the other."""
    kept = nodewise_lasso(to_correlation(moments)[0], nobs, strictness=strictness).toarray() != 0
    return kept | kept.T | np.eye(len(moments), dtype=bool)


@kernel
def _merge_groups(sums: Floats, level: float, most: int) -> Ints:
    """Average linkage on signed correlations; ``sums`` starts as their matrix and is used up."""
    width = sums.shape[0]
    label, size, inside = np.arange(width), np.ones(width), np.zeros(width)
    best, partner = np.zeros(width), np.full(width, -2)
    while True:
        for a in range(width):
            if partner[a] != -2:
                continue
            best[a], partner[a] = 0.0, -1
            for b in range(width):
                if b == a or size[b] == 0 or size[a] + size[b] > most:
                    continue
                total, pairs = abs(sums[a, b]), size[a] * size[b]
                within = size[a] * (size[a] - 1) + size[b] * (size[b] - 1)
                spread = math.sqrt((size[a] + inside[a]) * (size[b] + inside[b]))
                alike = total * within >= _LIKENESS * pairs * (inside[a] + inside[b])
                if total > best[a] * pairs and total > level * spread and alike:
                    best[a], partner[a] = total / pairs, b
        a = int(np.argmax(best))
        b = partner[a]
        if b < 0:
            return label
        sign = 1.0 if sums[a, b] > 0 else -1.0
        inside[a] += inside[b] + 2 * abs(sums[a, b])
        size[a], size[b] = size[a] + size[b], 0
        for c in range(width):
            sums[a, c] += sign * sums[b, c]
            sums[c, a] = sums[a, c]
            if label[c] == b:
                label[c] = a
            if partner[c] == a or partner[c] == b:
                partner[c] = -2
        partner[a], partner[b], best[b] = -2, -1, 0.0


def select_graph(moments: Floats, nobs: int) -> Bools:
    """Link the pairs that a lasso finds, and all pairs within groups that move together.

    In a group of ten, each pair's partial correlation is too small to find though their sum is
    large. So groups are found as wholes.
    """
    most = min(_LARGEST_GROUP, nobs // 4, len(moments) // 3)
    label = _merge_groups(to_correlation(moments)[0], _EVIDENCE / math.sqrt(nobs), most)
    return nodewise_graph(moments, nobs, _STRICTNESS) | (label[:, None] == label)


@dataclass(frozen=True)
class GraphCovariance:
    """``sigma``, its inverse ``precision``, and the log of its determinant."""

    sigma: Floats
    precision: Floats | sparse.csr_array
    log_determinant: float

    @classmethod
    def fitted(cls, moments: Floats, graph: Bools, guess: Floats | None = None) -> Self:
        """By maximum likelihood, one connected part at a time, starting near ``guess``."""
        sigma, inverse = np.diag(np.diag(moments)), np.diag(1 / np.diag(moments))
        volumes = np.log(np.diag(moments))
        labels = csgraph.connected_components(compress(graph * 1.0), connection="strong")[1]
        for label in np.flatnonzero(np.bincount(labels) > 1):
            members = np.flatnonzero(labels == label)
            block = np.ix_(members, members)
            part, free = moments[block], graph[block]
            if not free.all():
                start = (
                    part if guess is None else _towards(part, np.where(free, part, guess[block]))
                )
                part = complete_on_graph(start, free, _TOLERANCE, _SWEEPS)
            root = np.linalg.cholesky(part)
            upper = linalg.lapack.dpotri(root.T)[0]
            sigma[block], inverse[block] = part, upper + np.triu(upper, 1).T
            volumes[members] = 2 * np.log(np.diag(root))
        kept = np.abs(to_correlation(inverse)[0]) > _TOLERANCE
        precision = compress(inverse * kept) if kept.mean() < _SPARSE else inverse
        return cls(sigma, precision, float(volumes.sum()))


def _towards(moments: Floats, other: Floats) -> Floats:
    """The matrix on the way from ``moments`` to ``other`` that is still positive definite."""
    trials = (other + share * (moments - other) for share in (0, 0.03, 0.15, 0.5))
    return next((trial for trial in trials if is_positive_definite(trial)), moments)
