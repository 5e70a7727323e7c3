"""Each method's world. None depends on the caller's seed."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from fsvar_stats.bootstrap.loadings import standard_errors
from fsvar_stats.bootstrap.noise import VarNoise, WildNoise
from fsvar_stats.bootstrap.seeds import trial_generators
from fsvar_stats.bootstrap.world import World
from fsvar_stats.data.panel import Sample
from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.numerics.factors import pca
from fsvar_stats.numerics.var import covariance, dynamics
from fsvar_stats.numerics.var.idiosyncratic import LARGEST_ROOT, fit_law
from fsvar_stats.numerics.var.likelihood import Likelihood, maximise

# How far the trial panels' mean eigenvalues, and the direction of their loadings, may be off.
_EIGENVALUE_RATIO, _COSINE = 1.2, 0.75


def build_world(
    sample: Sample,
    components: pca.Components,
    sparse_var: Callable[[Floats], sparse.csr_array],
    method: str,
    root: Floats | None = None,
) -> World:
    """``sparse_var`` gives the lasso's VAR for the idiosyncratic parts, if the method needs it."""
    factors, xi = pca.idiosyncratic_for_fitting(sample.z, components)
    gaps = sample.gaps if sample.gaps.any() else None
    plain = World(
        factors, components.loadings, WildNoise(xi), components, sample.treatment, gaps, root
    )
    if method == "wild":
        return plain
    if method == "sparse-var":
        return _from_the_likelihood(sample, plain, sparse_var(xi))
    # Filled cells have almost no idiosyncratic part, so they must not count in its variance.
    xi, notes = xi / np.sqrt(1 - sample.gaps.mean(axis=0)), plain.notes
    if method == "threshold":
        level = covariance.threshold_level(*xi.shape)
        gamma = covariance.hard_threshold(covariance.second_moments(xi), level)
        gamma = covariance.positive_definite(gamma)
    else:
        law = fit_law(xi, components.loadings, sparse_var(xi))
        gamma = covariance.implied_covariance(law.coef, law.innovations.sigma)
        notes = _var_notes(law.coef, law.radius)
    static = sparse.csr_array((xi.shape[1], 0))
    return replace(plain, noise=VarNoise.of(static, 0, gamma, xi, sample.gaps), notes=notes)


def _var_notes(coef: sparse.csr_array, radius: float) -> tuple[str, ...]:
    note = f"The idiosyncratic parts follow a VAR({dynamics.lag_order(coef)})."
    lowered = f" Its largest root was lowered from {radius:.3f} to {LARGEST_ROOT}."
    return (note + lowered * (radius > LARGEST_ROOT),)


def _from_the_likelihood(sample: Sample, plain: World, coef: sparse.csr_array) -> World:
    """On real data the likelihood can drift to other factors than the principal components'. Its
    panels then lack the data's, and it is fitted again with their loadings held."""

    def attempt(hold: bool) -> tuple[float, World]:
        fit = maximise(sample.z, sample.gaps, plain.components, coef, hold)
        world = _generating(fit, plain, sample.z, sample.gaps)
        return misfit(world), world

    off, world = attempt(False)
    if off <= 1:
        return world
    held_off, held = attempt(True)
    if held_off < off:
        note = (
            "The likelihood drifted to other factors than the principal components, so the draws "
            "keep those components' loadings."
        )
        off, world = held_off, replace(held, notes=(*held.notes, note))
    note = (
        "The drawn panels reproduce the data's weakest factors only roughly, so their intervals "
        "are rough too. Try fewer factors."
    )
    return world if off <= 1 else replace(world, notes=(*world.notes, note))


def _generating(fit: Likelihood, plain: World, z: Floats, gaps: Bools) -> World:
    values = fit.values
    radius = dynamics.spectral_radius(values.coef)
    coef = dynamics.limit_radius(values.coef, radius, LARGEST_ROOT)
    errors = dynamics.residuals(values.coef, fit.expected().mean)
    noise = VarNoise.of(coef, min(radius, LARGEST_ROOT), values.innovations.sigma, errors, gaps)
    world = replace(plain, noise=noise, notes=_var_notes(coef, radius), settled=fit.settled)
    if plain.components.count == 0:
        return world
    # Factors of unit variance in the sample, turned towards the principal components.
    mean = fit.factors.mean - fit.factors.mean.mean(axis=0)
    left, _, right = np.linalg.svd(mean, full_matrices=False)
    variance = (mean.T @ mean + fit.factors.covariance(0)) / len(z)
    roots, vectors = np.linalg.eigh(variance)
    loadings = values.loadings @ (vectors * np.sqrt(roots)) @ vectors.T
    turn = pca.nearest_rotation(plain.loadings, loadings)
    factors, loadings = left @ right @ turn * math.sqrt(len(z)), loadings @ turn
    # The loadings' sampling errors add to their length, and each draw adds its own again.
    errors = standard_errors(*plain.components.split(z)).reshape(loadings.shape) ** 2
    share = 1 - errors.sum(axis=0) / np.maximum((loadings**2).sum(axis=0), 1e-300)
    return replace(world, factors=factors, loadings=loadings * np.sqrt(np.maximum(share, 0.5)))


def misfit(world: World) -> float:
    """How far trial panels are from the data's eigenvalues and loadings. Up to 1 is tolerated."""
    data = world.components
    if data.count == 0:
        return 0.0
    found = [(e.components, e.turn) for e in map(world.draw, trial_generators())]
    ratios = np.mean([drawn.eigenvalues for drawn, _ in found], axis=0) / data.eigenvalues
    mean = np.mean([drawn.loadings @ turn for drawn, turn in found], axis=0)
    lengths = np.linalg.norm(mean, axis=0) * np.linalg.norm(data.loadings, axis=0)
    cosines = (mean * data.loadings).sum(axis=0) / lengths
    off = np.abs(np.log(ratios)) / math.log(_EIGENVALUE_RATIO), (1 - cosines) / (1 - _COSINE)
    return float(np.max(off))
