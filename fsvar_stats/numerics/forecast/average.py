"""The recommended forecaster: a weighted mean of a ridge, a lasso and the paper's system.

All three are linear in a series' own lags and in lags of the clipped panel, so their mean is one
such rule. Only outliers make it nonlinear. docs/reference/mathematics.md gives the ideas.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.factors import scaling
from fsvar_stats.numerics.factors.gaps import Fills
from fsvar_stats.numerics.factors.pca import Components, principal_components
from fsvar_stats.numerics.forecast import shrinkage
from fsvar_stats.numerics.forecast.forecasters import SystemForecaster
from fsvar_stats.numerics.forecast.shrinkage import OwnLags, Shrunk
from fsvar_stats.numerics.lags import stack_lags
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.lasso.optimism import optimism
from fsvar_stats.numerics.linalg import mean_squares
from fsvar_stats.numerics.parallel import Workers, one_blas_thread
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.orders import OrderGrid, score_orders
from fsvar_stats.numerics.var.system import estimate_system

MEMBERS = ("ridge", "lasso", "system")
# These and the constants in ``shrinkage`` were tuned on FRED-MD and FRED-QD from 1990.
# forecast_accuracy measures them, also on earlier years and on portfolios.
CLIP = 3.0  # interquartile ranges, at which the other series are winsorised
_OWN_LAGS, _SHARED_LAGS = 12, 4  # the most lags of the target, and of the panel
_SHARPNESS = 10  # a member's weight is proportional to its estimated error ** -10
# First autocorrelations over which a series goes from having its outliers cut to keeping them.
_PERSISTENT, _REVERSING = (0.8, 0.9), (-0.3, -0.1)
_OUTLYING = 4.0  # interquartile ranges; an ordinary recession stays within them
_FADING = 4  # an outlying date's weight = (distance / bound) ** -4
_LAG_PENALTY = 0.3  # the lasso's weight on lag j is j ** 0.3


@dataclass(frozen=True)
class Winsoriser:
    """The panel as regressors: winsorised, shrunk to the median on outlying dates, and rescaled.

    ``memory`` runs from -1 for a series that reverses to 1 for one that persists or has no bounds.
    If it is None, the rule does nothing about outliers but winsorise the other series.
    """

    bounds: Floats
    location: Floats
    scale: Floats
    memory: Floats | None = None

    @classmethod
    def of(cls, z: Floats) -> Self:
        """With the bounds and moments of these rows."""
        bounds, width = scaling.clip_bounds(z, CLIP), z.shape[1]
        unscaled = cls(bounds, np.zeros(width), np.ones(width), _memory(z, bounds))
        scaled = scaling.rescale(unscaled(z), True)
        return replace(unscaled, location=scaled.location, scale=scaled.scale)

    def __call__(self, z: Floats) -> Floats:
        clipped = np.clip(z, *self.bounds)
        if self.memory is not None:
            shrinkage_share = (1 - self._date_weight(z, self.memory)) * (
                1 - np.maximum(self.memory, 0)
            )
            clipped = clipped - shrinkage_share * (clipped - self._middle_and_reach()[0])
        return (clipped - self.location) / self.scale

    def own(self, z: Floats) -> Floats:
        """Each series as its own regressor: cut at twice the bounds, or on an outlying date
        at the bounds, unless its ``memory`` says that the excess will last or reverse."""
        if self.memory is None:
            return z
        middle, reach = self._middle_and_reach()
        reach = reach * (1 + self._date_weight(z, self.memory))
        cut = np.clip(z, middle - reach, middle + reach)
        return cut + np.abs(self.memory) * (z - cut)

    def _middle_and_reach(self) -> tuple[Floats, Floats]:
        lower, upper = np.where(np.isfinite(self.bounds), self.bounds, 0)
        return (upper + lower) / 2, (upper - lower) / 2

    def _date_weight(self, z: Floats, memory: Floats) -> Floats:
        """For each row: 1 until a quarter of the series, and at least two, are ``_OUTLYING``, and
        then falling towards 0. Persistent series are left out, as they may stay out for long."""
        transient = np.flatnonzero(memory <= 0)
        if len(transient) < 2:
            return np.ones((*z.shape[:-1], 1))
        middle, reach = self._middle_and_reach()
        distance = np.abs(z[..., transient] - middle[transient]) / reach[transient]
        quartile = np.quantile(distance, 0.75, axis=-1, method="lower", keepdims=True)
        return np.maximum(quartile * CLIP / _OUTLYING, 1) ** -_FADING


def _memory(z: Floats, bounds: Floats) -> Floats:
    """From the first autocorrelation with and without the outliers: either may show it."""
    both = np.array([z, np.clip(z, *bounds)])
    both -= both.mean(axis=1, keepdims=True)
    rho = (both[:, 1:] * both[:, :-1]).sum(axis=1) / (both**2).sum(axis=1)
    persists = np.interp(rho.max(axis=0), _PERSISTENT, (0, 1))
    reverses = np.interp(rho.min(axis=0), _REVERSING, (-1, 0))
    return np.where(np.isfinite(bounds[0]), np.where(persists > 0, persists, reverses), 1.0)


@dataclass(frozen=True)
class Rule:
    """Series i is predicted by intercept_i + own_i @ (its L lags) + shared_i @ (the panel's lags).

    Its lags pass through ``Winsoriser.own``, which leaves ordinary values alone. ``weights`` are
    the members', a row each, and ``inflation`` is ``optimism`` for the mean.
    """

    intercept: Floats
    own: Floats
    shared: Floats
    weights: Floats
    inflation: Floats

    def __call__(self, recent: Floats, winsorise: Winsoriser) -> Floats:
        """From origins x L x N values, the latest first."""
        count = self.shared.shape[1] // len(self.own)
        lags = winsorise(recent[:, :count]).reshape(len(recent), -1)
        own = np.einsum("tli,il->ti", winsorise.own(recent), self.own)
        return self.intercept + own + lags @ self.shared.T


def _recent(z: Floats, lags: int) -> Floats:
    """For every origin that has them, its latest ``lags`` rows."""
    return np.lib.stride_tricks.sliding_window_view(z, lags, axis=0)[:, :, ::-1].transpose(0, 2, 1)


def _volatility_weights(errors: Floats) -> Floats:
    """Weights that sum to one, and fall as the typical series' squared error in a row rises."""
    squares = errors**2
    usual = np.maximum(np.median(squares, axis=1), 1e-3 * squares.mean(axis=1) + 1e-100)
    level = np.median(squares / usual[:, None], axis=0)
    reliance = 0.5 * len(errors) / (len(errors) + 5)  # few series say little about a row
    weights = 1 / (1 - reliance + reliance * level / max(np.median(level), 1e-100))
    return weights / weights.sum()


def _excess(errors: Floats, weights: Floats) -> Floats:
    """What clipping takes off each series' errors, centred so that a skewed one keeps its mean."""
    excess = errors - np.clip(errors.T, *scaling.clip_bounds(errors.T, CLIP)).T
    return excess - (excess @ weights)[:, None]


@dataclass(frozen=True)
class AverageForecaster:
    """``rule`` is the one-step rule for all series, and ``orders`` are its system's (r, p, q)."""

    train: Floats
    targets: Ints
    winsorise: Winsoriser = field(metadata={"saved as": "borrowed"})
    components: Components
    orders: tuple[int, int, int]
    rule: Rule
    _direct: dict = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def start(self) -> int:
        return self.rule.own.shape[1]

    def _ahead(self, horizon: int) -> Rule:
        if horizon > 1 and horizon not in self._direct:
            found = fit_rule(self.train, self.winsorise, self.components, self.orders, horizon)
            self._direct[horizon] = found
        return self._direct.get(horizon, self.rule)

    def _paths(self, z: Floats, steps: int, direct: bool) -> list[Floats]:
        """For each step, the forecasts from every origin in z."""
        recent, found = _recent(z, self.start), []
        for step in range(steps):
            found.append(self._ahead(step + 1 if direct else 1)(recent, self.winsorise))
            if not direct and step + 1 < steps:
                recent = np.concatenate([found[-1][:, None], recent[:, :-1]], axis=1)
        return found

    def fitted(self, z: Floats) -> Floats:
        return self._paths(z, 1, False)[0][:-1, self.targets]

    def forecast(self, z: Floats, steps: int, direct: bool) -> tuple[Floats, Floats]:
        mean = np.vstack(self._paths(z[-self.start :], steps, direct))
        own = self.components.split(mean / self.winsorise.scale)[1] * self.winsorise.scale
        return (mean - own)[:, self.targets], own[:, self.targets]

    def variances(self, steps: int, direct: bool) -> Floats:
        """From the rule's own errors at each step in the sample, while half the rows have one."""
        measured = steps if direct else min(steps, (len(self.train) - self.start) // 2)
        found = [
            mean_squares(self.train[self.start + h :] - path[: -h - 1])
            # Iterating damps the fitted coefficients' effect, and with it the optimism.
            * (self._ahead(h + 1).inflation if direct else self.rule.inflation ** (1 / (h + 1)))
            for h, path in enumerate(self._paths(self.train, measured, direct))
        ]
        return np.array(found + found[-1:] * (steps - measured))[:, self.targets]


def fit_average(
    z: Floats, targets: Ints, factors: int, grid: OrderGrid, workers: Workers, gaps: Bools
) -> AverageForecaster:
    """The lasso sees ``factors`` components; the system's orders are the best of ``grid``, by
    the cells that are no ``gaps``."""
    winsorise = Winsoriser.of(z)
    clipped = winsorise(z)
    components = principal_components(clipped, factors)
    components = components.first(components.usable)
    grid = replace(grid, factors=range(components.count + 1))
    fills = Fills.of(np.where(gaps, np.nan, clipped), standardize=False)
    scores = score_orders(clipped, components, grid, Penalty(), workers=workers, fills=fills)
    orders = scores.best("innovation")
    with one_blas_thread():
        rule = fit_rule(z, winsorise, components, orders, 1)
    return AverageForecaster(z, targets, winsorise, components, orders, rule)


def lag_lengths(length: int, system_lags: int) -> tuple[int, int]:
    """How many own lags and how many of the panel a sample of this length gets."""
    own = max(min(_OWN_LAGS, length // 16), system_lags, 1)
    return own, max(min(_SHARED_LAGS, own), system_lags)


def fit_rule(
    z: Floats, winsorise: Winsoriser, components: Components, orders: tuple[int, ...], horizon: int
) -> Rule:
    """Fit the three members with the response ``horizon`` rows ahead, and combine them."""
    own_lags, shared_lags = lag_lengths(len(z), max(orders[1:]))
    y, history, clipped = z[own_lags - 1 + horizon :].T, winsorise.own(z), winsorise(z)
    lags = np.ascontiguousarray(_recent(history, own_lags)[:-horizon].transpose(2, 0, 1))
    shared = stack_lags(clipped, range(own_lags - 1, len(z) - horizon), shared_lags - 1)
    unit = history.std(axis=0)[:, None]  # the priors are stated for series of unit variance

    def own_lags_under(y: Floats, weights: Floats) -> OwnLags:
        centred = y - (y @ weights)[:, None], lags - (weights @ lags)[:, None]
        root = np.sqrt(weights * len(weights)) / unit
        return OwnLags.tuned(centred[0] * root, centred[1] * root[:, :, None])

    plain = own_lags_under(y, np.full(len(shared), 1 / len(shared)))
    innovations = plain.errors(plain.posterior()[0])
    weights = _volatility_weights(innovations)
    if winsorise.memory is not None:
        y = y - _excess(innovations, weights) * unit * np.isfinite(winsorise.bounds[:1].T)
    own = own_lags_under(y, weights)
    design = (shared - weights @ shared) * np.sqrt(weights * len(weights))[:, None]
    system = _system(clipped, components, orders, horizon, own.posterior()[0], shared_lags)
    fits = _ridge(own, design, shared_lags), _lasso(own, design, shared_lags, components), system
    own_coef, used = np.array([fit.own for fit in fits]), np.array([fit.used for fit in fits]) + 1
    units = unit, unit, winsorise.scale[:, None]
    shared_coef = np.array([fit.shared * scale for fit, scale in zip(fits, units, strict=True)])

    errors = y - np.einsum("itl,kil->kit", lags, own_coef) - shared_coef @ shared.T
    intercept = errors @ weights
    risk = (errors - intercept[..., None]) ** 2 @ weights * optimism(len(weights), used) + 1e-100
    mix = (risk.min(axis=0) / risk) ** _SHARPNESS
    mix /= mix.sum(axis=0)

    def mean(part: Floats) -> Floats:
        return np.einsum("ki,ki...->i...", mix, part)

    inflation = optimism(len(weights), mean(used))
    return Rule(mean(intercept), mean(own_coef), mean(shared_coef), mix, inflation)


def _ridge(own: OwnLags, shared: Floats, lags: int) -> Shrunk:
    """Dense: every series matters a little, and lag j a j-th as much as the first."""
    width = len(own.y)
    spread = np.repeat(1 / np.arange(1, lags + 1), width) / math.sqrt(width)
    fit = shrinkage.ridge(own, shared * spread)
    return Shrunk(fit.own, fit.shared * spread, fit.used)


def _lasso(own: OwnLags, shared: Floats, lags: int, components: Components) -> Shrunk:
    """Sparse: a few series or factors matter, with a penalty that rises slowly with the lag."""
    width, nobs = len(own.y), len(shared)
    series = shared.reshape(nobs, lags, width)
    design = np.concatenate([series, series @ components.projection], axis=2)
    weights = np.repeat(np.arange(1, lags + 1) ** _LAG_PENALTY, design.shape[2])
    fit = shrinkage.lasso(own, design.reshape(nobs, -1), weights)
    coef = fit.shared.reshape(width, lags, -1)
    coef = coef[:, :, :width] + coef[:, :, width:] @ components.projection.T
    return Shrunk(fit.own, coef.reshape(width, -1), fit.used)


def _system(
    clipped: Floats,
    components: Components,
    orders: tuple[int, ...],
    horizon: int,
    autoregression: Floats,
    lags: int,
) -> Shrunk:
    """The paper's model on the clipped panel. What clipping took off a series' own history comes
    back through its autoregression."""
    r, p, q = orders
    leading, width = components.first(r), clipped.shape[1]
    system = estimate_system(clipped, leading, p, q, Penalty(), horizon=horizon)
    links = dynamics.to_lag_matrices(system.coef)
    coef = np.zeros((lags, width, width))
    coef[:p] = links - links @ leading.loadings @ leading.projection.T
    coef[:q] += (
        leading.loadings @ dynamics.to_lag_matrices(system.factor_coef) @ leading.projection.T
    )
    own = autoregression * (np.arange(autoregression.shape[1]) < lags)
    coef[:, np.arange(width), np.arange(width)] -= own[:, :lags].T
    used = SystemForecaster(clipped, system, Penalty(), np.arange(width)).used(system) + r * q
    return Shrunk(own, coef.transpose(1, 0, 2).reshape(width, -1), used)
