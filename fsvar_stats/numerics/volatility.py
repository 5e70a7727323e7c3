"""Harvey and Chakravarty's (2008) Beta-t-EGARCH model of an error's changing scale s = exp(l)::

    z_t = (e_t / s_t)^2 / nu,    l_t+1 = omega + phi (l_t - omega) + kappa u_t,
    u_t = (nu + 1) z_t / (1 + z_t) - 1

where e_t / s_t is Student's t with nu degrees of freedom. The score u_t is at most nu, so one date
like April 2020 does not set the next years' variance, as it would in a GARCH.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import optimize, special

from fsvar_stats.numerics.arrays import Floats, kernel

FEWEST_ERRORS = 60  # a judgement: fifteen for each parameter
# Stationary but lasting, with steps that keep the filter stable, and with a finite variance.
_PERSISTENCE, _RESPONSE, _TAILS = (0.5, 0.998), (0.0, 0.2), (3.0, 50.0)
# The optimiser's variables are omega, log(1 - phi), 20 kappa and 10 / nu, which are of like scale.
_BOUNDS = [
    (-10, 10),
    (math.log(1 - _PERSISTENCE[1]), math.log(1 - _PERSISTENCE[0])),
    (20 * _RESPONSE[0], 20 * _RESPONSE[1]),
    (10 / _TAILS[1], 10 / _TAILS[0]),
]
_FLAT = 1e-2  # a slope of the mean log-likelihood below which a stalled search is at its top


@kernel
def _filter(
    errors: Floats, omega: float, phi: float, kappa: float, nu: float
) -> tuple[Floats, float, Floats]:
    """The log scales; and the log-likelihood less its constant, with its four derivatives."""
    logs, slopes, total = np.empty(len(errors) + 1), np.zeros(4), 0.0
    level, by_omega, by_phi, by_kappa, by_nu = omega, 1.0, 0.0, 0.0, 0.0
    for t in range(len(errors)):
        logs[t] = level
        score = score_by_level = score_by_nu = 0.0
        if not np.isnan(errors[t]):
            z = errors[t] ** 2 * math.exp(-2 * level) / nu
            share, log_term = z / (1 + z), math.log1p(z)
            score = (nu + 1) * share - 1
            score_by_level = -2 * (nu + 1) * share * (1 - share)
            score_by_nu = share + score_by_level / (2 * nu)
            total -= level + (nu + 1) / 2 * log_term
            slopes[0] += score * by_omega
            slopes[1] += score * by_phi
            slopes[2] += score * by_kappa
            slopes[3] += score * by_nu - log_term / 2 + (nu + 1) * share / (2 * nu)
        carried = phi + kappa * score_by_level
        by_omega = carried * by_omega + 1 - phi
        by_phi = carried * by_phi + level - omega
        by_kappa = carried * by_kappa + score
        by_nu = carried * by_nu + kappa * score_by_nu
        level = omega + phi * (level - omega) + kappa * score
    logs[-1] = level
    return logs, total, slopes


@dataclass(frozen=True)
class Volatility:
    """The model's parameters. Errors are arrays in time order, with NaN where one is unknown."""

    omega: float
    phi: float
    kappa: float
    nu: float

    @classmethod
    def fitted(cls, errors: Floats, start: "Volatility | None" = None) -> Self | None:
        """By maximum likelihood; None if the errors are too few, or the search fails."""
        known = errors[~np.isnan(errors)]
        if len(known) < FEWEST_ERRORS or not (unit := float(np.median(np.abs(known)))) > 0:
            return None
        scaled, start = errors / unit, start or cls(math.log(1.4 * unit), 0.95, 0.05, 8.0)

        def loss(x: Floats) -> tuple[float, Floats]:
            phi, nu = 1 - math.exp(x[1]), 10 / x[3]
            _, total, slopes = _filter(scaled, x[0], phi, x[2] / 20, nu)
            constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(nu) / 2
            slopes /= len(known)
            slopes[3] += (special.digamma((nu + 1) / 2) - special.digamma(nu / 2) - 1 / nu) / 2
            return -total / len(known) - constant, -slopes * [1, phi - 1, 1 / 20, -(nu**2) / 10]

        omega = start.omega - math.log(unit)
        first = [omega, math.log(1 - start.phi), 20 * start.kappa, 10 / start.nu]
        best = optimize.minimize(loss, first, jac=True, method="L-BFGS-B", bounds=_BOUNDS)
        x = best.x
        stalled = np.abs(np.clip(x - best.jac, *np.transpose(_BOUNDS)) - x).max() < _FLAT
        if not (np.isfinite(best.fun) and (best.success or stalled)):
            return None
        return cls(
            float(x[0] + math.log(unit)), 1 - math.exp(x[1]), float(x[2] / 20), float(10 / x[3])
        )

    def log_scales(self, errors: Floats) -> Floats:
        """l_t given the errors before t, for each of their dates and the next one."""
        contiguous = np.array(errors, float)
        return _filter(contiguous, self.omega, self.phi, self.kappa, self.nu)[0]

    def scales_ahead(self, log_scales: Floats, steps: int) -> Floats:
        """A last axis of so many steps: the scale as it reverts from each of ``log_scales``."""
        gaps = np.multiply.outer(log_scales - self.omega, self.phi ** np.arange(steps))
        return np.exp(self.omega + gaps)

    def variances_ahead(self, log_scale: float, steps: int) -> Floats:
        """Of the next errors. Each is taken as Student's t at the scale that is expected for it.

        That exceeds the scale which reverts, since the scores until then are unknown. With
        B ~ Beta(1/2, nu/2), a score is (nu + 1) B - 1, and E exp(c B) is Kummer's function.
        """
        effects = self.kappa * self.phi ** np.arange(steps - 1)
        kummer = special.hyp1f1(0.5, (self.nu + 1) / 2, effects * (self.nu + 1))
        unknown = np.cumprod(np.r_[1, np.exp(-effects) * kummer])
        scales = self.scales_ahead(np.array(log_scale), steps) * unknown
        return scales**2 * self.nu / (self.nu - 2)
