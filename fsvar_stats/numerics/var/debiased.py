"""De-biased estimates of every link of a sparse VAR, with standard errors.

Each regressor gets an instrument: what the others that predict it leave of it (Zhang and Zhang,
2014). A link is estimated with that instrument, beside the links selected in its equation. An
error then needs a miss in both selections, so a link that the lasso dropped is estimated as well
as one that it kept.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, sparse

from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.lasso.optimism import search_df
from fsvar_stats.numerics.lasso.solve import independent_qr, nodewise_lasso, refit, supports
from fsvar_stats.numerics.linalg import lstsq_residuals, residualise
from fsvar_stats.numerics.var.likelihood import Expected
from fsvar_stats.numerics.var.sparse_var import with_own_lag

# Rules of thumb that keep a ratio from exploding; measured by response_bands.
_LEAST_INFORMATION = 0.1  # the floor of the fraction of information that is observed
_LEAST_LEFT = 0.01  # of a regressor's innovation variance, that the others must leave unexplained
_LEAST_LEFT_FOR_DRAWS = 0.15  # the same, for a bootstrap


class Links(NamedTuple):
    """N x Np. The ratio of the first two is about t with ``df``. NaN marks a link whose regressor
    is a combination of others, or nearly so."""

    estimate: Floats
    se: Floats
    df: Floats


def _least_left(parts: Expected, series: Ints) -> Floats:
    """The sum of squares that other regressors must leave of a lag of each of these series.

    Below it they make a near-identity. What is left is then rounding and the factors' error, and
    dividing by it magnifies whatever the model omits. The yardstick is what the series' own lags
    leave of it, so that persistence alone does not count.
    """
    found = np.empty(len(series))
    for k, i in enumerate(series):
        y, own = parts.now[i], parts.past[i :: len(parts.now)].T
        errors = lstsq_residuals(y, own)
        found[k] = max(_LEAST_LEFT * (errors @ errors), 1e-9 * (y @ y))
    return found


def _least_by_regressor(parts: Expected) -> Floats:
    width = len(parts.now)
    return np.tile(_least_left(parts, np.arange(width)), len(parts.past) // width)


def _pruned(past: Floats, support: Ints, own: int, least: Floats) -> Ints:
    """Without the links that complete a near-identity, on which least squares would explode."""
    while len(support) > 1:
        x = past[support] / np.sqrt(np.maximum(least[support], 1e-300))[:, None]
        inflation = np.diag(np.linalg.inv(x @ x.T + 1e-4 * np.eye(len(x)))) * (support != own)
        if inflation.max() < 1:
            break
        support = np.delete(support, inflation.argmax())
    return support


def _nodewise(parts: Expected, columns: Ints) -> sparse.csr_array:
    """Each of some regressors on the others that the lasso selects for it."""
    past = parts.past
    selected = nodewise_lasso(past @ past.T / parts.nobs, parts.nobs, columns)
    return refit(past[columns], past, supports(selected))


def in_identities(parts: Expected, columns: Ints) -> Bools:
    """Whether each of a few regressors is a combination of others, or nearly so."""
    left = parts.past[columns] - _nodewise(parts, columns) @ parts.past
    return (left**2).sum(axis=1) <= _least_left(parts, columns % len(parts.now))


@dataclass(frozen=True)
class Debiasing:
    """``coef`` is least squares on the selected links and each series' own first lag.

    ``predictors`` give each regressor from the others. With ``robust`` the errors allow for
    changing variances and for the selection; without, they are those of least squares.
    """

    parts: Expected
    coef: sparse.csr_array
    predictors: sparse.csr_array
    robust: bool

    @classmethod
    def of(cls, parts: Expected, selected: sparse.csr_array, robust: bool) -> Self:
        """From the parts' moments, and the links that were selected on them."""
        links = with_own_lag(selected)
        if robust:
            least = _least_by_regressor(parts)
            links = [_pruned(parts.past, support, i, least) for i, support in enumerate(links)]
        coef = refit(parts.now, parts.past, links)
        return cls(parts, coef, _nodewise(parts, np.arange(len(parts.past))), robust)

    @cached_property
    def instruments(self) -> Floats:
        """A row for each regressor."""
        return self.parts.past - self.predictors @ self.parts.past

    @cached_property
    def _least(self) -> Floats:
        return _least_by_regressor(self.parts)

    @cached_property
    def _left(self) -> Floats:
        return np.einsum("jt,jt->j", self.instruments, self.instruments)

    @cached_property
    def redundant(self) -> Bools:
        """The regressors that are too close to a combination of others for a bootstrap.

        Draws have a regularised covariance, so they lack even loose identities. An instrument that
        rests on one has an arbitrary slope there, and its error can be far too small or too large.
        """
        return ~(self._left > self._least * _LEAST_LEFT_FOR_DRAWS / _LEAST_LEFT)

    def without_redundant(self) -> Self:
        """With instruments of zero for those regressors, so that nothing is corrected by them."""
        if not self.redundant.any():
            return self
        itself = sparse.diags_array(self.redundant.astype(float))
        others = sparse.diags_array((~self.redundant).astype(float)) @ self.predictors
        return replace(self, predictors=sparse.csr_array(others + itself))

    @cached_property
    def _shares(self) -> Floats:
        """Each column's share in each series' squared innovations."""
        squares = (self.parts.now - self.coef @ self.parts.past) ** 2
        return squares / np.maximum(squares.sum(axis=1, keepdims=True), 1e-300)

    @cached_property
    def _common_volatility(self) -> Floats:
        by_date = self._shares[:, : self.parts.nobs].sum(axis=0)
        return by_date / by_date.mean()

    @cached_property
    def observed_information(self) -> Floats:
        """The share of each series' innovation variance that is not the factors' uncertainty."""
        return np.maximum(self._shares[:, : self.parts.nobs].sum(axis=1), _LEAST_INFORMATION)

    @cached_property
    def links(self) -> Links:
        """All of them."""
        found = Links(*np.empty((3, *self.coef.shape)))
        with np.errstate(divide="ignore", invalid="ignore"):
            for i in range(self.coef.shape[0]):
                found.estimate[i], found.se[i], found.df[i] = self._equation(i)
        return found

    def _equation(self, i: int) -> tuple[Floats, Floats, Floats]:
        past, y, nobs = self.parts.past, self.parts.now[i], self.parts.nobs
        support = self.coef.indices[self.coef.indptr[i] : self.coef.indptr[i + 1]]
        if support.size == 0:  # the factors explain the series wholly
            return (np.full(len(past), np.nan),) * 3
        columns, basis, triangle = independent_qr(past, support)
        errors, along = residualise(y, basis), self.instruments @ basis
        # Each instrument, less what the equation's other links explain of it.
        own = linalg.solve_triangular(triangle, np.eye(len(columns)))
        own /= np.linalg.norm(own, axis=1, keepdims=True)
        if self.robust:
            along[columns] -= own * (along[columns] * own).sum(axis=1, keepdims=True)
            weights = self.instruments - along @ basis.T
        else:
            weights = np.zeros_like(past)
            weights[columns] = own @ basis.T
        slopes = np.einsum("jt,jt->j", weights, past)
        estimate, squares = weights @ y / slopes, np.square(weights, out=weights)
        lengths = squares.sum(axis=1)
        used = len(columns) + (len(columns) - 1) * self.robust * search_df(len(past))
        used += self.parts.centred
        df = np.full(len(past), max(nobs - used, nobs / 4 if self.robust else 1))
        variance = errors @ errors / df * lengths / slopes**2
        if self.robust:
            leverage = np.einsum("tk,tk->t", basis[:nobs], basis[:nobs])
            squares, noise = squares[:, :nobs], (errors[:nobs] / (1 - leverage)) ** 2
            totals = squares.sum(axis=1)
            # A series' own errors measure a volatility that all share only roughly.
            both = squares @ np.column_stack([noise / noise.mean(), self._common_volatility])
            variance *= np.maximum(both.max(axis=1) / totals, 1)
            df = np.minimum(df, totals**2 / np.einsum("jt,jt->j", squares, squares))
            # EM's expected moments shrink the estimate towards the fit by the fraction of missing
            # information.
            observed = np.maximum(
                self.observed_information[i] * totals / lengths, _LEAST_INFORMATION
            )
            fitted = np.zeros_like(estimate)
            fitted[support] = self.coef.data[self.coef.indptr[i] : self.coef.indptr[i + 1]]
            estimate, variance = fitted + (estimate - fitted) / observed, variance / observed
            own_lags = slice(i, None, len(self.parts.now))
            estimate[own_lags] += (1 + 2 * estimate[own_lags]) / nobs  # the bias of an AR(1)
        unidentified = lengths == 0
        if self.robust:  # the equation's own links may complete an identity
            unidentified = ~(np.minimum(self._left, slopes**2 / lengths) > self._least)
        estimate[unidentified] = variance[unidentified] = np.nan
        return estimate, np.sqrt(variance), df
