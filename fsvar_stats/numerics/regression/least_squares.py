"""Least squares with robust errors, light enough to run in every bootstrap draw."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import lapack

from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.linalg import cholesky_and_inverse, orthonormalise
from fsvar_stats.numerics.regression.working_model import WorkingModel
from fsvar_stats.numerics.variance import bartlett_covariance, spaced

_MOST_INFLATION = 1e5  # the sum of the variance inflation factors; it leaves eleven digits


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
        kind: Literal["HC0", "HC1", "HC3"] = "HC3",
    ) -> Floats:
        """The sandwich for the first ``count`` parameters, with ``lags`` of Bartlett's kernel.

        The rows of ``events`` take their variance from the others', which overlap by ``span``.
        """
        errors, (nobs, size) = self.resid, self.basis.shape
        if kind == "HC3":
            errors = errors / np.maximum(1 - self.leverage, 1e-8)
        elif kind == "HC1":
            errors = errors * np.sqrt(nobs / (nobs - size))
        weights = spaced(self.basis @ self.inverse[:count].T, places)
        errors = spaced(errors, places)
        if events is None or not events.any():
            return bartlett_covariance(weights * errors[:, None], lags)
        model = WorkingModel.of(self.basis, self.resid, span, events, places)
        weights, triangle = orthonormalise(weights)
        robust = bartlett_covariance(weights * (errors * model.ordinary)[:, None], lags)
        return triangle.T @ (robust + model.of_events(weights)) @ triangle


def _by_cholesky(design: Floats) -> tuple[Floats, Floats] | None:
    """The basis and the inverse of the QR factor, from the moments. That is three times faster than
    Householder's way, but squares the condition number; so None unless that is small."""
    moments = design.T @ design
    try:
        inverse = cholesky_and_inverse(moments)[1]
    except np.linalg.LinAlgError:
        return None
    inflation = np.einsum("ij,ij,ii->", inverse, inverse, moments)
    return (design @ inverse, inverse) if inflation < _MOST_INFLATION else None


def _by_householder(design: Floats) -> tuple[Floats, Floats]:
    basis, triangle = orthonormalise(design)
    inverse, singular = lapack.dtrtri(triangle)
    if singular:
        raise np.linalg.LinAlgError("The regressors are collinear.")
    return basis, inverse


def least_squares(y: Floats, design: Floats) -> LeastSquares:
    """Regress y on a design of full rank."""
    basis, inverse = _by_cholesky(design) or _by_householder(design)
    along = y @ basis
    return LeastSquares(inverse @ along, y - basis @ along, basis, inverse)
