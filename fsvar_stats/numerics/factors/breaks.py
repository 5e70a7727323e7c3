"""Score statistics for a break in each series' loadings, at many dates in two passes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fsvar_stats.numerics.arrays import Bools, Floats, Ints, kernel
from fsvar_stats.numerics.linalg import orthonormalise, residualise
from fsvar_stats.numerics.variance import newey_west_lags

_NEGLIGIBLE = 1e-10  # share of a sum of squares that counts as rounding error
_BLOCK = 2**20  # numbers in the covariances that are held at once; it bounds the memory


@kernel
def _add_period(
    x: Floats, errors: Floats, cuts: Ints, maps: Floats, lags: int, change: Floats, variance: Floats
) -> None:
    """Add ``maps[d]`` times the sum of the scores before ``cuts[d]`` to ``change[d]``, and its
    Newey-West variance to the lower triangle of ``variance[d]``. Series run along the last axis.

    With h_t = g_t / 2 + sum_j w_j g_t-j, the scores' variance is the running sum of g h' + h g'.
    """
    width, (r, k) = errors.shape[1], maps.shape[1:]
    sums, omega = np.zeros((k, width)), np.zeros((k, k, width))
    g, h, half = np.empty((k, width)), np.empty((k, width)), np.empty(width)
    for d in range(len(cuts)):
        for t in range(cuts[d - 1] if d else 0, cuts[d]):
            for a in range(k):
                weight = x[t, a]
                for i in range(width):
                    g[a, i] = weight * errors[t, i]
                    h[a, i] = g[a, i] / 2
                    sums[a, i] += g[a, i]
                for j in range(1, min(lags, t) + 1):
                    weight = (1 - j / (lags + 1)) * x[t - j, a]
                    for i in range(width):
                        h[a, i] += weight * errors[t - j, i]
                for b in range(a + 1):
                    for i in range(width):
                        omega[a, b, i] += g[a, i] * h[b, i] + h[a, i] * g[b, i]
        for p in range(r):
            for a in range(k):
                half[:] = 0
                for b in range(k):
                    weight, row = maps[d, p, b], omega[max(a, b), min(a, b)]
                    for i in range(width):
                        half[i] += weight * row[i]
                for q in range(p + 1):
                    weight, row = maps[d, q, a], variance[d, p, q]
                    for i in range(width):
                        row[i] += weight * half[i]
                weight = maps[d, p, a]
                for i in range(width):
                    change[d, p, i] += weight * sums[a, i]


@kernel
def _quadratic_forms(change: Floats, variance: Floats) -> Floats:
    """change' variance^-1 change, by elimination in the lower triangle. Both are overwritten."""
    dates, r, width = change.shape
    out, ratio = np.zeros((dates, width)), np.empty(width)
    for d in range(dates):
        c, v = change[d], variance[d]
        for p in range(r):
            for i in range(width):
                out[d, i] += c[p, i] ** 2 / v[p, p, i]
            for a in range(p + 1, r):
                for i in range(width):
                    ratio[i] = v[a, p, i] / v[p, p, i]
                    c[a, i] -= ratio[i] * c[p, i]
                for b in range(p + 1, a + 1):
                    row, column = v[a, b], v[b, p]
                    for i in range(width):
                        row[i] -= ratio[i] * column[i]
    return out


def _design(factors: Floats, known: Bools) -> Floats:
    """An orthonormal basis of a constant, first, and the factors; zero in the other rows."""
    x = np.zeros((len(factors), factors.shape[1] + 1))
    x[known] = orthonormalise(np.column_stack([np.ones(known.sum()), factors[known]]))[0]
    return x


def _earlier_moments(x: Floats, cuts: Ints) -> Floats:
    """X'X before each cut. After it, that is the identity less this."""
    return np.cumsum(x[:, :, None] * x[:, None], axis=0)[cuts - 1]


def _statistics(x: Floats, errors: Floats, cuts: Ints) -> Floats:
    (length, k), moments = x.shape, _earlier_moments(x, cuts)
    before, after = np.linalg.inv(moments)[:, 1:], np.linalg.inv(np.eye(k) - moments)[:, 1:]
    change = np.zeros((len(cuts), k - 1, errors.shape[1]))
    variance = np.zeros((len(cuts), k - 1, k - 1, errors.shape[1]))
    lags = newey_west_lags(length)
    # The later period is the earlier one of reversed time, and the next pass starts from its sums.
    for maps, ends in ((-after[::-1], length - cuts[::-1]), (before, cuts)):
        x, errors, change, variance = (p[::-1].copy() for p in (x, errors, change, variance))
        _add_period(x, errors, ends, maps.copy(), lags, change, variance)
    return _quadratic_forms(change, variance)


@dataclass(frozen=True)
class Breaks:
    """The breaks that can be tested. ``cuts`` are the first rows of the later periods, in order.

    Each of the ``groups`` holds the rows that some series have, those series, and the cuts that
    suit them.
    """

    cuts: Ints
    groups: tuple[tuple[Bools, Ints, Ints], ...]

    @classmethod
    def of(cls, factors: Floats, z: Floats, gaps: Bools, cuts: Ints, fewest: int) -> Self:
        """A series needs an idiosyncratic part, and on each side of a cut ``fewest`` values, over
        which the factors are not collinear."""
        patterns, members = np.unique(gaps, axis=1, return_inverse=True)
        groups = []
        for k, known in enumerate(~patterns.T):
            earlier = np.cumsum(known)[cuts - 1]
            enough = np.minimum(earlier, known.sum() - earlier) >= fewest
            rows = factors[known]
            if not enough.any() or np.linalg.matrix_rank(rows - rows[0]) < rows.shape[1]:
                continue
            x, series = _design(factors, known), np.flatnonzero(members.ravel() == k)
            shares = np.linalg.eigvalsh(_earlier_moments(x, cuts))
            dates = np.flatnonzero(enough & (np.minimum(shares, 1 - shares) > _NEGLIGIBLE).all(1))
            y = z[:, series] * known[:, None]
            series = series[(residualise(y, x) ** 2).sum(0) > _NEGLIGIBLE * (y**2).sum(0)]
            step = max(_BLOCK // (len(cuts) * x.shape[1] ** 2), 1)
            if dates.size:
                groups += [
                    (known, series[i : i + step], dates) for i in range(0, len(series), step)
                ]
        return cls(cuts, tuple(groups))

    def testable(self, width: int) -> Bools:
        """Cuts x series."""
        found = np.zeros((len(self.cuts), width), bool)
        for _, series, dates in self.groups:
            found[np.ix_(dates, series)] = True
        return found

    def statistics(self, factors: Floats, z: Floats) -> Floats:
        """Cuts x series: the statistics for equal slopes on the factors, or 0 if not testable.

        Each period has its own intercept and its own Newey-West covariance. That takes the
        residuals of the whole sample, which the null allows: with a short period's own it would be
        far too small. No nonsingular transformation of the factors changes the result.
        """
        found = np.zeros((len(self.cuts), z.shape[1]))
        for known, series, dates in self.groups:
            x = _design(factors, known)
            errors = residualise(z[:, series] * known[:, None], x)
            found[np.ix_(dates, series)] = _statistics(x, errors, self.cuts[dates])
        return found
