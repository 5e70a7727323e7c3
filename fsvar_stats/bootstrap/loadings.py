"""Draws of the loadings."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fsvar_stats.bootstrap.attenuation import doubts
from fsvar_stats.bootstrap.intervals import Draws
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.world import Estimate, World
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.regression.least_squares import bartlett_variances, newey_west_lags


class LoadingsDraw(NamedTuple):
    """Lambda* less Lambda H*^-1, lined up with the data's factors, and its standard errors."""

    errors: Floats
    se: Floats
    attenuation: Floats


def standard_errors(factors: Floats, xi: Floats) -> Floats:
    """HAC errors of X'F/T, series first. Rotated factors give those of the rotated loadings."""
    variances = bartlett_variances(factors / len(xi), xi, newey_west_lags(len(xi)))
    return np.sqrt(variances).T.ravel()


def rotated_errors(found: Estimate) -> LoadingsDraw:
    """One draw's statistics."""
    loadings = found.components.loadings
    errors = (loadings @ found.turn - found.estimand).ravel()
    xi = found.factors @ -loadings.T
    xi += found.z
    return LoadingsDraw(errors, standard_errors(found.factors @ found.turn, xi), found.attenuation)


def _draw(world: World, random: np.random.Generator) -> LoadingsDraw:
    return rotated_errors(world.draw(random))


def draw_loadings(z: Floats, world: World, run: Run) -> tuple[Draws, Floats]:
    """All the draws, and the mean of their attenuations."""
    found, components = run.collect(partial(_draw, world)), world.components
    mean, se = found.attenuation.mean(axis=0), standard_errors(*components.split(z))
    doubt = doubts(np.diag(mean), len(found.errors), world.settled, run.seeds.generator("bias", 0))
    pivots = found.errors / found.se
    bias = pivots.mean(axis=0).reshape(components.loadings.shape)
    pivots += (bias * doubt[:, None]).reshape(pivots.shape)  # the bias is an estimate too
    return Draws(components.loadings.ravel(), se, found.errors, pivots), mean
