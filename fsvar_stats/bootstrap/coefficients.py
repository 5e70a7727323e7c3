"""Run a regression's draws, and put them on the data's scale."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fsvar_stats.bootstrap import attenuation
from fsvar_stats.bootstrap.attenuation import Corrected
from fsvar_stats.bootstrap.intervals import Draws
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.targets import Fitted, RegressionDraw, Target
from fsvar_stats.bootstrap.together import Together
from fsvar_stats.bootstrap.world import World
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.factors.pca import idiosyncratic_for_fitting
from fsvar_stats.numerics.regression.least_squares import LeastSquares, least_squares


@dataclass(frozen=True)
class CoefficientDraws:
    """``frequency`` is each candidate's share of draws in which the lasso kept it.

    ``mean_errors`` and ``errors`` are each draw's forecast less the expected and the drawn target.
    ``singular`` says that some combination of the factors has next to no signal beside the terms.
    """

    fixed: Draws
    corrected: Corrected
    reliability: Floats
    singular: bool
    selected: Draws
    frequency: Floats
    mean_errors: Floats
    errors: Floats


def _on_the_data(fitted: Fitted) -> tuple[Floats, Floats, Floats, LeastSquares]:
    """The target, the fixed regressors, the candidates, and the fit with the data's controls."""
    equation, (factors, xi) = (
        fitted.equation,
        idiosyncratic_for_fitting(fitted.z, fitted.components),
    )
    y = equation.response(fitted.target)
    fixed, candidates = equation.regressors(fitted.terms, fitted.shaped(factors), xi, equation.rows)
    return (
        y,
        fixed,
        candidates,
        least_squares(y, np.hstack([fixed, candidates[:, fitted.controls]])),
    )


def draw_coefficients(
    equations: Sequence[Fitted], world: World, run: Run
) -> list[CoefficientDraws]:
    """All the draws, of one equation or of several on the same panels."""
    targets, overlapping = [], any(fitted.equation.horizon > 1 for fitted in equations)
    for fitted in equations:
        _, fixed, _, fit = _on_the_data(fitted)
        params = fit.params[: fixed.shape[1]]
        signal = params * attenuation.trusted(params, fitted.covariance(fit, len(params)))
        targets.append(
            Target.of(fitted, world, fit, signal[len(fitted.equation.exposed) :], overlapping)
        )
    if len(targets) == 1:
        found = [run.collect(targets[0].draw, regression=True)]
    else:
        found = Together.of(targets).collect(run)
    return [_scaled(*pair, world, run) for pair in zip(equations, found, strict=True)]


def _scaled(fitted: Fitted, found: RegressionDraw, world: World, run: Run) -> CoefficientDraws:
    equation, (y, fixed, candidates, fit) = fitted.equation, _on_the_data(fitted)
    params, covariance = fit.params[: fixed.shape[1]], fitted.covariance(fit, fixed.shape[1])
    draws, corrected = attenuation.correct(
        params,
        covariance,
        noise=found.noise,
        covariances=found.covariance,
        columns=found.columns,
        settled=world.settled,
        random=run.seeds.generator("bias", 0),
    )
    estimates, se = np.zeros((2, 0))
    if fitted.chosen.size:
        estimates, se = fitted.debias(
            equation.selection(y, fixed, candidates), y, fixed, candidates
        )
    missed = found.missed * se / np.sqrt((found.missed_se**2).mean(axis=0))
    smallest = attenuation.inverse(found.columns.mean(axis=0))[1]
    return CoefficientDraws(
        fixed=draws,
        corrected=corrected,
        reliability=np.diag(found.attenuation.mean(axis=0)).clip(0, 1),
        singular=bool(smallest < 2 * attenuation.SMALLEST),
        selected=Draws(estimates, se, missed, found.missed / found.missed_se),
        frequency=found.kept.mean(axis=0),
        mean_errors=found.mean_errors,
        # The world's errors were sized for the coefficients, and not for these.
        errors=found.errors * np.sqrt(fit.resid.var() / found.variance.mean()),
    )
