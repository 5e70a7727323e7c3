"""Run a regression's draws, and put them on the data's scale."""

from dataclasses import dataclass

import numpy as np

from fsvar_stats.bootstrap import attenuation
from fsvar_stats.bootstrap.attenuation import Corrected
from fsvar_stats.bootstrap.intervals import Draws
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.targets import Fitted, Target
from fsvar_stats.bootstrap.world import World
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.regression.least_squares import least_squares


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


def draw_coefficients(fitted: Fitted, world: World, run: Run) -> CoefficientDraws:
    """All the draws."""
    equation = fitted.equation
    y = equation.response(fitted.target)
    fixed, candidates = equation.regressors(
        fitted.terms, fitted.z, fitted.components, equation.rows
    )
    fit = least_squares(y, np.hstack([fixed, candidates[:, fitted.controls]]))
    count, terms = fixed.shape[1], len(equation.exposed)
    params, covariance = fit.params[:count], fitted.covariance(fit, count)
    signal = (params * attenuation.trusted(params, covariance))[terms:]
    found = run.collect(Target.of(fitted, world, fit, signal).draw, regression=True)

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
