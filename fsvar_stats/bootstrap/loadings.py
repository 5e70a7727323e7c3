"""Draws of the loadings."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats

from fsvar_stats.bootstrap import diagnostics
from fsvar_stats.bootstrap.intervals import Draws, correction_errors, widening
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.world import World
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.variance import hac_standard_errors


class LoadingsDraw(NamedTuple):
    """The loadings less the true ones, their standard errors, and each factor's reliability."""

    errors: Floats
    se: Floats
    reliability: Floats


def _draw(world: World, random: np.random.Generator) -> LoadingsDraw:
    found = world.draw(random)
    # The estimand is the loadings over the sample's standard deviations, here the draw's.
    errors = found.loadings - world.loadings / found.scale[:, None]
    xi = np.matmul(found.factors, -found.loadings.T, dtype=found.z.dtype)
    xi += found.z
    return LoadingsDraw(errors.ravel(), hac_standard_errors(found.factors, xi), found.reliability)


def draw_loadings(z: Floats, world: World, run: Run) -> tuple[Draws, Floats, tuple[str, ...]]:
    """All the draws for the data ``z``, each factor's reliability, and any warnings."""
    components, found = world.components, run.collect(partial(_draw, world))
    estimate, se = components.loadings.ravel(), hac_standard_errors(*components.split(z))
    reliability = found.reliability.mean(axis=0)
    warnings = diagnostics.of_the_world(reliability, world)
    if run.estimand == "bai":
        return (
            Draws(estimate, se, found.errors, found.errors / found.se, "bai"),
            reliability,
            warnings,
        )
    # A standardised series' loadings on orthonormal factors are correlations.
    limit = 1 if world.treatment.standardize and not components.observed else math.inf
    mean = found.errors.mean(axis=0)
    # Their squares sum to the share of the series' variance that the factors explain.
    corrected = (estimate - mean).reshape(components.loadings.shape)
    excess = np.maximum(np.linalg.norm(corrected, axis=1, keepdims=True) / limit, 1)
    bias = estimate - (corrected / excess).ravel()
    warnings += diagnostics.bounded_loadings(int((excess > 1).sum()))
    shifts = correction_errors(bias, len(found.errors), run.seeds.generator("bias", 0))
    plain, errors = found.errors, (found.errors - mean) * se / found.se
    errors += shifts - errors.mean(axis=0)
    plain += shifts - mean
    # A factor that is mostly noise may be no factor, and then its loadings are all error.
    for k in np.flatnonzero(reliability < diagnostics.UNRELIABLE):
        column = errors[:, k :: components.count]
        column *= max(np.sqrt(np.mean(components.loadings[:, k] ** 2) / np.mean(column**2)), 1)
    if not world.converged:
        errors *= widening(errors, bias, stats.norm.isf(0.025) * se)
        warnings += (diagnostics.WIDENED,)
    draws = Draws(estimate, se, plain + bias, (errors + bias) / se, "unit", limit)
    return draws, reliability, warnings
