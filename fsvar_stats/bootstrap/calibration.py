"""Move the generating values until estimates from simulated panels match those from the data.

Estimating on xi-hat understates the dependence along the loadings, and the loadings overstate the
signal. A world built on the raw estimates would therefore show too little bias.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from fsvar_stats.bootstrap.noise import VarNoise
from fsvar_stats.bootstrap.seeds import Seeds
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.factors import pca
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.parallel import Workers
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.covariance import is_positive_definite, second_moments
from fsvar_stats.numerics.var.idiosyncratic import (
    LARGEST_ROOT,
    IdiosyncraticLaw,
    fit_law,
    least_squares_var,
)
from fsvar_stats.numerics.var.sparse_var import fit_sparse_vars

ROUNDS, PILOTS = 4, 16
_HALVINGS, _REFITS = 4, 10
SMALLEST_SIGNAL = 0.7  # of a factor's estimated loadings; a spurious factor would vanish


@dataclass(frozen=True)
class Generating:
    """The values that generate a panel. ``radius`` is the VAR's largest root."""

    loadings: Floats
    coef: sparse.csr_array
    radius: float
    sigma: Floats

    def noise(self, errors: Floats, length: int) -> VarNoise:
        """The way to draw from them."""
        return VarNoise.of(self.coef, self.radius, self.sigma, errors, length)


def uncalibrated(loadings: Floats, law: IdiosyncraticLaw) -> Generating:
    """The estimates themselves."""
    return Generating(loadings, law.coef, min(law.radius, LARGEST_ROOT), law.innovations.sigma)


def calibrate(
    factors: Floats,
    loadings: Floats,
    law: IdiosyncraticLaw,
    root: Floats | None,
    seeds: Seeds,
    workers: Workers,
) -> tuple[Generating, tuple[str, ...]]:
    """The calibrated values, and notes on any step that could not be taken in full."""
    support = law.innovations.support
    wanted = (loadings**2).sum(axis=0), law.fitted, second_moments(law.errors)[support]
    values, shortest = uncalibrated(loadings, law), 1.0
    for done in range(ROUNDS):
        pilot = _pilot(factors, values, law, root, seeds)
        found = zip(*workers.map(pilot, range(PILOTS), "Calibrating"), strict=True)
        mean, squares, coef, moments = (sum(part[1:], part[0]) / PILOTS for part in found)
        size = np.linalg.norm(values.loadings, axis=0) * np.sqrt(wanted[0] / squares)
        size = np.maximum(size, SMALLEST_SIGNAL * np.sqrt(wanted[0]))
        shape = values.loadings + (loadings - mean)
        size /= np.linalg.norm(shape, axis=0)
        change = np.zeros_like(values.sigma)
        change[support] = wanted[2] - moments
        moved, step = _guarded_step(values, law, wanted[1] - coef, change)
        values, shortest = replace(moved, loadings=shape * size), min(shortest, step)
        if step == 0:
            return values, (
                f"The calibration stopped early, in round {done + 1} of {ROUNDS}, to keep the "
                "innovations' covariance positive definite. It may understate the bias.",
            )
    note = "The calibration shortened some steps, to keep the covariance positive definite."
    return values, (note,) if shortest < 1 else ()


def _pilot(
    factors: Floats, values: Generating, law: IdiosyncraticLaw, root: Floats | None, seeds: Seeds
) -> Callable[[int], tuple]:
    common, noise = factors @ values.loadings.T, values.noise(law.errors, len(factors))
    lags = dynamics.lag_order(law.coef)

    def estimates(i: int) -> tuple:
        # Every round reuses the same shocks, so that the rounds converge rather than wander.
        drawn = noise.draw(seeds.generator("pilot", i))
        z = common + drawn
        z -= z.mean(axis=0)
        components = pca.principal_components(z, factors.shape[1], root)
        estimated, xi = components.split(z)
        aligned = components.loadings @ pca.nearest_rotation(factors, estimated)
        coef, errors = least_squares_var(xi, law.refit, lags)
        chance = drawn.T @ factors / len(z)  # has mean zero, and is most of the loadings' error
        return (
            aligned - chance,
            (aligned**2).sum(axis=0),
            coef,
            second_moments(errors)[law.innovations.support],
        )

    return estimates


def bias_uncertainty(
    common: Floats, r: int, noise: VarNoise, family: str, seeds: Seeds, workers: Workers
) -> float:
    """The relative standard error of the factors' estimated error variance, which sets the bias.

    It is measured by estimating the idiosyncratic law afresh on a few simulated panels.
    """
    lags = dynamics.lag_order(noise.coef)

    def log_variance(i: int) -> float:
        z = common + noise.draw(seeds.generator("pilot", PILOTS + i))
        z -= z.mean(axis=0)
        components = pca.principal_components(z, r)
        xi = components.split(z)[1]
        law = fit_law(
            xi, components.loadings, fit_sparse_vars(xi, [lags], Penalty())[0].coef, family
        )
        return np.log(law.variance_along(components.projection))

    return float(np.std(workers.map(log_variance, range(_REFITS), "Calibrating"), ddof=1))


def _guarded_step(
    values: Generating, law: IdiosyncraticLaw, coef_change: sparse.csr_array, change: Floats
) -> tuple[Generating, float]:
    """Take the longest step that leaves Sigma_v positive definite, and keep the VAR stable."""
    for step in 0.5 ** np.arange(_HALVINGS + 1):
        sigma = values.sigma + step * change
        if is_positive_definite(sigma):
            coef = values.coef + step * coef_change
            radius = dynamics.spectral_radius(coef)
            coef = dynamics.limit_radius(coef, radius, LARGEST_ROOT)
            sigma = law.innovations.matching(sigma)
            return Generating(values.loadings, coef, min(radius, LARGEST_ROOT), sigma), step
    return values, 0.0
