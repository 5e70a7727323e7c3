"""Draws of the loadings."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fsvar_stats.bootstrap.attenuation import doubts
from fsvar_stats.bootstrap.intervals import Draws
from fsvar_stats.bootstrap.joint import JointWorld
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.world import Estimate, World
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.factors.pca import Components
from fsvar_stats.numerics.regression.least_squares import regression_errors


class LoadingsDraw(NamedTuple):
    """Lambda* less Lambda H*^-1, lined up with the data's factors, and its standard errors."""

    errors: Floats
    se: Floats
    attenuation: Floats


def rotated_errors(found: Estimate) -> LoadingsDraw:
    """One draw's statistics."""
    loadings = found.components.loadings
    errors = (loadings @ found.turn - found.estimand).ravel()
    xi = found.factors @ -loadings.T
    xi += found.z
    return LoadingsDraw(
        errors, regression_errors(found.factors @ found.turn, xi), found.attenuation
    )


def _draw(world: World, random: np.random.Generator) -> LoadingsDraw:
    return rotated_errors(world.draw(random))


def _draw_jointly(world: JointWorld, random: np.random.Generator) -> LoadingsDraw:
    z, scale, factors, loadings = world.draw(world.factors, random)
    errors = (loadings - world.loadings / scale[:, None]).ravel()
    attenuation = np.linalg.solve(factors.T @ factors, factors.T @ world.factors)
    return LoadingsDraw(errors, regression_errors(factors, z - factors @ loadings.T), attenuation)


def draw_loadings(
    z: Floats, components: Components, world: World | JointWorld, run: Run
) -> tuple[Draws, Floats]:
    """All the draws, and the mean of their attenuations."""
    if isinstance(world, JointWorld):
        found, settled = run.collect(partial(_draw_jointly, world)), world.plain.settled
    else:
        found, settled = run.collect(partial(_draw, world)), world.settled
    mean, se = found.attenuation.mean(axis=0), regression_errors(*components.split(z))
    doubt = doubts(np.diag(mean), len(found.errors), settled, run.seeds.generator("bias", 0))
    pivots = found.errors / found.se
    bias = pivots.mean(axis=0).reshape(components.loadings.shape)
    pivots += (bias * doubt[:, None]).reshape(pivots.shape)  # the bias is an estimate too
    return Draws(components.loadings.ravel(), se, found.errors, pivots), mean
