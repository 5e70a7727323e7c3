"""The world of ``method="sparse-var"``: the whole model by maximum likelihood."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fsvar_stats.bootstrap.world import VarNoise, World, trial_generators
from fsvar_stats.data.notes import detail, note
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.numerics.factors import pca, selectors
from fsvar_stats.numerics.linalg import matrix_power
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.dynamics import LARGEST_ROOT
from fsvar_stats.numerics.var.likelihood import Likelihood, maximise
from fsvar_stats.numerics.variance import hac_standard_errors
from fsvar_stats.orders.factor_space import most_for_panel

# How far the trial panels' mean eigenvalues, and the direction of their loadings, may be off.
# These are rules of thumb, measured by bootstrap_worlds (real, few) and bootstrap_sense.
_EIGENVALUE_RATIO, _COSINE = 1.2, 0.75
_WEAK = 0.85  # the first factor's reliability, below which more factors are tried
ROUGH = note(
    "rough draws",
    "The drawn panels reproduce the data's weakest factors only roughly, so inference on them is "
    "rough too. Try fewer factors.",
)


class Trial(NamedTuple):
    """How far trial panels are from the data's eigenvalues and loadings, where up to 1 is
    tolerated; and the first factor's reliability in them."""

    misfit: float
    first: float


def var_notes(coef: sparse.csr_array, radius: float) -> tuple[str, ...]:
    text = f"The idiosyncratic parts follow a VAR({dynamics.lag_order(coef)})."
    if radius > LARGEST_ROOT:
        text += (
            f" To keep the draws stationary, its largest root was lowered from {radius:.3f} to "
            f"{LARGEST_ROOT}."
        )
    return (detail("draws", text),)


def likelihood_world(sample: Sample, plain: World, coef: sparse.csr_array) -> World:
    """On real data the likelihood can drift from the principal components, in two ways.

    With too few factors its noise has to hold the others, and can then swallow the first one too.
    It is fitted again with as many as the data have. Or its panels lack the data's components, and
    it is fitted again with their loadings held.
    """

    def attempt(components: pca.Components, hold: bool, *notes: str) -> tuple[World, Trial]:
        fit = maximise(sample.z, sample.gaps, components, coef, hold)
        world = _generating(fit, plain, components, sample.z, sample.gaps)
        return replace(world, notes=world.notes + notes), try_out(world)

    used = plain.components
    world, trial = attempt(used, False)
    suspect = trial.first < _WEAK or trial.misfit > 1
    if suspect and (more := _all_factors(sample.z, plain.root)).count > used.count:
        text = (
            f"The data appear to have {more.count} factors, so the bootstrap's panels do too. "
            f"Each is fitted with {used.count}, as the data were."
        )
        other = attempt(more, False, detail("draws", text))
        if 1 - other[1].first < (1 - trial.first) / 2 or other[1].misfit <= 1 < trial.misfit:
            used, (world, trial) = more, other
    if trial.misfit > 1:
        text = (
            "The likelihood drifted to other factors than the principal components, so the draws "
            "keep those components' loadings."
        )
        held = attempt(used, True, detail("draws", text))
        world, trial = min((world, trial), held, key=lambda x: x[1].misfit)
    return world if trial.misfit <= 1 else replace(world, notes=(*world.notes, ROUGH))


def _all_factors(z: Floats, root: Floats | None) -> pca.Components:
    """As many as IC_p2 finds."""
    most = most_for_panel(z)
    plain = pca.principal_components(z, most)
    count = selectors.SELECTORS["icp2"](z, plain)
    return pca.principal_components(z, min(count, plain.usable), root)


def _generating(
    fit: Likelihood, plain: World, components: pca.Components, z: Floats, gaps: Bools
) -> World:
    """``components`` are those that ``fit`` started from, and may be more than the model's."""
    values, r = fit.values, plain.components.count
    radius = dynamics.spectral_radius(values.coef)
    coef = dynamics.limit_radius(values.coef, radius=radius)
    errors = dynamics.residuals(values.coef, fit.expected().mean)
    noise = VarNoise.of(coef, min(radius, LARGEST_ROOT), values.innovations.sigma, errors, gaps)
    world = replace(plain, noise=noise, notes=var_notes(coef, radius), converged=fit.converged)
    if r == 0:
        return world
    # Factors of unit variance in the sample, rotated towards the principal components.
    mean = fit.factors.mean - fit.factors.mean.mean(axis=0)
    left, _, right = np.linalg.svd(mean, full_matrices=False)
    variance = (mean.T @ mean + fit.factors.covariance(0)) / len(z)
    loadings = values.loadings @ matrix_power(variance, 0.5)
    rotation = pca.nearest_rotation(z @ components.projection, left @ right)
    factors, loadings = left @ right @ rotation * math.sqrt(len(z)), loadings @ rotation
    loadings *= _loading_shrinkage(loadings, *components.split(z))
    if components.count > r:
        noise = replace(noise, further=factors[:, r:] @ loadings[:, r:].T)
    paths = fit.factors.draw(*trial_generators(1)) @ matrix_power(variance, -0.5)
    paths = (paths - paths.mean(axis=0)) @ rotation[:, :r]
    return replace(
        world, factors=factors[:, :r], loadings=loadings[:, :r], noise=noise, paths=paths
    )


def _loading_shrinkage(loadings: Floats, factors: Floats, xi: Floats) -> Floats:
    """Each factor's true loadings' length over the estimated ones'.

    Sampling error adds to that length, and each draw adds its own again. In units of the noise, a
    squared length s is estimated as s + c + c / s, where c sums the sampling variances (Paul,
    2007). Its least value, c + 2 sqrt(c), is what pure noise gives.
    """
    noise = np.mean(xi**2)
    c = (hac_standard_errors(factors, xi).reshape(loadings.shape) ** 2).sum(axis=0) / noise
    estimated = np.maximum((loadings**2).sum(axis=0) / noise, c + 2 * np.sqrt(c))
    true = (estimated - c + np.sqrt(np.maximum((estimated - c) ** 2 - 4 * c, 0))) / 2
    return np.sqrt(true / estimated)


def try_out(world: World) -> Trial:
    """Draw the trial panels."""
    data = world.components
    if data.count == 0:
        return Trial(0, 1)
    found = [
        (drawn.components.eigenvalues, drawn.loadings, drawn.reliability[0])
        for drawn in map(world.draw, trial_generators())
    ]
    eigenvalues, mean, first = (np.mean(part, axis=0) for part in zip(*found, strict=True))
    ratios = eigenvalues / data.eigenvalues
    lengths = np.linalg.norm(mean, axis=0) * np.linalg.norm(data.loadings, axis=0)
    cosines = ((mean * data.loadings).sum(axis=0) / lengths)[: data.estimated]
    off = np.abs(np.log(ratios)) / math.log(_EIGENVALUE_RATIO), (1 - cosines) / (1 - _COSINE)
    return Trial(float(np.max(off)), float(first))
