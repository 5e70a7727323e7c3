"""A regression's part of the world, and what one draw of it gives."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import signal

from fsvar_stats.bootstrap import attenuation
from fsvar_stats.bootstrap.errors import OverlappingErrors, SignedErrors
from fsvar_stats.bootstrap.noise import VarNoise
from fsvar_stats.bootstrap.seeds import trial_generators
from fsvar_stats.bootstrap.terms import Plan
from fsvar_stats.bootstrap.world import Estimate, World
from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.factors.pca import Components
from fsvar_stats.numerics.regression.augmented import Equation, stack_lags
from fsvar_stats.numerics.regression.double_selection import DoubleSelection
from fsvar_stats.numerics.regression.least_squares import LeastSquares, least_squares
from fsvar_stats.numerics.regression.robust import WorkingModel
from fsvar_stats.numerics.var import dynamics

_LEAST_NOISE = 0.2  # share of the residual variance that is always left to the errors


@dataclass(frozen=True)
class Fitted:
    """A fitted regression, as arrays.

    ``future`` are the origins to forecast from, and ``lags`` those of the studentising HAC.
    ``groups`` are the near twins of each ``chosen`` series, and ``events`` the rows of rare terms.
    """

    equation: Equation
    target: Floats
    terms: Floats
    z: Floats
    components: Components
    chosen: Ints
    groups: list[Ints]
    controls: Ints
    plan: Plan
    future: range
    lags: int
    events: Bools

    @property
    def span(self) -> int:
        """Errors this many rows apart are taken to be uncorrelated."""
        return self.equation.horizon if self.equation.horizon > 1 else self.lags + 1

    def covariance(self, fit: LeastSquares, count: int) -> Floats:
        """The one that studentises the first ``count`` coefficients."""
        return fit.covariance(count, self.lags, self.events, self.span)

    def by_lag(self, matrix: Floats, terms: bool = False) -> Floats:
        """An r x r matrix applied to each lag of the factors, and perhaps the terms left alone."""
        first, r = len(self.equation.exposed) * terms, len(matrix)
        found = np.eye(first + r * (self.equation.factor_lags + 1))
        for start in range(first, len(found), max(r, 1)):
            found[start : start + r, start : start + r] = matrix
        return found

    def debias(
        self, selection: DoubleSelection, y: Floats, fixed: Floats, candidates: Floats
    ) -> Floats:
        """The de-biased estimates of the series that the data selected, above their errors."""
        found = np.zeros((2, len(self.chosen)))
        for k, controls in enumerate(
            selection.controls_for(self.chosen, self.groups) if found.size else []
        ):
            own = candidates[:, self.chosen[k], None]
            fit = least_squares(y, np.hstack([own, fixed, candidates[:, controls.kept]]))
            found[:, k] = fit.params[0], math.sqrt(fit.covariance(1, self.lags)[0, 0])
        return found


class RegressionDraw(NamedTuple):
    """One draw, lined up with the data's factors.

    Its coefficients are M* b + ``noise``, where b is its estimand; ``columns`` are the factors'
    columns of M*, and ``attenuation`` is M* without terms or lags. ``missed`` are the errors of
    the series that the data selected, and ``kept`` marks those that the draw's lasso did. The
    forecasts' ``mean_errors`` are against the expected target, and ``errors`` the drawn one.
    """

    noise: Floats
    covariance: Floats
    columns: Floats
    attenuation: Floats
    missed: Floats
    missed_se: Floats
    kept: Floats
    mean_errors: Floats
    errors: Floats
    variance: Floats


class _Sample(NamedTuple):
    """A drawn panel's estimate, regressors and target, on the sample's rows and the future's."""

    found: Estimate
    fixed: Floats
    candidates: Floats
    y: Floats


@dataclass(frozen=True)
class Target:
    """y* = (w*, f, xi*) @ ``theta`` + errors, where ``factors`` holds f and its lags.

    The errors are ``scale`` times the sum of ``own`` ones and ``passed`` times the target's shocks
    in the panel. Those of forecasts are resampled from ``pool``.
    """

    fitted: Fitted
    world: World
    factors: Floats
    theta: Floats
    own: SignedErrors | OverlappingErrors
    passed: Floats
    pool: Floats
    scale: float = 1.0

    @classmethod
    def of(cls, fitted: Fitted, world: World, fit: LeastSquares, signal: Floats) -> Self:
        """``fit`` is the data's, and ``signal`` the part of its factors' coefficients to trust.

        The estimates are attenuated, and the residuals hold the factors' errors. Each draw adds
        both again, so both are taken out, as measured on the trial panels.
        """
        equation, n = fitted.equation, len(fit.resid)
        resid = fit.resid / np.sqrt(np.maximum(1 - fit.leverage, 1e-8))
        shocks = _own_shocks(fitted, world, fitted.z - world.common)
        calm = fitted.events.sum(axis=1) == 0
        passed = np.linalg.lstsq(shocks[calm], resid[calm], rcond=None)[0]
        rows = range(equation.first, fitted.future.stop)
        factors = stack_lags(world.factors, rows, equation.factor_lags)
        own = resid - shocks @ passed
        model = WorkingModel.of(fit.basis, fit.resid - shocks @ passed, fitted.span, fitted.events)
        block = max(min(2 * fitted.lags, n // 10), 1)
        errors = (
            OverlappingErrors.of(model, own)
            if equation.horizon > 1
            else SignedErrors(own, block, calm, model.turbulence)
        )
        raw = cls(fitted, world, factors, fit.params, errors, passed, resid[calm])
        if signal.size == 0:
            return raw
        trials = map(raw._trial, trial_generators())
        slopes, columns, wind, left = (np.mean(p, axis=0) for p in zip(*trials, strict=True))
        m, terms = len(signal), len(equation.exposed)
        beta = wind @ attenuation.inverse(columns)[0][-m:, -m:] @ signal
        explained = beta @ left @ beta / (n * resid.var())
        beta = beta * math.sqrt(min(1, (1 - _LEAST_NOISE) / max(explained, 1e-300)))
        theta = np.r_[fit.params[:terms] - slopes[:terms] @ beta, beta, fit.params[terms + m :]]
        return replace(raw, theta=theta, scale=math.sqrt(max(1 - explained, _LEAST_NOISE)))

    def _trial(self, random: np.random.Generator) -> tuple[Floats, Floats, Floats, Floats]:
        """The true factors' regression on the estimated design, M*, H*' and what is left."""
        fitted, n = self.fitted, len(self.fitted.equation.rows)
        found, fixed, candidates, _ = self._simulate(random, self._errors(random))
        design = np.hstack([fixed[:n], candidates[:n, fitted.controls]])
        slopes = least_squares(self.factors[:n, 0], design).influence.T @ self.factors[:n]
        left, wind = self.factors[:n] - design @ slopes, fitted.by_lag(found.wind)
        slopes = fitted.by_lag(found.turn, True).T @ slopes[: fixed.shape[1]]
        return slopes, slopes @ wind, wind, left.T @ left

    def _simulate(self, random: np.random.Generator, errors: Floats) -> _Sample:
        fitted, equation = self.fitted, self.fitted.equation
        rows = range(equation.first, fitted.future.stop)
        xi = self.world.noise.draw(random)
        shocks = _own_shocks(fitted, self.world, xi)  # before centring: their mean is an error too
        xi -= xi.mean(axis=0)
        lag, series = np.divmod(fitted.controls, xi.shape[1])
        parts = xi[np.arange(rows.start, rows.stop)[:, None] - lag, series]
        x, terms = np.add(xi, self.world.common, out=xi), fitted.terms.copy()
        for reading in fitted.plan.from_panel:
            reading.add(terms, x[:, reading.source] - fitted.z[:, reading.source])
        y = np.hstack([terms[rows.start : rows.stop], self.factors, parts]) @ self.theta + errors
        y[: len(shocks)] += shocks @ self.passed * self.scale
        if own := fitted.plan.from_target:
            # So far the target's past is the observed one. Departures from it now feed back.
            feedback = np.eye(1, 1 + equation.horizon + max(reading.lag for reading in own))[0]
            for reading in own:
                weight = self.theta[reading.term] * reading.weight
                feedback[equation.horizon + reading.lag] -= weight
            ahead = slice(rows.start + equation.horizon, rows.stop + equation.horizon)
            observed, change = np.nan_to_num(fitted.target[ahead]), np.zeros(len(fitted.target))
            change[ahead] = signal.lfilter([1], feedback, y - observed)
            y = observed + change[ahead]
            for reading in own:
                reading.add(terms, change)
        found = self.world.estimate(x)
        return _Sample(found, *equation.regressors(terms, found.z, found.components, rows), y)

    def _errors(self, random: np.random.Generator) -> Floats:
        """Those of the sample's rows, then those to forecast."""
        own, count = self.own.draw(random), len(self.fitted.future)
        later = (random.integers(2, size=count) * 2.0 - 1)[::-1]
        later *= self.pool[random.integers(len(self.pool), size=count)]
        return self.scale * np.concatenate([own, later])

    def draw(self, random: np.random.Generator) -> RegressionDraw:
        """One draw's statistics."""
        fitted, equation, n = self.fitted, self.fitted.equation, len(self.fitted.equation.rows)
        errors = self._errors(random)
        found, fixed, candidates, y = self._simulate(random, errors)
        coef, kept, count = np.zeros(candidates.shape[1]), fitted.controls, fixed.shape[1]
        missed = se = np.zeros(0)
        if equation.sparse:
            selection = equation.selection(y[:n], fixed[:n], candidates[:n])
            coef, kept = selection.coef, selection.controls().kept
            estimates, se = fitted.debias(selection, y[:n], fixed[:n], candidates[:n])
            gamma = np.zeros(len(coef))
            gamma[fitted.controls] = self.theta[count:]
            gamma *= np.tile(found.scale, equation.panel_lags + 1)
            missed = estimates - gamma[fitted.chosen]
        fit = least_squares(y[:n], np.hstack([fixed[:n], candidates[:n, kept]]))
        turn, terms = fitted.by_lag(found.turn, True), len(equation.exposed)
        slopes = turn.T @ (fit.inverse[:count] @ (fit.basis.T @ self.factors[:n]))
        noise = fit.params[:count] @ turn - slopes @ self.theta[terms:count]
        noise[:terms] -= self.theta[:terms]
        sparse_part = candidates @ coef
        given = least_squares(y[:n] - sparse_part[:n], fixed[:n]) if kept.size else fit
        forecast_errors = fixed[n:] @ given.params + sparse_part[n:] - y[n:]
        return RegressionDraw(
            noise=noise,
            covariance=turn.T @ fitted.covariance(fit, count) @ turn,
            columns=slopes @ fitted.by_lag(found.wind),
            attenuation=found.attenuation,
            missed=missed,
            missed_se=se,
            kept=coef != 0,
            mean_errors=forecast_errors + errors[n:],
            errors=forecast_errors,
            variance=fit.resid.var(),
        )


def _own_shocks(fitted: Fitted, world: World, xi: Floats) -> Floats:
    """For each origin t, the target's innovations in the panel at t + 1, ..., t + h.

    They are part of the regression's error and also move later regressors, which is what biases
    the coefficient of an own lag. Only a world with a VAR has them.
    """
    equation, column, noise = fitted.equation, fitted.plan.column, world.noise
    if column is None or not isinstance(noise, VarNoise) or noise.coef.shape[1] == 0:
        return np.zeros((len(equation.rows), 0))
    lags, horizon = dynamics.lag_order(noise.coef), equation.horizon
    links, padded = slice(*noise.coef.indptr[column : column + 2]), np.zeros((len(xi) + horizon, 1))
    lag, series = np.divmod(noise.coef.indices[links], xi.shape[1])
    past = xi[np.arange(lags - 1, len(xi) - 1)[:, None] - lag, series]
    padded[lags : len(xi), 0] = xi[lags:, column] - past @ noise.coef.data[links]
    return stack_lags(padded, range(equation.first + horizon, equation.stop + horizon), horizon - 1)
