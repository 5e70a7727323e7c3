"""A regression's part of the world, and what one draw of it gives."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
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
from fsvar_stats.numerics.factors.pca import Components, idiosyncratic_for_fitting
from fsvar_stats.numerics.regression.augmented import Equation, stack_lags
from fsvar_stats.numerics.regression.double_selection import DoubleSelection
from fsvar_stats.numerics.regression.least_squares import LeastSquares, least_squares
from fsvar_stats.numerics.regression.robust import WorkingModel, spaced
from fsvar_stats.numerics.var import dynamics

_LEAST_NOISE = 0.2  # share of the residual variance that is always left to the errors


@dataclass(frozen=True)
class Fitted:
    """A fitted regression, as arrays.

    ``future`` are the origins to forecast from, and ``lags`` those of the studentising HAC.
    ``groups`` are the near twins of each ``chosen`` series, and ``events`` the rows of rare terms.
    ``named`` evaluates the terms of a formula that name factors.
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
    named: Callable[[Floats], Floats] | None

    def shaped(self, factors: Floats) -> Floats:
        """The regressors that these factors give: themselves, or the terms that name them."""
        return factors if self.named is None else self.named(factors)

    def at_rows(self, factors: Floats) -> Floats:
        """Those regressors and their lags, in the estimation sample."""
        return stack_lags(self.shaped(factors), self.equation.rows, self.equation.factor_lags)

    @property
    def span(self) -> int:
        """Errors this many rows apart are taken to be uncorrelated."""
        return self.equation.horizon if self.equation.horizon > 1 else self.lags + 1

    def covariance(self, fit: LeastSquares, count: int) -> Floats:
        """The one that studentises the first ``count`` coefficients."""
        return fit.covariance(count, self.lags, self.events, self.span, self.equation.places)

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


class DrawnPanel(NamedTuple):
    """What all the equations of a draw share.

    ``noise`` are the idiosyncratic parts as drawn, and ``true`` the same centred. ``factors`` and
    ``xi`` are estimated from ``x``, and lined up with the data's.
    """

    noise: Floats
    true: Floats
    x: Floats
    found: Estimate
    factors: Floats
    xi: Floats

    @classmethod
    def of(cls, world: World, random: np.random.Generator) -> "DrawnPanel":
        """The next panel of this world."""
        noise = world.noise.draw(random)
        true = noise - noise.mean(axis=0)
        found = world.estimate(x := true + world.common)
        factors, xi = idiosyncratic_for_fitting(found.z, found.components)
        return cls(noise, true, x, found, factors @ found.turn, xi)


@dataclass(frozen=True)
class Target:
    """y* = (w*, f, xi*) @ ``theta`` + errors, where ``factors`` holds f and its lags.

    The errors are ``scale`` times the sum of ``own`` ones and ``passed`` times the target's shocks
    in the panel. Those of forecasts are resampled from ``pool``. ``resid`` are the data's errors.
    """

    fitted: Fitted
    world: World
    factors: Floats
    theta: Floats
    own: SignedErrors | OverlappingErrors
    passed: Floats
    pool: Floats
    resid: Floats
    scale: float = 1.0

    @classmethod
    def of(
        cls,
        fitted: Fitted,
        world: World,
        fit: LeastSquares,
        signal: Floats,
        overlapping: bool = False,
    ) -> Self:
        """``fit`` is the data's, and ``signal`` the part of its factors' coefficients to trust.

        The estimates are attenuated, and the residuals hold the factors' errors. Each draw adds
        both again, so both are taken out, as measured on the trial panels. ``overlapping`` asks
        for that kind of errors at any horizon.
        """
        equation, n = fitted.equation, len(fit.resid)
        resid = fit.resid / np.sqrt(np.maximum(1 - fit.leverage, 1e-8))
        shocks = _own_shocks(fitted, world, fitted.z - world.common)
        shocks, places = shocks[np.array(equation.rows) - equation.first], equation.places
        calm = fitted.events.sum(axis=1) == 0
        passed = np.linalg.lstsq(shocks[calm], resid[calm], rcond=None)[0]
        rows = range(equation.first, fitted.future.stop)
        factors = stack_lags(fitted.shaped(world.factors), rows, equation.factor_lags)
        own = resid - shocks @ passed
        model = WorkingModel.of(
            fit.basis, fit.resid - shocks @ passed, fitted.span, fitted.events, places
        )
        block = max(min(2 * fitted.lags, n // 10), 1)
        errors = (
            OverlappingErrors.of(model, spaced(own, places))
            if equation.horizon > 1 or overlapping
            else SignedErrors(spaced(own, places), block, model.calm, model.turbulence)
        )
        raw = cls(
            fitted, world, factors, fit.params, errors, passed, resid[calm], spaced(own, places)
        )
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

    @cached_property
    def _kept(self) -> Ints:
        """Where the sample's rows stand among all that are generated."""
        return np.array(self.fitted.equation.rows) - self.fitted.equation.first

    def _trial(self, random: np.random.Generator) -> tuple[Floats, Floats, Floats, Floats]:
        """The generating factors' regression on the estimated design, M*, the map from estimand to
        generating coefficients, and what the design leaves of those factors."""
        fitted, kept, errors = self.fitted, self._kept, self._errors(random, None)
        panel = DrawnPanel.of(self.world, random)
        fixed, candidates, _ = self._simulate(panel, errors)
        design, factors = (
            np.hstack([fixed, candidates[:, fitted.controls]])[kept],
            self.factors[kept],
        )
        influence = least_squares(factors[:, 0], design).influence.T
        slopes, wound = influence @ factors, fitted.at_rows(self.world.factors @ panel.found.wind)
        wind = np.linalg.lstsq(factors - factors.mean(axis=0), wound, rcond=None)[0]
        left, count = factors - design @ slopes, fixed.shape[1]
        return slopes[:count], influence[:count] @ wound, wind, left.T @ left

    def _simulate(self, panel: DrawnPanel, errors: Floats) -> tuple[Floats, Floats, Floats]:
        """The fixed regressors, the candidates and the target, from the first origin to the last
        that is forecast from."""
        fitted, equation = self.fitted, self.fitted.equation
        rows, terms = range(equation.first, fitted.future.stop), fitted.terms.copy()
        lag, series = np.divmod(fitted.controls, panel.x.shape[1])
        parts = panel.true[np.arange(rows.start, rows.stop)[:, None] - lag, series]
        for reading in fitted.plan.from_panel:
            reading.add(terms, panel.x[:, reading.source] - fitted.z[:, reading.source])
        y = np.hstack([terms[rows.start : rows.stop], self.factors, parts]) @ self.theta + errors
        shocks = _own_shocks(fitted, self.world, panel.noise)  # their mean is an error too
        y[: len(shocks)] += shocks @ self.passed * self.scale
        if own := fitted.plan.from_target:
            # So far the target's past is the observed one. Departures from it now feed back.
            feedback = np.eye(1, 1 + equation.horizon + max(reading.lag for reading in own))[0]
            for reading in own:
                weight = self.theta[reading.term] * reading.weight
                feedback[equation.horizon + reading.lag] -= weight
            ahead = slice(rows.start + equation.horizon, rows.stop + equation.horizon)
            observed, change = np.nan_to_num(fitted.target[ahead]), np.zeros(len(fitted.target))
            departures, skipped = y - observed, np.arange(len(y)) < len(shocks)
            skipped[self._kept] = False
            change[ahead] = signal.lfilter([1], feedback, np.where(skipped, 0, departures))
            y = observed + change[ahead]
            for reading in own:
                reading.add(terms, change)
        return *equation.regressors(terms, fitted.shaped(panel.factors), panel.xi, rows), y

    def _errors(self, random: np.random.Generator, news: Floats | None) -> Floats:
        """Those of the sample's span, then those to forecast."""
        equation, count, start = self.fitted.equation, len(self.fitted.future), self._kept[0]
        dated = (
            None if news is None else news[:, equation.first + start + min(equation.horizon, 1) :]
        )
        own, errors = self.own.draw(random, dated), np.zeros(len(self.factors))
        later = (random.integers(2, size=count) * 2.0 - 1)[::-1]
        later *= self.pool[random.integers(len(self.pool), size=count)]
        errors[start : start + len(own)], errors[len(errors) - count :] = own, later
        return self.scale * errors

    def draw(self, random: np.random.Generator) -> RegressionDraw:
        """One draw's statistics."""
        errors = self._errors(random, None)
        return self._statistics(DrawnPanel.of(self.world, random), errors)

    def draw_with(
        self, panel: DrawnPanel, news: Floats, random: np.random.Generator
    ) -> RegressionDraw:
        """The same, on a panel and with dated ``news`` that other equations share."""
        return self._statistics(panel, self._errors(random, news))

    def _statistics(self, panel: DrawnPanel, errors: Floats) -> RegressionDraw:
        fitted, equation, found = self.fitted, self.fitted.equation, panel.found
        everywhere, n = self._simulate(panel, errors), equation.stop - equation.first
        rows = slice(n) if equation.kept is None else self._kept
        fixed, candidates, y = (part[rows] for part in everywhere)
        coef, kept, count = np.zeros(candidates.shape[1]), fitted.controls, fixed.shape[1]
        missed = se = np.zeros(0)
        if equation.sparse:
            selection = equation.selection(y, fixed, candidates)
            coef, kept = selection.coef, selection.controls().kept
            estimates, se = fitted.debias(selection, y, fixed, candidates)
            gamma = np.zeros(len(coef))
            gamma[fitted.controls] = self.theta[count:]
            gamma *= np.tile(found.scale, equation.panel_lags + 1)
            missed = estimates - gamma[fitted.chosen]
        fit, terms = (
            least_squares(y, np.hstack([fixed, candidates[:, kept]])),
            len(equation.exposed),
        )
        influence = fit.inverse[:count] @ fit.basis.T
        noise = fit.params[:count] - influence @ (self.factors[rows] @ self.theta[terms:count])
        noise[:terms] -= self.theta[:terms]
        given = least_squares(y - candidates @ coef, fixed) if kept.size else fit
        fixed, candidates, y = (part[n:] for part in everywhere)
        forecast_errors = fixed @ given.params + candidates @ coef - y
        return RegressionDraw(
            noise=noise,
            covariance=fitted.covariance(fit, count),
            columns=influence @ fitted.at_rows(self.world.factors @ found.wind),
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
        return np.zeros((equation.stop - equation.first, 0))
    lags, horizon = dynamics.lag_order(noise.coef), equation.horizon
    links, padded = slice(*noise.coef.indptr[column : column + 2]), np.zeros((len(xi) + horizon, 1))
    lag, series = np.divmod(noise.coef.indices[links], xi.shape[1])
    past = xi[np.arange(lags - 1, len(xi) - 1)[:, None] - lag, series]
    padded[lags : len(xi), 0] = xi[lags:, column] - past @ noise.coef.data[links]
    return stack_lags(padded, range(equation.first + horizon, equation.stop + horizon), horizon - 1)
