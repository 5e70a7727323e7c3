"""Draws of a regression's coefficients, selections and forecasts."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy import signal

from fsvar_stats.bootstrap.calibration import bias_uncertainty
from fsvar_stats.bootstrap.intervals import Draws
from fsvar_stats.bootstrap.noise import VarNoise
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.terms import Plan
from fsvar_stats.bootstrap.world import Estimate, World
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.factors.pca import Components
from fsvar_stats.numerics.regression.augmented import Equation, stack_lags
from fsvar_stats.numerics.regression.double_selection import DoubleSelection
from fsvar_stats.numerics.regression.least_squares import least_squares
from fsvar_stats.numerics.var import dynamics

_ROUNDS, _PILOTS = 3, 16
_LEAST_NOISE = 0.2  # share of the residual variance that calibration always leaves to the errors


@dataclass(frozen=True)
class Fitted:
    """A fitted regression, as arrays.

    ``future`` are the origins to forecast from, and ``lags`` those of the studentising HAC.
    """

    equation: Equation
    target: Floats
    terms: Floats
    z: Floats
    components: Components
    chosen: Ints
    controls: Ints
    plan: Plan
    future: range
    lags: int


@dataclass(frozen=True)
class CoefficientDraws:
    """``frequency`` is each candidate's share of draws in which the lasso kept it.

    ``mean_errors`` and ``errors`` are each draw's forecast less the expected and the drawn target.
    """

    fixed: Draws
    selected: Draws
    frequency: Floats
    mean_errors: Floats
    errors: Floats


@dataclass(frozen=True)
class _Regression:
    """The regression's part of the world: y* = (w*, f, xi*) @ ``theta`` + errors.

    The errors are ``resid`` with random signs, plus ``passed`` times the target's own shocks in
    the panel. The errors of forecasts are resampled from ``pool``.
    """

    fitted: Fitted
    world: World
    theta: Floats
    resid: Floats
    passed: Floats
    pool: Floats

    @property
    def _rows(self) -> range:
        return range(self.fitted.equation.first, self.fitted.future.stop)

    def simulate(
        self, random: np.random.Generator, errors: Floats
    ) -> tuple[Estimate, Floats, Floats, Floats]:
        """A panel's estimate, the fixed regressors and candidates, and the target, on all rows."""
        fitted, equation, rows = self.fitted, self.fitted.equation, self._rows
        xi = self.world.noise.draw(random)
        shocks = _own_shocks(fitted, self.world, xi)  # before centring: their mean is an error too
        xi -= xi.mean(axis=0)
        x, terms = self.world.panel(xi), fitted.terms.copy()
        for reading in fitted.plan.from_panel:
            reading.add(terms, x[:, reading.source] - fitted.z[:, reading.source])
        factors = stack_lags(self.world.factors, rows, equation.factor_lags)
        parts = stack_lags(xi, rows, equation.panel_lags)[:, fitted.controls]
        y = np.hstack([terms[rows.start : rows.stop], factors, parts]) @ self.theta + errors
        y[: len(self.resid)] += shocks @ self.passed
        if readings := fitted.plan.from_target:
            # So far the target's past is the observed one. Departures from it now feed back.
            feedback = np.eye(1, 1 + equation.horizon + max(reading.lag for reading in readings))[0]
            for reading in readings:
                feedback[equation.horizon + reading.lag] -= (
                    self.theta[reading.term] * reading.weight
                )
            ahead = slice(rows.start + equation.horizon, rows.stop + equation.horizon)
            observed, change = np.nan_to_num(fitted.target[ahead]), np.zeros(len(fitted.target))
            change[ahead] = signal.lfilter([1], feedback, y - observed)
            y = observed + change[ahead]
            for reading in readings:
                reading.add(terms, change)
        found = self.world.estimate(x)
        return found, *equation.regressors(terms, found.z, found.components, rows), y

    def contrasts(self, rotation: Floats) -> Floats:
        """The matrix that turns each lag's factor coefficients by ``rotation``'."""
        equation = self.fitted.equation
        terms, r = len(equation.exposed), len(rotation)
        matrix = np.eye(terms + r * (equation.factor_lags + 1))
        for first in range(terms, len(matrix), max(r, 1)):
            matrix[first : first + r, first : first + r] = rotation
        return matrix

    def calibrated(self, run: Run, se: Floats) -> Self:
        """Undo the attenuation of the factors' coefficients, and take the factors' estimation
        error out of the residuals, since each draw adds both again. ``se`` are the data's."""
        factors = slice(len(self.fitted.equation.exposed), len(se))
        current, share = self, 1.0
        for _ in range(_ROUNDS):
            pilots = run.helpers.map(partial(current._pilot, run), range(_PILOTS), "Calibrating")
            params, variances = np.mean(pilots, axis=0)[:, factors]
            theta = current.theta.copy()
            theta[factors] += self.theta[factors] - params
            share = np.clip(share + 1 - np.mean(variances / se[factors] ** 2), _LEAST_NOISE, 1)
            errors = (part * np.sqrt(share) for part in (self.resid, self.passed, self.pool))
            current = type(self)(self.fitted, self.world, theta, *errors)
        return current

    def _pilot(self, run: Run, i: int) -> tuple[Floats, Floats]:
        # Pairs of pilots share a panel and have opposite errors, which then cancel.
        random, n = run.seeds.generator("regression pilot", i // 2), len(self.resid)
        errors = self._errors(random) * (-1) ** i
        found, fixed, candidates, y = self.simulate(random, errors)
        fit = least_squares(y[:n], np.hstack([fixed, candidates[:, self.fitted.controls]])[:n])
        turn = self.contrasts(found.turn)
        return fit.params[: len(turn)] @ turn, fit.standard_errors(turn, self.fitted.lags) ** 2

    def _errors(self, random: np.random.Generator) -> Floats:
        """The residuals with random signs, in blocks if they overlap; then errors to forecast."""
        fitted, n = self.fitted, len(self.resid)
        block = max(min(2 * fitted.lags, n // 10), fitted.equation.horizon, 1)
        signs = random.integers(2, size=n // block + 1 + len(fitted.future)) * 2.0 - 1
        later = self.pool[random.integers(n, size=len(fitted.future))]
        return np.concatenate(
            [self.resid * np.repeat(signs, block)[:n], later * signs[::-1][: len(later)]]
        )

    def draw(self, random: np.random.Generator) -> tuple[Floats, ...]:
        """One draw's statistics."""
        fitted, equation, n = self.fitted, self.fitted.equation, len(self.resid)
        errors = self._errors(random)
        found, fixed, candidates, y = self.simulate(random, errors)
        coef, kept = np.zeros(candidates.shape[1]), fitted.controls
        missed = se = np.zeros(0)
        if equation.sparse:
            selection = equation.selection(y[:n], fixed[:n], candidates[:n])
            coef, kept = selection.coef, selection.controls().kept
            estimates, se = _debias(fitted, selection, y[:n], fixed[:n], candidates[:n])
            gamma = np.zeros(len(coef))
            gamma[fitted.controls] = self.theta[fixed.shape[1] :]
            missed = (
                estimates - (gamma * np.tile(found.scale, equation.panel_lags + 1))[fitted.chosen]
            )
        fit = least_squares(y[:n], np.hstack([fixed[:n], candidates[:n, kept]]))
        turn = self.contrasts(found.turn)
        params = fit.params[: len(turn)] @ turn
        off = params - self.theta[: len(turn)] @ self.contrasts(found.unwind)
        sparse_part = candidates @ coef
        given = least_squares(y[:n] - sparse_part[:n], fixed[:n]) if kept.size else fit
        forecast_errors = fixed[n:] @ given.params + sparse_part[n:] - y[n:]
        spread = fit.standard_errors(turn, fitted.lags)
        of_fixed, of_selected = (off, off / spread, spread, params), (missed, se, coef != 0)
        return (
            *of_fixed,
            *of_selected,
            forecast_errors + errors[n:],
            forecast_errors,
            fit.resid.var(),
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
    shocks = xi[lags:, column] - dynamics.predict(noise.coef[[column]], xi, lags)[:-1, 0]
    padded = np.pad(shocks, (lags, horizon))[:, None]
    return stack_lags(padded, range(equation.first + horizon, equation.stop + horizon), horizon - 1)


def _debias(
    fitted: Fitted, selection: DoubleSelection, y: Floats, fixed: Floats, candidates: Floats
) -> tuple[Floats, Floats]:
    """The de-biased estimates of the series that the data selected, and their standard errors."""
    found = np.zeros((2, len(fitted.chosen)))
    for k, controls in enumerate(selection.controls_for(fitted.chosen) if found.size else []):
        own = candidates[:, fitted.chosen[k], None]
        fit = least_squares(y, np.hstack([own, fixed, candidates[:, controls.kept]]))
        found[:, k] = fit.params[0], fit.standard_errors(np.ones((1, 1)), fitted.lags)[0]
    return found[0], found[1]


def _relative_bias(beta: Floats, world: World, run: Run) -> Floats:
    """The bias that each draw would estimate for itself, over the mean of that.

    The bias is proportional to the factors' coefficients and to their error variance, so an
    estimate of it errs with both. Pivots that subtract each draw's own estimate carry that error
    into the intervals, as a second level of bootstrap would.
    """
    assert isinstance(world.noise, VarNoise)
    common, r, mean = world.factors @ world.loadings.T, world.factors.shape[1], beta.mean(axis=0)
    spread = bias_uncertainty(common, r, world.noise, world.family, run.seeds, run.helpers)
    variances = 1 + spread * run.seeds.generator("bias", 0).standard_normal(len(beta))
    return variances * (1 + (beta - mean) @ mean / (beta**2).sum(axis=1).mean())


def _typical(spreads: Floats) -> Floats:
    return np.sqrt((spreads**2).mean(axis=0))


def _on_the_datas_scale(
    estimate: Floats, se: Floats, errors: Floats, spreads: Floats, pivots: Floats
) -> Draws:
    """Regressors can be less collinear in the draws than in the data. Pivots do not mind, but
    plain errors would be too small, so they are scaled as the standard errors differ."""
    return Draws(estimate, se, errors * se / _typical(spreads), pivots)


def draw_coefficients(fitted: Fitted, world: World, run: Run) -> CoefficientDraws:
    """All the draws."""
    equation = fitted.equation
    y = equation.response(fitted.target)
    fixed, candidates = equation.regressors(
        fitted.terms, fitted.z, fitted.components, equation.rows
    )
    fit = least_squares(y, np.hstack([fixed, candidates[:, fitted.controls]]))
    resid = fit.resid / np.sqrt(np.maximum(1 - fit.leverage, 1e-8))
    shocks = _own_shocks(fitted, world, fitted.components.split(fitted.z)[1])
    passed = np.linalg.lstsq(shocks, resid, rcond=None)[0]
    regression = _Regression(fitted, world, fit.params, resid - shocks @ passed, passed, resid)
    count = fixed.shape[1]
    se = fit.standard_errors(np.eye(count), fitted.lags)
    calibrate = run.method == "sparse-var" and fitted.components.count > 0
    if calibrate:
        regression = regression.calibrated(run, se)
    off, pivots, spreads, params, *others = run.collect(regression.draw)
    missed, missed_se, kept, mean_errors, errors, variances = others
    if calibrate:
        beta, bias = params[:, len(equation.exposed) :], off.mean(axis=0)
        # A term's bias need not scale with the factors' coefficients: an own lag's does not.
        own = np.tile(bias, (len(off), 1))
        own[:, len(equation.exposed) :] *= _relative_bias(beta, world, run)[:, None]
        pivots = (off - own) / spreads + bias / _typical(spreads)
    estimates = np.zeros((2, 0))
    if fitted.chosen.size:
        selection = equation.selection(y, fixed, candidates)
        estimates = np.array(_debias(fitted, selection, y, fixed, candidates))
    return CoefficientDraws(
        _on_the_datas_scale(fit.params[:count], se, off, spreads, pivots),
        _on_the_datas_scale(estimates[0], estimates[1], missed, missed_se, missed / missed_se),
        kept.mean(axis=0),
        mean_errors,
        errors * np.sqrt(fit.resid.var() / variances.mean()),  # calibration did not aim at these
    )
