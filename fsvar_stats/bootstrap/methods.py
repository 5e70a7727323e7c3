"""Each method's world. None depends on the caller's seed.

A new method needs an entry in ``METHODS``, and its name in ``aliases.BootstrapMethod``.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fsvar_stats.bootstrap.likelihood_world import likelihood_world, var_notes
from fsvar_stats.bootstrap.observed_world import observed_world
from fsvar_stats.bootstrap.world import NormalNoise, VarNoise, WildNoise, World
from fsvar_stats.data.notes import own_step
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.covariance.matrices import (
    hard_threshold,
    positive_definite,
    second_moments,
    symmetric_roots,
    threshold_level,
)
from fsvar_stats.numerics.factors import pca
from fsvar_stats.numerics.linalg import lstsq_residuals
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.idiosyncratic import fit_law
from fsvar_stats.report.description import PAPER

SparseVar = Callable[[], sparse.csr_array]
"""Gives the lasso's VAR for the idiosyncratic parts, which only some methods need."""


class Method(NamedTuple):
    """``world`` turns the wild bootstrap's world, given the sample and its idiosyncratic parts,
    into this method's. ``words`` end the sentence "Each replication draws the
    idiosyncratic components". A ``dense`` method forms N x N matrices, and so has a size
    limit. ``lags`` says whether it calls for the VAR. ``own_steps`` are for ``describe()``."""

    world: Callable[[World, Sample, Floats, SparseVar], World]
    words: str
    dense: bool = True
    lags: bool = False
    own_steps: tuple[str, ...] = ()


def _observed_scale(xi: Floats, sample: Sample) -> Floats:
    """Filled cells have almost no idiosyncratic part, so they must not count in its variance."""
    return xi / np.sqrt(1 - sample.gaps.mean(axis=0))


def _independent_rows(gamma: Floats, xi: Floats, sample: Sample) -> VarNoise:
    return VarNoise.of(sparse.csr_array((xi.shape[1], 0)), 0, gamma, xi, sample.gaps)


def _var_implied(wild: World, sample: Sample, xi: Floats, sparse_var: SparseVar) -> World:
    xi = _observed_scale(xi, sample)
    law = fit_law(xi, wild.loadings, sparse_var())
    gamma = dynamics.implied_covariance(law.coef, law.innovations.sigma)
    notes = var_notes(law.coef, law.radius)
    return replace(wild, noise=_independent_rows(gamma, xi, sample), notes=notes)


def _threshold(wild: World, sample: Sample, xi: Floats, _: SparseVar) -> World:
    xi = _observed_scale(xi, sample)
    gamma = positive_definite(hard_threshold(second_moments(xi), threshold_level(*xi.shape)))
    if wild.estimand == "bai":  # as Goncalves and Perron (2020) draw it
        return replace(wild, noise=NormalNoise(symmetric_roots(gamma)[0], len(xi)))
    return replace(wild, noise=_independent_rows(gamma, xi, sample))


METHODS = {
    "sparse-var": Method(
        lambda wild, sample, _, sparse_var: likelihood_world(
            sample, replace(wild, estimand="unit"), sparse_var()
        ),
        "from a sparse VAR, fitted by maximum likelihood (Dempster, Laird and Rubin, 1977)",
        lags=True,
        own_steps=(own_step("the bootstrap's design"),),
    ),
    "var-implied": Method(
        _var_implied,
        f"with the covariance that their sparse VAR implies, as {PAPER} propose",
        lags=True,
    ),
    "threshold": Method(
        _threshold, "with their thresholded covariance (Gonçalves and Perron, 2020)"
    ),
    "wild": Method(
        lambda wild, *_: wild, "by the wild bootstrap (Gonçalves and Perron, 2014)", dense=False
    ),
}


def build_world(
    sample: Sample,
    components: pca.Components,
    sparse_var: Callable[[Floats], sparse.csr_array],
    method: str,
    root: Floats | None = None,
    estimand: str = "unit",
) -> World:
    """``sparse_var`` gives the lasso's VAR for the idiosyncratic parts, if the method needs it."""
    if (rotation := components.rotation) is not None:
        world = build_world(sample, components.principal(), sparse_var, method, root, estimand)
        return replace(
            world,
            factors=pca.rotate(world.factors, rotation),
            loadings=pca.rotate(world.loadings, rotation),
            paths=None if world.paths is None else pca.rotate(world.paths, rotation),
            components=components,
            given_names=sample.given_names,
        )
    if not components.observed:
        factors, xi = pca.idiosyncratic_for_fitting(sample.z, components)
        gaps = sample.gaps if sample.gaps.any() else None
        parts = (
            factors,
            components.loadings,
            WildNoise(xi),
            components,
            sample.treatment,
            gaps,
            root,
        )
        wild = World(*parts, design=sample.design, estimand=estimand)
        world = METHODS[method].world(wild, sample, xi, lambda: sparse_var(xi))
        return replace(world, estimand=estimand)
    if estimand == "bai":
        raise ValueError(
            'estimand="bai" is not defined beside observed factors. Leave estimand out.'
        )
    # The likelihood's factors need not span the components and the observed factors, as the
    # estimates do. So it gives the noise alone.
    rest, r = lstsq_residuals(sample.z, sample.wide[:, len(sample.names) :]), components.estimated
    untreated = replace(sample.treatment, standardize=False, clip=None)
    others = replace(sample, z=rest, treatment=untreated)
    world = build_world(others, pca.principal_components(rest, r), sparse_var, method)
    return observed_world(sample, components, world)
