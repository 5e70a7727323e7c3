"""A regression's part of the world, and what one draw of it gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from fsvar_stats.bootstrap.regression.dependence import TermCalibration
from fsvar_stats.bootstrap.regression.errors import (
    OverlappingErrors,
    SignedErrors,
    WildErrors,
    ordinary_stretch,
)
from fsvar_stats.bootstrap.regression.fitted import Fitted
from fsvar_stats.bootstrap.regression.regressors import Columns, DrawnPanel, Regressors
from fsvar_stats.bootstrap.seeds import trial_generators
from fsvar_stats.bootstrap.world import World
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.lags import stack_lags, take_rows
from fsvar_stats.numerics.linalg import residualise
from fsvar_stats.numerics.regression.least_squares import least_squares
from fsvar_stats.numerics.regression.working_model import WorkingModel
from fsvar_stats.numerics.variance import spaced


class RegressionDraw(NamedTuple):
    """One draw, lined up with the data's factors.

    ``errors`` are the estimates less the generating coefficients, after selecting again, and
    ``covariance`` is theirs. The next three keep the data's controls: ``held`` are such errors,
    ``oracle`` those of an unbiased estimate that knows the true regressors, and ``columns`` the
    factors' columns of M*. ``feedback`` are the persistent terms' errors in least squares on the
    true regressors, less the oracle's. ``missed`` are the errors of the series that the data
    selected, and ``kept`` marks those that the draw's lasso did. The forecasts' ``mean_errors`` are
    against the expected target, and ``forecast_errors`` against the drawn one.
    """

    errors: Floats
    covariance: Floats
    held: Floats
    oracle: Floats
    columns: Floats
    feedback: Floats
    reliability: Floats
    missed: Floats
    missed_se: Floats
    kept: Floats
    mean_errors: Floats
    forecast_errors: Floats
    variance: Floats


@dataclass(frozen=True)
class Target:
    """y* = Z* ``params`` + errors, where Z* holds the terms, the true factors and true controls.

    The errors are ``own`` ones, which resemble ``resid``, plus the target's idiosyncratic part less
    its projection on Z*, whose coefficients are ``projection``. ``omitted`` is the effect of the
    factors that a formula does not name. The errors of forecasts are resampled from ``pool``.
    The inverse of the mean of Z*'Z* is ``whiten @ whiten.T``, and ``partial`` is the covariance of
    the true factors given the rest of Z*.
    """

    regressors: Regressors
    params: Floats
    own: SignedErrors | WildErrors | OverlappingErrors
    resid: Floats
    pool: Floats
    omitted: Floats
    projection: Floats
    whiten: Floats
    partial: Floats
    calibration: TermCalibration | None = None

    @property
    def fitted(self) -> Fitted:
        """The data's regression."""
        return self.regressors.fitted

    @classmethod
    def of(
        cls, regressors: Regressors, world: World, trials: Sequence[Columns], overlapping: bool
    ) -> Self:
        """``overlapping`` asks for that kind of errors at any horizon."""
        fitted, xi = regressors.fitted, regressors.fitted.z - world.common
        fixed, parts = fitted.regressors(world.factors, xi)
        design, places = np.hstack([fixed, parts[:, fitted.controls]]), fitted.equation.places
        fit, ordinary = least_squares(fitted.y, design), ~fitted.events.any(axis=1)
        own = least_squares(
            fitted.y - regressors.in_target(xi, fitted.origins)[fitted.kept, 0], design
        )
        stretch = np.maximum(1 - fit.leverage, 1e-8) ** -0.5
        resid = spaced(own.resid * (1 if fitted.plain else stretch), places)
        errors: SignedErrors | WildErrors | OverlappingErrors
        if fitted.plain:
            errors = WildErrors(resid, max(fitted.lags, 1))
        else:
            model = WorkingModel.of(fit.basis, own.resid, fitted.span, fitted.events, places)
            block = max(min(2 * fitted.lags, len(design) // 10), 1)
            errors = SignedErrors(resid, block, model.ordinary, model.volatility)
            errors = OverlappingErrors.of(model, resid) if overlapping else errors
        omitted, count = np.zeros(len(design)), regressors.factors.shape[1]
        if fitted.named is not None and not fitted.plain:
            every = take_rows(world.factors, fitted.equation.rows)
            left = residualise(every, fit.basis)
            new = np.linalg.norm(left, axis=0) > 1e-6 * np.linalg.norm(every, axis=0)
            omitted = every[:, new] @ np.linalg.lstsq(left[:, new], fit.resid, rcond=1e-8)[0]
        pool, unknown = (fit.resid * stretch)[ordinary], 0 * fit.params
        fields = omitted, unknown, fit.inverse, np.eye(count)
        first = cls(regressors, fit.params, errors, resid, pool, *fields)
        return first if fitted.plain else first._calibrated(trials)

    def _calibrated(self, trials: Sequence[Columns]) -> Self:
        """With the fields that come from the trial panels."""
        fitted, kept, count = self.fitted, self.fitted.kept, len(self.fitted.equation.exposed)
        factors = slice(count, count + self.regressors.factors.shape[1])

        def designs(target: Target) -> Floats:
            pairs = zip(trials, trial_generators(2 * len(trials))[len(trials) :], strict=True)
            return np.array(
                [target._simulate(columns, random, None)[0] for columns, random in pairs]
            )

        target, drawn = self, designs(self)
        if self.regressors.free.size:
            fixed, stacked = fitted.on_the_data()[0], np.concatenate(drawn[:, kept])
            estimated = np.vstack([columns.estimated[kept] for columns in trials])
            calibration = TermCalibration.of(
                self.regressors.free,
                (fixed[:, :count], fixed[:, count:]),
                (stacked[:, :count], estimated, stacked[:, factors]),
            )
            drawn = designs(target := replace(self, calibration=calibration))
        own = np.concatenate([columns.own[kept] for columns in trials])
        pooled = least_squares(own, np.concatenate(drawn[:, kept]))
        omitted = least_squares(np.tile(self.omitted, len(trials)), np.concatenate(drawn[:, kept]))
        # The next origins' factors are known too, and with them all have exactly unit variance.
        later = np.arange(kept[-1] + 1, min(kept[-1] + 1 + fitted.equation.horizon, drawn.shape[1]))
        rows = np.r_[kept, later[np.isnan(drawn[0, later]).any(axis=1).cumsum() == 0]]
        every = np.concatenate(drawn[:, rows])
        inverse = least_squares(every[:, 0], every).inverse[factors]
        return replace(
            target,
            projection=pooled.params,
            omitted=omitted.resid.reshape(len(trials), -1).mean(axis=0),
            whiten=pooled.inverse * np.sqrt(len(trials)),
            partial=np.linalg.inv(inverse @ inverse.T) / len(every),
        )

    def _simulate(
        self, columns: Columns, random: np.random.Generator, multipliers: Floats | None
    ) -> tuple[Floats, Floats]:
        """Z* at all the origins, and the errors in the estimation sample."""
        fitted, factors, kept = self.fitted, self.regressors.factors, self.fitted.kept
        first = fitted.equation.first + kept[0] + min(fitted.equation.horizon, 1)
        own = self.own.draw(random, None if multipliers is None else multipliers[:, first:])[
            kept - kept[0]
        ]
        design = np.hstack([columns.terms, factors, columns.controls])
        count = columns.terms.shape[1]
        if fitted.plan.from_target:
            y = design[kept] @ (self.params - self.projection) + columns.own[kept] + own
            design[:, :count] = self.regressors.fed_back(columns.terms, y, self.params)
        if self.calibration is not None:
            design[:, :count] = self.calibration(design[:, :count], factors)
        shared = (columns.own - design @ self.projection)[kept]
        if (events := fitted.events.sum(axis=1) > 0).any():  # the panel holds an event's own effect
            shared[events] = ordinary_stretch(shared, ~events, random)
        return design, own + shared

    def draw(
        self, panel: DrawnPanel, multipliers: Floats | None, random: np.random.Generator
    ) -> RegressionDraw:
        """One draw's statistics. A system's equations share the panel and the ``multipliers``."""
        fitted, equation, columns = self.fitted, self.fitted.equation, self.regressors.read(panel)
        true, errors = self._simulate(columns, random, multipliers)
        terms, rows = len(equation.exposed), fitted.kept
        future = fitted.future - equation.first
        everywhere = np.hstack([true[:, :terms], columns.estimated])
        parts = take_rows(panel.xi, fitted.origins)  # without lags, a copy is spared
        if equation.panel_lags:
            parts = stack_lags(panel.xi, fitted.origins, equation.panel_lags)
        sample = slice(equation.stop - equation.first) if equation.kept is None else rows
        fixed, candidates, count = everywhere[sample], parts[sample], everywhere.shape[1]
        true[:, count:] -= columns.means  # the intercept is that at the controls' sample means
        y = true[sample] @ self.params + errors
        fit = held = least_squares(y, np.hstack([fixed, candidates.take(fitted.controls, 1)]))
        coef, (missed, se) = np.zeros(candidates.shape[1]), np.zeros((2, 0))
        if equation.sparse:
            moments = None if equation.panel_lags else panel.moments_over(equation.first + rows)
            selection = equation.selection(y, fixed, candidates, moments)
            coef, controls = selection.coef, selection.controls().kept
            if not np.array_equal(controls, fitted.controls):
                fit = least_squares(y, np.hstack([fixed, candidates.take(controls, 1)]))
            estimates, se = fitted.debias(selection)
            gamma = np.zeros(len(coef))
            gamma[fitted.controls] = self.params[count:]
            missed = (
                estimates - (gamma * np.tile(panel.scale, equation.panel_lags + 1))[fitted.chosen]
            )
        given = least_squares(y - candidates @ coef, fixed) if equation.sparse else fit
        mean_errors = (
            everywhere[future] @ given.params + parts[future] @ coef - true[future] @ self.params
        )
        later = self.pool[random.integers(len(self.pool), size=len(mean_errors))]
        later *= 2 * random.integers(2, size=len(later)) - 1
        influence = held.inverse[:count] @ held.basis.T
        oracle, feedback = self.whiten[:count] @ (errors @ true[sample] @ self.whiten), np.zeros(0)
        if persistent := list(fitted.persistent):
            feedback = least_squares(errors, true[sample]).params[persistent] - oracle[persistent]
        return RegressionDraw(
            errors=fit.params[:count] - self.params[:count],
            covariance=fitted.covariance(fit, count),
            held=held.params[:count] - self.params[:count] + influence @ self.omitted,
            oracle=oracle,
            columns=influence @ true[sample, terms:count],
            feedback=feedback,
            reliability=panel.reliability,
            missed=missed,
            missed_se=se,
            kept=coef != 0,
            mean_errors=mean_errors,
            forecast_errors=mean_errors - later,
            variance=fit.resid.var(),
        )
