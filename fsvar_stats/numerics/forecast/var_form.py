"""A forecaster seen as a VAR in the whole row: its errors, their covariance, and how they spread.

Rows are "wide" here: every series, and then any observed factors.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.covariance.matrices import (
    is_positive_definite,
    second_moments,
    to_correlation,
)
from fsvar_stats.numerics.covariance.regularised import regularise
from fsvar_stats.numerics.factors.pca import principal_components
from fsvar_stats.numerics.factors.scaling import clip_bounds
from fsvar_stats.numerics.forecast.average import CLIP, AverageForecaster
from fsvar_stats.numerics.forecast.forecasters import SystemForecaster
from fsvar_stats.numerics.lasso.optimism import SELECTED_LINK, optimism
from fsvar_stats.numerics.linalg import mean_squares, positive_part

# Times the median row's mean square; a larger row is scaled down to it. This and the other bounds
# are rules of thumb, measured by conditional_coverage.
_OUTLYING = 5.0
_ALL = slice(None)


@dataclass(frozen=True)
class VarForm:
    """``run`` gives the next rows and their factors, and ``innovations`` the one-step errors.

    ``advance`` maps changes in the last ``lags`` rows, each W x K and the latest first, to the
    change in the next one. ``inflation`` is the errors' ``optimism``, and ``projection`` and
    ``loadings`` split a row. A ``plain`` VAR has neither factors nor a penalty, and a ``linear``
    one does not clip. A ``winsorised`` one limits its errors, for a covariance of ordinary times.
    """

    train: Floats
    lags: int
    run: Callable[[Floats, int, bool], tuple[Floats, Floats]]
    innovations: Callable[[Floats], Floats]
    advance: Callable[[list[Floats]], Floats]
    inflation: Floats
    projection: Floats
    loadings: Floats
    plain: bool = False
    linear: bool = False
    winsorised: bool = False

    @cached_property
    def by_rows(self) -> "VarForm":
        """A linear one without a constant, whose forecasts stay if they come true.

        The paper's iterate the factors and the idiosyncratic parts apart, whereas a row that is
        observed is split anew. This splits each forecast too.
        """

        def run(z: Floats, steps: int, _: bool) -> tuple[Floats, Floats]:
            rows = self.carried(z[len(z) - self.lags :, :, None], steps)[:, :, 0]
            return rows, rows @ self.projection

        return replace(self, run=run)

    @cached_property
    def errors(self) -> Floats:
        """In the estimation sample."""
        errors = self.innovations(self.train)
        return np.clip(errors, *clip_bounds(errors, CLIP)) if self.winsorised else errors

    @cached_property
    def ordinary(self) -> "VarForm":
        """With winsorised errors, so that no few dates say how shocks spread. Its means are not
        used, and so take the quick linear way."""
        return replace(self.by_rows, winsorised=True, linear=True)

    @cached_property
    def sample_root(self) -> Floats:
        """A root of the errors' own second moments, with no more columns than they have rows."""
        return np.transpose(np.linalg.qr(self.errors, mode="r")) / np.sqrt(len(self.errors))

    @cached_property
    def root(self) -> Floats:
        """The Cholesky factor of the errors' covariance, which is regularised unless ``plain``."""
        if self.plain:
            sigma = second_moments(self.errors * np.sqrt(self.inflation))
            if is_positive_definite(sigma):
                return np.linalg.cholesky(sigma)
        sigma = error_covariance(self.errors, self.loadings.shape[1], self.inflation)
        return np.linalg.cholesky(sigma)

    def carried(self, changes: Floats, steps: int, series: Ints | slice = _ALL) -> Floats:
        """What ``changes`` to the last rows, the oldest first, do to the next ``steps``."""
        recent, found = list(changes[::-1]), np.zeros((steps, *changes[:0, series].shape[1:]))
        if self.lags > 0 and changes.size > 0:
            for step in range(steps):
                recent = [self.advance(recent[: self.lags]), *recent[: self.lags - 1]]
                found[step] = recent[0][series]
        return found

    def responses(self, impact: Floats, steps: int, series: Ints | slice = _ALL) -> Floats:
        """steps x series x K: the moving-average matrices times ``impact``."""
        later = self.carried(impact[None], max(steps - 1, 0), series)
        return np.concatenate([impact[None, series], later])


def of_system(forecaster: SystemForecaster, steps: int = 1) -> VarForm:
    """``steps`` matters only if the forecaster has not fitted every equation yet."""
    system = forecaster.reaching(steps)
    components, start = system.components, system.start
    r, width = components.estimated, len(components.loadings)
    loadings = np.vstack([components.loadings, np.eye(components.count)[r:]])

    def run(z: Floats, steps: int, direct: bool) -> tuple[Floats, Floats]:
        factors, own = forecaster.paths(z, steps, direct)
        rows = factors @ loadings.T
        rows[:, :width] += own
        return rows, factors

    def innovations(z: Floats) -> Floats:
        u, v = system.innovations(z)
        errors = u @ loadings.T
        errors[:, :width] += v
        return errors

    def advance(recent: list[Floats]) -> Floats:
        found = np.zeros(recent[0].shape)
        for lag, change in enumerate(recent):
            factors = components.projection.T @ change
            if lag < system.factor_lags:
                block = system.factor_coef[:, lag * len(factors) : (lag + 1) * len(factors)]
                found += loadings @ (block @ factors)
            if lag < system.lags:
                own = change[:width] - components.loadings @ factors
                found[:width] += system.coef[:, lag * width : (lag + 1) * width] @ own
        return found

    used = np.r_[forecaster.used(system), [system.factor_regressors] * components.observed]
    inflation = optimism(len(forecaster.train) - start, used)
    parts = run, innovations, advance, inflation, components.projection, loadings
    return VarForm(forecaster.train, start, *parts, forecaster.is_plain_var, linear=True)


def of_average(forecaster: AverageForecaster) -> VarForm:
    """Changes are carried as though nothing were clipped."""
    rule, scale = forecaster.rule, forecaster.winsorise.scale[:, None]
    width, components = len(scale), forecaster.components
    whole = replace(forecaster, targets=np.arange(width))
    whole._direct.update(forecaster._direct)
    projection = components.projection / scale

    def run(z: Floats, steps: int, direct: bool) -> tuple[Floats, Floats]:
        rows = np.add(*whole.forecast(z, steps, direct))
        forecaster._direct.update(whole._direct)
        return rows, rows @ projection

    def innovations(z: Floats) -> Floats:
        return z[whole.start :] - whole.fitted(z)

    def advance(recent: list[Floats]) -> Floats:
        scaled = np.vstack([x / scale for x in recent[: rule.shared.shape[1] // width]])
        own = sum(rule.own[:, lag, None] * change for lag, change in enumerate(recent))
        return own + rule.shared[:, : len(scaled)] @ scaled

    parts = run, innovations, advance, rule.inflation, projection, components.loadings * scale
    return VarForm(forecaster.train, whole.start, *parts)


def error_covariance(errors: Floats, factors: int, inflation: Floats) -> Floats:
    """A few factors plus a sparse part, as the covariance of errors out of sample.

    Conditioning on the sample's own covariance would fit its noise. Much of what estimation adds
    to an error is the series' own, and goes on the diagonal. Outlying rows are scaled down.
    """
    nobs, width = errors.shape
    size = np.sqrt(np.maximum(mean_squares(errors), 1e-200))
    usual = np.maximum(np.median(np.abs(errors), axis=0), 0.2 * size)
    level = mean_squares((errors / usual).T)
    most = _OUTLYING * max(1, 4 / width) * np.median(level)
    rows = errors * np.sqrt(np.minimum(1, (most + 1e-200) / (level + 1e-200)))[:, None]
    rows /= np.sqrt(np.maximum(mean_squares(rows), 1e-200))
    components = principal_components(rows, min(factors, width // 3, nobs // 5))
    components = components.first(components.usable)
    loadings = components.loadings
    own = regularise(components.split(rows)[1], loadings)
    # The factors' variance is that of their estimates by GLS, less those estimates' noise.
    weighted = linalg.solve(own.sigma, loadings, assume_a="pos") if loadings.size else loadings
    noise = np.linalg.inv(loadings.T @ weighted)
    paths = rows @ weighted @ noise
    sigma = own.sigma + loadings @ positive_part(paths.T @ paths / nobs - noise) @ loadings.T
    used = components.count + SELECTED_LINK * (own.support.sum(axis=1) - 1)
    given_the_rest = 1 / np.diag(np.linalg.inv(sigma))
    added = (optimism(nobs, np.minimum(used, nobs / 3)) - 1) * given_the_rest
    sigma[np.diag_indices(width)] += added + (inflation - 1) * np.diag(own.sigma + sigma) / 2
    spread = size * np.sqrt(inflation)
    return to_correlation(sigma)[0] * np.outer(spread, spread)
