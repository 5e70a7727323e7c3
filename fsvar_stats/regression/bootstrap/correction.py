"""Undo the bias that estimated factors give a regression's coefficients.

An estimated factor is signal plus noise, so the estimates' mean is linear in the true
coefficients: M b + c. The correction solves that for b (MacKinnon and Smith, 1998). A term is
measured without error, so its column of M is that of the identity; the factors' columns come last.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.linalg import matrix_power
from fsvar_stats.storage.codec import saved_as

# An eigenvalue of M is the share of a coefficient that its estimate retains. Below this one M is
# nearly singular, and its inverse would mostly magnify the errors of the fitted world.
LEAST_RETAINED = 0.5


def standard_errors(covariances: Floats) -> Floats:
    """Of one covariance matrix or a stack."""
    return np.sqrt(np.einsum("...ii->...i", covariances))


@saved_as("corrected draws")
@dataclass(frozen=True)
class Corrected:
    """The statistic that is tested, ``estimate``, and its errors in the draws.

    ``noise`` are its sampling errors, with the estimated ``covariances`` of those in each draw and
    the data's ``covariance``. ``shifts`` are the correction's own errors.
    """

    estimate: Floats
    covariance: Floats
    noise: Floats
    covariances: Floats
    shifts: Floats

    @property
    def studentised(self) -> Floats:
        """Each coefficient's sampling errors over their standard errors, times the data's."""
        return self.noise * standard_errors(self.covariance) / standard_errors(self.covariances)

    def restricted(self, matrix: Floats, shifted: bool) -> Floats:
        """The errors of ``matrix @ estimate``, studentised jointly; with or without ``shifts``."""
        se = standard_errors(matrix @ self.covariance @ matrix.T)
        units = matrix / se[:, None]
        parts = self.covariance, self.covariances
        roots = [matrix_power(units @ part @ units.T, 0.5, 1e-12) for part in parts]
        errors = np.linalg.solve(roots[1], (self.noise @ units.T)[..., None])[..., 0] @ roots[0]
        return errors * se + self.shifts @ matrix.T * shifted


class Ceiling(NamedTuple):
    """The factors' coefficients b satisfy b' covariance b <= variance."""

    covariance: Floats
    variance: float

    def explained(self, params: Floats) -> float:
        """The left side, for all of a regression's coefficients."""
        beta = params[len(params) - len(self.covariance) :]
        return float(beta @ self.covariance @ beta)


class Correction(NamedTuple):
    """``estimate`` is the corrected one, which is ``unbounded`` unless that passes the ceiling.

    ``slope`` is the derivative of the latter in the plain estimates.
    """

    estimate: Floats
    unbounded: Floats
    slope: Floats
    singular: bool
    bounded: bool


def correct(params: Floats, columns: Floats, offset: Floats, ceiling: Ceiling) -> Correction:
    """``columns`` are the factors' columns of M, and ``offset`` is c."""
    terms = len(params) - columns.shape[1]
    matrix = np.hstack([np.eye(len(params), terms), columns])
    roots, vectors = np.linalg.eig(columns[terms:])

    def inverse(floor: float) -> Floats:
        """M^-1, with M's eigenvalues raised to ``floor``. That damps the weakest directions."""
        raised = matrix.copy()
        if (lift := np.maximum(floor - roots.real, 0)).any():
            raised[terms:, terms:] += (vectors * lift @ np.linalg.inv(vectors)).real
        return np.linalg.inv(raised)

    def excess(log_floor: float) -> float:
        return ceiling.explained(inverse(np.exp(log_floor)) @ (params - offset)) - most

    # The margin is for rounding. Least squares itself can pass a ceiling that comes from the world.
    most = max(ceiling.variance * (1 - 1e-6), ceiling.explained(params))
    slope, least = inverse(LEAST_RETAINED), np.log(LEAST_RETAINED)
    estimate = unbounded = slope @ (params - offset)
    if bounded := excess(least) > 0:
        estimate = inverse(np.exp(optimize.brentq(excess, least, 50))) @ (params - offset)
    singular = bool((roots.real < LEAST_RETAINED).any())
    return Correction(estimate, unbounded, slope, singular, bool(bounded))
