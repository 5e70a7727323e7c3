"""Draw the targets of one or several regressions on a drawn panel, and estimate them again."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.world import World, trial_generators
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.lags import stack_lags, take_rows
from fsvar_stats.numerics.linalg import matrix_power, residualise
from fsvar_stats.numerics.regression.least_squares import WorkingModel, least_squares
from fsvar_stats.numerics.variance import spaced
from fsvar_stats.regression.bootstrap.errors import (
    OverlappingErrors,
    SignedErrors,
    WildErrors,
    ordinary_stretch,
)
from fsvar_stats.regression.bootstrap.regressors import (
    Columns,
    DrawnPanel,
    Regressors,
    TermCalibration,
)
from fsvar_stats.regression.record import RegressionRecord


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
    the true factors given the rest of Z*. Under weights, which the draws hold fixed, all of these
    are of scaled rows.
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

    @classmethod
    def of(
        cls,
        record: RegressionRecord,
        regressors: Regressors,
        world: World,
        trials: Sequence[Columns],
        overlapping: bool,
    ) -> Self:
        """``overlapping`` asks for that kind of errors at any horizon."""
        xi = record.sample.z - world.common
        fixed, parts = regressors.in_the_world(record, world)
        equation, ordinary = regressors.equation, ~regressors.events.any(axis=1)
        scaled, places = equation.scaled, equation.places
        design = scaled(np.hstack([fixed, parts[:, regressors.controls]]))
        shared = regressors.in_target(xi, regressors.origins)[regressors.kept, 0]
        fit = least_squares(scaled(regressors.y), design)
        own = least_squares(scaled(regressors.y - shared), design)
        stretch = np.maximum(1 - fit.leverage, 1e-8) ** -0.5
        resid = spaced(own.resid * (1 if regressors.plain else stretch), places)
        errors: SignedErrors | WildErrors | OverlappingErrors
        if regressors.plain:
            errors = WildErrors(resid, max(regressors.lags, 1))
        else:
            model = WorkingModel.of(
                fit.basis, own.resid, regressors.span, regressors.events, places
            )
            block = max(min(2 * regressors.lags, len(design) // 10), 1)
            errors = SignedErrors(resid, block, model.ordinary, model.volatility)
            errors = OverlappingErrors.of(model, resid) if overlapping else errors
        omitted, count = np.zeros(len(design)), regressors.factors.shape[1]
        if record.named is not None and not regressors.plain:
            every = scaled(take_rows(world.factors, equation.rows))
            left = residualise(every, fit.basis)
            new = np.linalg.norm(left, axis=0) > 1e-6 * np.linalg.norm(every, axis=0)
            omitted = every[:, new] @ np.linalg.lstsq(left[:, new], fit.resid, rcond=1e-8)[0]
        first = cls(
            regressors=regressors,
            params=fit.params,
            own=errors,
            resid=resid,
            pool=(fit.resid * stretch)[ordinary],
            omitted=omitted,
            projection=np.zeros_like(fit.params),
            whiten=fit.inverse,
            partial=np.eye(count),
        )
        return first if regressors.plain else first._calibrated(record.regressors[0], trials)

    def _calibrated(self, fixed: Floats, trials: Sequence[Columns]) -> Self:
        """With the fields that come from the trial panels. ``fixed`` are the data's regressors."""
        regressors = self.regressors
        kept, count = regressors.kept, len(regressors.equation.exposed)
        factors = slice(count, count + regressors.factors.shape[1])

        def designs(target: Target) -> Floats:
            pairs = zip(trials, trial_generators(2 * len(trials))[len(trials) :], strict=True)
            return np.array(
                [target._simulate(columns, random, None)[0] for columns, random in pairs]
            )

        target, drawn = self, designs(self)
        if regressors.free.size:
            stacked = np.concatenate(drawn[:, kept])
            estimated = np.vstack([columns.estimated[kept] for columns in trials])
            calibration = TermCalibration.of(
                regressors.free,
                (fixed[:, :count], fixed[:, count:]),
                (stacked[:, :count], estimated, stacked[:, factors]),
            )
            drawn = designs(target := replace(self, calibration=calibration))
        scaled = regressors.equation.scaled
        every = np.concatenate([scaled(design[kept]) for design in drawn])
        pooled = least_squares(np.concatenate([scaled(one.own[kept]) for one in trials]), every)
        omitted = least_squares(np.tile(self.omitted, len(trials)), every)
        # The next origins' factors are known too, and with them all have exactly unit variance.
        later = np.arange(
            kept[-1] + 1, min(kept[-1] + 1 + regressors.equation.horizon, drawn.shape[1])
        )
        rows = np.r_[kept, later[np.isnan(drawn[0, later]).any(axis=1).cumsum() == 0]]
        every = np.concatenate(drawn[:, rows]) if regressors.equation.weights is None else every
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
        regressors, factors, kept = self.regressors, self.regressors.factors, self.regressors.kept
        first = regressors.equation.first + kept[0] + min(regressors.equation.horizon, 1)
        own = self.own.draw(random, None if multipliers is None else multipliers[:, first:])
        own = regressors.equation.unscaled(own[kept - kept[0]])
        design = np.hstack([columns.terms, factors, columns.controls])
        count = columns.terms.shape[1]
        if regressors.plan.from_target:
            y = design[kept] @ (self.params - self.projection) + columns.own[kept] + own
            design[:, :count] = self.regressors.fed_back(columns.terms, y, self.params)
        if self.calibration is not None:
            design[:, :count] = self.calibration(design[:, :count], factors)
        shared = (columns.own - design @ self.projection)[kept]
        events = regressors.events.sum(axis=1) > 0
        if events.any():  # the panel holds an event's own effect
            shared[events] = ordinary_stretch(shared, ~events, random)
        return design, own + shared

    def draw(
        self, panel: DrawnPanel, multipliers: Floats | None, random: np.random.Generator
    ) -> RegressionDraw:
        """One draw's statistics. A system's equations share the panel and the ``multipliers``."""
        regressors, equation = self.regressors, self.regressors.equation
        columns = regressors.read(panel)
        true, errors = self._simulate(columns, random, multipliers)
        terms, rows = len(equation.exposed), regressors.kept
        future = regressors.future
        everywhere = np.hstack([true[:, :terms], columns.estimated])
        parts = take_rows(panel.xi, regressors.origins)  # without lags, a copy is spared
        if equation.panel_lags:
            parts = stack_lags(panel.xi, regressors.origins, equation.panel_lags)
        sample = slice(equation.stop - equation.first) if equation.kept is None else rows
        count = everywhere.shape[1]
        true[:, count:] -= columns.means  # the intercept is that at the controls' sample means
        fixed, candidates, design, errors = map(
            equation.scaled, (everywhere[sample], parts[sample], true[sample], errors)
        )
        y = design @ self.params + errors
        fit = held = least_squares(y, np.hstack([fixed, candidates.take(regressors.controls, 1)]))
        coef, (missed, se) = np.zeros(candidates.shape[1]), np.zeros((2, 0))
        if equation.sparse:
            shares_moments = not equation.panel_lags and equation.weights is None
            moments = panel.moments_over(equation.first + rows) if shares_moments else None
            selection = equation.selection(y, fixed, candidates, moments)
            coef, controls = selection.coef, selection.controls().kept
            if not np.array_equal(controls, regressors.controls):
                fit = least_squares(y, np.hstack([fixed, candidates.take(controls, 1)]))
            estimates, se = regressors.debias(selection)
            gamma = np.zeros(len(coef))
            gamma[regressors.controls] = self.params[count:]
            missed = (
                estimates
                - (gamma * np.tile(panel.scale, equation.panel_lags + 1))[regressors.chosen]
            )
        given = least_squares(y - candidates @ coef, fixed) if equation.sparse else fit
        mean_errors = (
            everywhere[future] @ given.params + parts[future] @ coef - true[future] @ self.params
        )
        later = self.pool[random.integers(len(self.pool), size=len(mean_errors))]
        later *= 2 * random.integers(2, size=len(later)) - 1
        influence = held.inverse[:count] @ held.basis.T
        oracle, feedback = self.whiten[:count] @ (errors @ design @ self.whiten), np.zeros(0)
        if persistent := regressors.persistent:
            feedback = least_squares(errors, design).params[persistent] - oracle[persistent]
        return RegressionDraw(
            errors=fit.params[:count] - self.params[:count],
            covariance=regressors.covariance(fit, count),
            held=held.params[:count] - self.params[:count] + influence @ self.omitted,
            oracle=oracle,
            columns=influence @ design[:, terms:count],
            feedback=feedback,
            reliability=panel.reliability,
            missed=missed,
            missed_se=se,
            kept=coef != 0,
            mean_errors=mean_errors,
            forecast_errors=mean_errors - later,
            variance=fit.resid.var(),
        )


def _shock_correlations(targets: list[Target], length: int) -> Floats:
    """Of the shocks that the errors sum. Sums of h and of k from one origin share min(h, k)."""
    resid = np.zeros((len(targets), length))
    for row, target in zip(resid, targets, strict=True):
        row[target.regressors.equation.rows[0] :][: len(target.resid)] = target.resid
    shared = resid**2 @ (resid != 0).T
    found = resid @ resid.T / np.sqrt(np.maximum(shared * shared.T, 1e-300))
    spans = np.array([max(target.regressors.equation.horizon, 1) for target in targets])
    found = np.clip(found * np.sqrt(np.outer(spans, spans)) / np.minimum.outer(spans, spans), -1, 1)
    return np.where(np.eye(len(found)), 1, found)


@dataclass(frozen=True)
class Equations:
    """Residuals with random multipliers share them, date by date, in runs of ``block``.
    Overlapping errors sum shocks that ``mixing`` correlates."""

    world: World
    targets: list[Target]
    mixing: Floats
    block: int

    @classmethod
    def of(cls, records: Sequence[RegressionRecord], world: World) -> Self:
        """All their errors are of one kind, so that they can be dependent."""
        regressors = [Regressors(record, world) for record in records]
        panels = (DrawnPanel.of(world, random) for random in trial_generators())
        trials = zip(*([one.read(panel) for one in regressors] for panel in panels), strict=True)
        overlapping = any(record.equation.horizon > 1 for record in records)
        targets = [
            Target.of(record, one, world, columns, overlapping)
            for record, one, columns in zip(records, regressors, trials, strict=True)
        ]
        if blocks := [t.own.block for t in targets if not isinstance(t.own, OverlappingErrors)]:
            return cls(world, targets, np.ones((len(targets), 1)), max(blocks))
        mixing = matrix_power(_shock_correlations(targets, len(world.factors)), 0.5)
        return cls(world, targets, mixing / np.linalg.norm(mixing, axis=1, keepdims=True), 1)

    def _draw(self, random: np.random.Generator) -> tuple[Floats, ...]:
        panel = DrawnPanel.of(self.world, random)
        if len(self.targets) == 1:
            return tuple(self.targets[0].draw(panel, None, random))
        length = len(panel.xi) + 1 + max(target.regressors.span for target in self.targets)
        multipliers = random.standard_normal((2, self.mixing.shape[1], length // self.block + 1))
        multipliers = np.repeat(self.mixing @ multipliers, self.block, axis=2)
        draws = (
            target.draw(panel, multipliers[:, i], random) for i, target in enumerate(self.targets)
        )
        return tuple(itertools.chain(*draws))

    def collect(self, run: Run) -> list[RegressionDraw]:
        """Each equation's draws. One that fails in any equation is left out of all."""
        found, size = run.collect(self._draw, regression=True), len(RegressionDraw._fields)
        return [RegressionDraw(*found[i : i + size]) for i in range(0, len(found), size)]
