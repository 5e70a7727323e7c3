"""The world from which panels are drawn, and the estimation that each of them goes through."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from fsvar_stats.bootstrap import calibration
from fsvar_stats.bootstrap.noise import VarNoise, WildNoise
from fsvar_stats.bootstrap.seeds import Seeds
from fsvar_stats.data.checks import listing
from fsvar_stats.data.names import factor_names
from fsvar_stats.data.panel import Sample
from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.numerics.factors import pca, scaling
from fsvar_stats.numerics.parallel import Workers
from fsvar_stats.numerics.var import covariance, dynamics
from fsvar_stats.numerics.var.idiosyncratic import LARGEST_ROOT, fit_law

METHODS = ("sparse-var", "var-implied", "threshold", "wild")
_LOST_FACTOR = 0.3  # H's singular values are near one for the factors that a draw recovers


@dataclass(frozen=True)
class Estimate:
    """A drawn panel in its own model units, with its components.

    The draw's factors estimate H f, with its own H. ``turn`` is the orthogonal matrix that lines
    them up with the generating factors, undoing swaps and signs, so errors times ``turn`` can be
    compared across draws and have the size of the data's own. ``unwind`` is H^-1 ``turn``: the
    estimands are ``truth @ unwind`` for the loadings and ``beta @ unwind`` for coefficients, where
    ``truth`` are the generating loadings in the draw's units.
    """

    z: Floats
    scale: Floats
    components: pca.Components
    factors: Floats
    truth: Floats
    turn: Floats
    unwind: Floats


@dataclass(frozen=True)
class World:
    """X* = factors @ loadings' + noise. ``root`` weights the components, if they were weighted."""

    factors: Floats
    loadings: Floats
    noise: VarNoise | WildNoise
    standardize: bool
    clip: float | None
    gaps: Bools | None
    root: Floats | None
    notes: tuple[str, ...]
    family: str = ""  # of the innovations' covariance, if the world was calibrated

    def panel(self, xi: Floats) -> Floats:
        """The panel with these idiosyncratic parts."""
        x = self.factors @ self.loadings.T
        x += xi
        return x

    def estimate(self, x: Floats) -> Estimate:
        """Do to a drawn panel all that was done to the data, at the same r."""
        r = self.factors.shape[1]
        if self.gaps is not None:
            x = np.where(self.gaps, np.nan, x)
        if self.clip is not None:
            x = np.clip(x, *scaling.clip_bounds(x, self.clip))
        scaled = scaling.fill_and_rescale(x, r, self.standardize)
        components = pca.principal_components(scaled.z, r, self.root)
        factors = scaled.z @ components.projection
        # The estimand is the loadings over the sample's standard deviations, here the draw's.
        truth = self.loadings / scaled.scale[:, None]
        weighted = truth if self.root is None else self.root.T @ truth
        rotation = pca.rotation(weighted, self.factors, factors, components.eigenvalues)
        turn = pca.nearest_rotation(self.factors, factors)
        # A draw can lose a weak factor. H is then nearly singular, and its plain inverse would
        # swamp the errors of the strong factors too.
        left, sizes, right = np.linalg.svd(rotation)
        unwind = (right.T / np.maximum(sizes, _LOST_FACTOR)) @ left.T @ turn
        return Estimate(scaled.z, scaled.scale, components, factors, truth, turn, unwind)


def build_world(
    sample: Sample,
    components: pca.Components,
    sparse_var: Callable[[Floats], sparse.csr_array],
    method: str,
    seeds: Seeds,
    workers: Workers,
    root: Floats | None = None,
) -> World:
    """``sparse_var`` gives the lasso's VAR for the idiosyncratic parts, if the method needs it."""
    factors, xi = pca.idiosyncratic_for_fitting(sample.z, components)
    treatment, (length, width) = sample.treatment, xi.shape
    gaps = sample.gaps if sample.gaps.any() else None
    world = World(
        factors, components.loadings, WildNoise(xi), treatment.standardize, treatment.clip, gaps,
        root, (),
    )  # fmt: skip
    if method == "wild":
        return world
    static = sparse.csr_array((width, 0))
    if method == "threshold":
        level = covariance.threshold_level(length, width)
        gamma = covariance.hard_threshold(covariance.second_moments(xi), level)
        gamma = covariance.positive_definite(gamma)
        return replace(world, noise=VarNoise.of(static, 0, gamma, xi, length))
    law = fit_law(xi, components.loadings, sparse_var(xi))
    notes: tuple[str, ...] = (
        f"The idiosyncratic parts follow a VAR({dynamics.lag_order(law.coef)}) with a "
        f"{law.innovations.family} covariance.",
    )
    if law.radius > LARGEST_ROOT:
        notes += (f"Its largest root was lowered from {law.radius:.3f} to {LARGEST_ROOT}.",)
    if method == "var-implied":
        gamma = covariance.implied_covariance(law.coef, law.innovations.sigma)
        return replace(world, noise=VarNoise.of(static, 0, gamma, xi, length), notes=notes)
    values, more = calibration.calibrate(factors, components.loadings, law, root, seeds, workers)
    signal = np.linalg.norm(values.loadings, axis=0) / np.linalg.norm(components.loadings, axis=0)
    if (weak := signal < calibration.SMALLEST_SIGNAL + 1e-9).any():
        more += (
            f"Idiosyncratic dependence could explain half or more of "
            f"{listing(factor_names(len(weak))[weak])}. So weak a factor has no reliable "
            "intervals, and distorts the others': consider fewer factors.",
        )
    noise = values.noise(law.errors, length)
    family = law.innovations.family
    return replace(world, loadings=values.loadings, noise=noise, notes=notes + more, family=family)
