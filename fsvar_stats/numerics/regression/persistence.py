"""Terms that are nearly random walks, and how their shocks move with a regression's errors.

Such a term's coefficient inherits the bias of its estimated root (Stambaugh, 1999), and its t
statistic part of Dickey and Fuller's distribution (Cavanagh, Elliott and Stock, 1995).
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import signal

from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.linalg import column_means, lstsq_residuals, orthonormalise, scale_rows
from fsvar_stats.numerics.regression.least_squares import FEW_DATES, WorkingModel, least_squares
from fsvar_stats.numerics.variance import autocorrelations, cosine_covariance, cosine_terms, spaced

# The root from which a series counts as persistent. predictive_regressions measures the tests' size
# on both sides of it.
PERSISTENT = 0.85
# Above this autocorrelation a residual is nearer to a random walk than to white noise. Below it the
# series is cointegrated with the other regressors, as it is with its own lag, and needs no care.
_NOT_COINTEGRATED = 0.5
_MOST_LAGS, _ROWS_PER_LAG = 12, 15  # a year of months, if each lag has enough rows
_FEWEST_ADJACENT = 1 / 3  # of the rows; below it, too few changes would be left
_DRIFT = 2.58  # the t ratio from which a term has a drift: a test at 1%


def _is_deterministic(x: Floats) -> bool:
    """A dummy, or a trend with a few kinks at most."""
    kinks = np.abs(np.diff(x, 2)) > 1e-9 * np.ptp(x)
    return kinks.sum() <= FEW_DATES or bool(((x == x.min()) | (x == x.max())).all())


def wandering(series: Floats, resid: Floats, lags: Ints, places: Ints | None) -> Ints:
    """The columns of ``series`` that are persistent, and whose residuals still are ``lags`` rows
    apart. Their regression in levels on other persistent series would be spurious."""
    roots = autocorrelations(spaced(series - column_means(series), places), 1)[0]
    found = [
        j
        for j in np.flatnonzero(roots >= PERSISTENT)
        if lags[j] < len(resid)
        and autocorrelations(spaced(resid[:, j], places), lags[j])[-1] >= _NOT_COINTEGRATED
        and not _is_deterministic(series[:, j])
    ]
    return np.array(found, int)


def neighbours(nobs: int, places: Ints | None) -> Ints | slice:
    """Of the pairs of successive rows, those that are adjacent; or all, if most are not."""
    if places is None or np.mean(np.diff(places) == 1) < _FEWEST_ADJACENT:
        return slice(nobs)
    return np.flatnonzero(np.diff(places) == 1)


def differences(x: Floats, places: Ints | None) -> Floats:
    """Between the rows that are ``neighbours``."""
    return np.diff(x, axis=0)[neighbours(len(x), places)]


def _with_gaps(x: Floats, places: Ints | None) -> Floats:
    return np.where(spaced(np.ones(len(x)), places) > 0, spaced(x, places), np.nan)


def _windows(x: Floats, count: int) -> Floats:
    """Row t holds x_t, ..., x_t+count-1, with NaN past the end."""
    return np.lib.stride_tricks.sliding_window_view(np.r_[x, np.full(count - 1, np.nan)], count)


def _count_by_bic(y: Floats, given: Floats, more: Floats) -> int:
    """How many of the leading columns of ``more`` to add to a regression of y on ``given``."""
    triangle = orthonormalise(np.column_stack([given, more, y]))[1]
    left = np.cumsum(triangle[given.shape[1] :, -1][::-1] ** 2)[::-1]
    scores = np.log(np.maximum(left, 1e-20 * (y @ y))) + np.arange(len(left)) * math.log(
        len(y)
    ) / len(y)
    return int(scores.argmin())


@dataclass(frozen=True)
class Autoregression:
    """x_t - trend_t = total x_t-1 + sum_i changes_i (x_t-i - x_t-i-1) + shocks_t, by least squares.

    ``variance`` is that of the estimated ``total``. The arrays have a row for each date of the
    sample, gaps included. ``level`` is x less ``trend``; it and ``shocks`` are NaN where unknown.
    """

    total: float
    changes: Floats
    variance: float
    shocks: Floats
    level: Floats
    trend: Floats

    @classmethod
    def of(cls, x: Floats, places: Ints | None, trended: bool = False) -> Self | None:
        """With the order that BIC chooses, and a linear trend if x drifts or is ``trended``. None
        if x is deterministic, or has too few adjacent rows."""
        steps = np.diff(x) if places is None else np.diff(x)[np.diff(places) == 1]
        if len(steps) < _ROWS_PER_LAG or _is_deterministic(x):
            return None
        spread = cosine_covariance(steps[:, None], cosine_terms(len(steps))).item()
        x, time = _with_gaps(x, places), spaced(np.ones(len(x)), places)
        time = np.arange(len(time)) - len(time) / 2
        basis = np.vander(time, 1 + (trended or steps.sum() ** 2 > _DRIFT**2 * spread))
        known = ~np.isnan(x)
        trend = basis @ np.linalg.lstsq(basis[known], x[known], rcond=None)[0]
        level = x - trend

        def regression(lags: int) -> tuple[Floats, Floats, Floats, Ints]:
            past = _windows(level[::-1], lags + 2)[::-1]
            rows = np.flatnonzero(~np.isnan(past).any(axis=1))
            given = np.column_stack([basis, past[:, 1]])
            return level[rows], given[rows], -np.diff(past[rows, 1:]), rows

        most = min(_MOST_LAGS, len(steps) // _ROWS_PER_LAG) - 1
        while len(regression(most)[0]) < len(steps) / 2 and most:  # each gap costs a row per lag
            most -= 1
        y, given, more, rows = regression(_count_by_bic(*regression(most)[:3]))
        fit, at = least_squares(y, np.hstack([given, more])), basis.shape[1]
        if fit.resid @ fit.resid < 1e-12 * (steps @ steps):  # a polynomial or a sine wave
            return None
        shocks = np.full(len(x), np.nan)
        shocks[rows] = fit.resid
        variance = fit.resid.var() * (fit.inverse[at] ** 2).sum()
        return cls(
            float(fit.params[at]), fit.params[at + 1 :], float(variance), shocks, level, trend
        )

    def polynomial(self, total: float) -> Floats:
        """The lag polynomial, had its coefficients this sum."""
        found = np.r_[1, -total, np.zeros(len(self.changes))]
        return found - np.r_[0, self.changes, 0] + np.r_[0, 0, self.changes]

    @property
    def root(self) -> float:
        """The largest one. A seasonal root does not count."""
        return float(np.roots(self.polynomial(self.total)).real.max(initial=0))

    @property
    def unbiased(self) -> float:
        """``total`` less Kendall's (1954) bias, scaled for the short-run dynamics."""
        count = np.count_nonzero(~np.isnan(self.shocks))
        return self.total + (1 + 3 * self.root) * abs(1 - self.changes.sum()) / count

    def paths(self, shocks: Floats, total: float) -> Floats:
        """A row for each row of ``shocks``, from the first value on."""
        polynomial = self.polynomial(total)
        start = signal.lfiltic([1], polynomial, np.full(len(polynomial) - 1, self.level[0]))
        found = signal.lfilter([1], polynomial, shocks[:, 1:], zi=np.tile(start, (len(shocks), 1)))
        return np.column_stack([np.full(len(shocks), self.level[0]), found[0]]) + self.trend


@dataclass(frozen=True)
class Feedback:
    """errors_t = sum_j weights_j shocks_t+1+j + rest_t, for the shocks of a term's autoregression.

    ``rest`` has the sample's rows, and follows the working ``model``. With the leads of the shocks
    as regressors the term's coefficient is ``estimate``, of this ``variance``. It rises by
    ``slope`` per unit of the autoregression's total (Amihud and Hurvich, 2004).
    In a weighted regression the rows, and so ``rest``, are scaled by ``root``.
    """

    law: Autoregression
    weights: Floats
    rest: Floats
    model: WorkingModel
    estimate: float
    variance: float
    slope: float
    root: Floats | None = None

    @classmethod
    def of(
        cls,
        law: Autoregression,
        y: Floats,
        design: Floats,
        column: int,
        horizon: int,
        span: int,
        places: Ints | None,
        root: Floats | None = None,
    ) -> Self | None:
        """Errors may be correlated up to ``span`` - 1 rows apart. A term that is published late
        moves with them after more than ``horizon`` rows, so BIC may add leads (Saikkonen, 1991).
        None if the sample is too short, or the leads are among the regressors."""
        rows, least = np.arange(len(y)) if places is None else places, max(horizon, 1)
        most = least + min(_MOST_LAGS, len(y) // _ROWS_PER_LAG)
        if len(y) < design.shape[1] + 2 * most:
            return None
        # An unknown shock counts as zero, and stays in the rest.
        leads = np.nan_to_num(_windows(np.r_[law.shocks[1:], np.nan], most))[rows]
        y, design, leads = (scale_rows(x, root) for x in (y, design, leads))
        count = least + _count_by_bic(y, np.hstack([design, leads[:, :least]]), leads[:, least:])
        try:
            fit = least_squares(y, np.hstack([design, leads[:, :count]]))
        except np.linalg.LinAlgError:
            return None
        weights = fit.params[design.shape[1] :]
        model = WorkingModel.of(fit.basis, fit.resid, span, np.zeros((len(y), 0), bool), places)
        influence = fit.basis @ fit.inverse[column]
        levels = np.nan_to_num(_windows(law.level + 0 * np.r_[law.shocks[1:], np.nan], count))
        variance = model.variance(spaced(influence, places)[:, None]).item()
        slope = influence @ scale_rows(levels[rows], root) @ weights
        return cls(
            law=law,
            weights=weights,
            rest=fit.resid,
            model=model,
            estimate=fit.params[column],
            variance=variance,
            slope=slope,
            root=root,
        )

    @property
    def correlation(self) -> float:
        """Of the errors and the shocks in the long run; at one step, as a rule, the plain one."""
        spread = np.nanstd(self.law.shocks)
        if self.root is not None:
            following = self.law.shocks[np.flatnonzero(self.model.ordinary)[:-1] + 1]
            spread = np.nanstd(following * self.root[:-1])
        shared = self.weights.sum() * spread
        gamma = self.model.autocovariances
        return float(shared / math.sqrt(shared**2 + 2 * gamma.sum() - gamma[0]))

    def total_given(self, coefficient: float) -> float:
        """The autoregression's total, estimated under the null of this coefficient.

        The larger the correlation, the more the total matters, and the better the null fixes it.
        """
        law = self.law
        expected = self.estimate + self.slope * (law.unbiased - law.total)
        gain = self.slope * law.variance / (self.slope**2 * law.variance + self.variance)
        return min(law.unbiased + gain * (coefficient - expected), 1)

    def bias(self, others: Floats) -> float:
        """Of the t statistic, to first order, beside regressors with this orthonormal basis."""
        nobs = len(others)
        root = min(self.law.root, 1 - 2 / nobs)  # the expansion fails at a unit root
        absorbed = np.vdot(others[1:], signal.lfilter([1], [1, -root], others, axis=0)[:-1])
        return (
            -self.correlation * math.sqrt((1 - root**2) / nobs) * (absorbed + root / (1 - root**2))
        )


def own_part(design: Floats, column: int, places: Ints | None) -> Floats | None:
    """A term less the other persistent regressors' part in it, which its t statistic ignores.

    That part is estimated from differences. None if the term is cointegrated with the regressors.
    """
    resid = least_squares(design[:, column], design).influence[:, column]
    if autocorrelations(spaced(resid, places), 1)[0] < _NOT_COINTEGRATED:
        return None
    centred = design - design.mean(axis=0)
    roots = autocorrelations(spaced(centred, places), 1)[0]
    others = [j for j in np.flatnonzero(roots >= PERSISTENT) if j != column]
    parts = centred[:, [j for j in others if not _is_deterministic(design[:, j])]]
    parts /= np.linalg.norm(parts, axis=0)
    steps, own = differences(parts, places), differences(design[:, column], places)
    slopes = np.linalg.lstsq(steps - steps.mean(axis=0), own, rcond=None)[0]
    return design[:, column] - parts @ slopes


def spans_trend(others: Floats, places: Ints | None) -> bool:
    """Whether these regressors hold a linear trend."""
    time = np.arange(len(others)) if places is None else places
    time = time - time.mean()
    left = lstsq_residuals(time, np.column_stack([np.ones(len(time)), others]))
    return bool(left @ left < 1e-8 * (time @ time))
