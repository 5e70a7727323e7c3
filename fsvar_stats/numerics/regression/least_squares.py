"""Least squares with robust errors, light enough to run in every bootstrap draw."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from fsvar_stats.numerics.arrays import Bools, Floats, Ints, kernel
from fsvar_stats.numerics.regression.robust import WorkingModel, bartlett_covariance, spaced


def orthonormalise(design: Floats) -> tuple[Floats, Floats]:
    """The thin QR decomposition."""
    if design.shape[1] == 0:
        return design, np.zeros((0, 0))
    packed, reflectors, _, _ = lapack.dgeqrf(design)
    return lapack.dorgqr(packed, reflectors)[0], np.triu(packed[: design.shape[1]])


def newey_west_lags(nobs: int) -> int:
    """Newey and West's rule of thumb for Bartlett's kernel."""
    return int(4 * (nobs / 100) ** (2 / 9))


@kernel
def bartlett_variances(weights: Floats, errors: Floats, lags: int) -> Floats:
    """The HAC variance of sum_t weights[t, k] errors[t, i], for every k and i.

    With Bartlett's kernel it is the sum of squares of all moving sums of lags + 1 terms, divided
    by lags + 1. Only these variances are needed, and no covariances between them.
    """
    length, width = errors.shape
    out = np.zeros((weights.shape[1], width))
    for k in range(weights.shape[1]):
        moving, total = np.zeros(width), out[k]
        for t in range(length + lags):
            gone = t - lags - 1
            entering = weights[t, k] if t < length else 0.0
            leaving = weights[gone, k] if gone >= 0 else 0.0
            new, old = errors[min(t, length - 1)], errors[max(gone, 0)]
            for i in range(width):
                moving[i] += entering * new[i] - leaving * old[i]
                total[i] += moving[i] * moving[i] / (lags + 1)
    return out


def regression_errors(design: Floats, errors: Floats) -> Floats:
    """HAC standard errors of many responses' coefficients on one design, response by response."""
    weights = design @ np.linalg.inv(design.T @ design)
    return np.sqrt(bartlett_variances(weights, errors, newey_west_lags(len(errors)))).T.ravel()


@dataclass(frozen=True)
class LeastSquares:
    """A fit with ``params = influence' y``, on a design with the orthonormal ``basis``."""

    params: Floats
    resid: Floats
    basis: Floats
    inverse: Floats

    @property
    def influence(self) -> Floats:
        """A column for each coefficient."""
        return self.basis @ self.inverse.T

    @property
    def leverage(self) -> Floats:
        """Of each row."""
        return np.einsum("ij,ij->i", self.basis, self.basis)

    def covariance(
        self,
        count: int,
        lags: int,
        events: Bools | None = None,
        span: int = 1,
        places: Ints | None = None,
    ) -> Floats:
        """Of the first ``count`` parameters: HC3, with ``lags`` of Bartlett's HAC on top.

        The rows of ``events`` take their variance from the others', which overlap by ``span``.
        """
        errors = self.resid / np.maximum(1 - self.leverage, 1e-8)
        weights = self.basis @ self.inverse[:count].T
        if events is None or not events.any():
            return bartlett_covariance(spaced(weights * errors[:, None], places), lags)
        model = WorkingModel.of(self.basis, self.resid, span, events, places)
        weights, triangle = orthonormalise(spaced(weights, places))
        calm = bartlett_covariance(weights * (spaced(errors, places) * model.calm)[:, None], lags)
        return triangle.T @ (calm + model.of_events(weights)) @ triangle


def least_squares(y: Floats, design: Floats) -> LeastSquares:
    """Regress y on a design of full rank."""
    basis, triangle = orthonormalise(design)
    inverse, singular = lapack.dtrtri(triangle)
    if singular:
        raise np.linalg.LinAlgError("The regressors are collinear.")
    along = y @ basis
    return LeastSquares(inverse @ along, y - basis @ along, basis, inverse)
