"""Draws of the loadings."""

from functools import partial

import numpy as np

from fsvar_stats.bootstrap.intervals import Draws
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.world import Estimate, World
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.factors.pca import Components
from fsvar_stats.numerics.regression.least_squares import bartlett_variances, newey_west_lags


def standard_errors(factors: Floats, xi: Floats) -> Floats:
    """HAC errors of X'F/T, series first. Rotated factors give those of the rotated loadings."""
    variances = bartlett_variances(factors / len(xi), xi, newey_west_lags(len(xi)))
    return np.sqrt(variances).T.ravel()


def rotated_errors(found: Estimate) -> tuple[Floats, Floats]:
    """Lambda* less Lambda H*^-1, lined up with the data's factors; plain and studentised."""
    loadings = found.components.loadings
    errors = (loadings @ found.turn - found.truth @ found.unwind).ravel()
    xi = found.factors @ -loadings.T
    xi += found.z
    return errors, errors / standard_errors(found.factors @ found.turn, xi)


def _draw(world: World, random: np.random.Generator) -> tuple[Floats, ...]:
    return rotated_errors(world.estimate(world.panel(world.noise.draw(random))))


def draw_loadings(z: Floats, components: Components, world: World, run: Run) -> Draws:
    """All the draws."""
    errors, pivots = run.collect(partial(_draw, world))
    se = standard_errors(*components.split(z))
    return Draws(components.loadings.ravel(), se, errors, pivots)
