"""Least squares with robust errors, light enough to run in every bootstrap draw.

A robust covariance reads the residuals. But least squares makes them zero along the regressors:
wholly at the date of a dummy, and at the low frequencies of a persistent term. That part is
taken from a *working model*, in which the errors have one variance and overlap. The rest stays
robust. Its ``weights`` are orthonormal columns in the design's span, so no result depends on the
terms' units or levels.
"""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from scipy import ndimage
from scipy.linalg import lapack

from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.linalg import (
    cholesky_and_inverse,
    orthonormalise,
    positive_part,
    residualise,
)
from fsvar_stats.numerics.variance import bartlett_covariance, bartlett_weights, spaced

_MOST_INFLATION = 1e5  # the sum of the variance inflation factors; it leaves eleven digits
# Dates, or spans of the overlap, from which no robust variance can be had. A rule of thumb,
# measured by default_tests dummies.
FEW_DATES = 8


def event_rows(terms: Floats, span: int) -> Bools:
    """For each term, the rows of its event: the few at which it leaves its usual value.

    A last column holds a rare reference level, the few rows at which every dummy is low. Events
    take at most a quarter of the rows, the rarest first.
    """
    nobs, low = len(terms), terms == terms.min(axis=0)
    dummies = (low | (terms == terms.max(axis=0))).all(axis=0) & ~low.all(axis=0)
    reference = (
        low[:, dummies].all(axis=1) & (low[:, dummies].sum(axis=1) >= dummies.sum() - 1).all()
    )
    unusual = np.column_stack([terms != np.median(terms, axis=0), reference])
    found = np.zeros_like(unusual)
    few = np.array(
        [len(np.unique(np.flatnonzero(rows) // span)) <= FEW_DATES for rows in unusual.T]
    )
    counts = unusual.sum(axis=0)
    for count in np.unique(counts[few]):
        more = unusual & few & (counts <= count)
        found = more if more.any(axis=1).sum() <= nobs / 4 else found
    return found


def omega_times(x: Floats, autocovariances: Floats) -> Floats:
    """Omega @ x, for errors with these autocovariances."""
    both = np.r_[autocovariances[:0:-1], autocovariances]
    return ndimage.convolve1d(x, both, axis=0, mode="constant")


@dataclass(frozen=True)
class WorkingModel:
    """Errors with these ``autocovariances``, in a design with the orthonormal ``basis``.

    ``ordinary`` marks the rows outside every event. ``volatility`` is 1 there; in an event with
    larger residuals it is the ratio of standard deviations. Rows are ``spaced``, and so are the
    weights that the methods take.
    """

    basis: Floats
    autocovariances: Floats
    ordinary: Bools
    volatility: Floats

    @classmethod
    def of(
        cls, basis: Floats, resid: Floats, span: int, events: Bools, places: Ints | None = None
    ) -> Self:
        """White noise plus a moving sum of ``span`` shocks, by moments of the ordinary rows."""
        nobs, count = basis.shape
        basis, resid, events, present = (
            spaced(x, places) for x in (basis, resid, events, np.ones(nobs))
        )
        ordinary = present > events.sum(axis=1)
        span, own = min(span, nobs // 2), resid * ordinary
        shape = bartlett_weights(np.arange(span), span - 1)
        smoothed = omega_times(basis, shape)
        inner = basis.T @ smoothed
        squares = present @ omega_times(present, shape**2)
        cross = nobs - np.trace(inner)
        system = [
            [nobs - count, cross],
            [cross, squares - 2 * (smoothed**2).sum() + (inner**2).sum()],
        ]
        room = present - np.einsum("ij,ij->i", basis, basis)
        found = (
            np.array([own @ own, own @ omega_times(own, shape)]) * room.sum() / room[ordinary].sum()
        )
        white, summed = np.linalg.lstsq(system, found, rcond=1e-10)[0]
        if white < 0 or summed < 0:  # one part alone then has the residuals' variance
            white, summed = (0, found[0] / cross) if white < 0 else (found[0] / room.sum(), 0)
        autocovariances = summed * shape + white * (np.arange(span) == 0)
        volatility = np.ones(len(ordinary))
        for rows in events.T[events.any(axis=0)]:
            ratio = resid[rows] @ resid[rows] / max(room[rows].sum(), 1e-6) / autocovariances[0]
            volatility[rows] = np.maximum(volatility[rows], np.sqrt(ratio))
        return cls(basis, autocovariances, ordinary, volatility)

    def variance(self, weights: Floats) -> Floats:
        """Of weights' errors."""
        weights = weights * self.volatility[:, None]
        return weights.T @ omega_times(weights, self.autocovariances)

    def of_events(self, weights: Floats) -> Floats:
        """What a covariance that reads only the ordinary rows leaves out."""
        return positive_part(
            self.variance(weights) - self.variance(weights * self.ordinary[:, None])
        )

    def beyond_cosines(self, weights: Floats, terms: int) -> Floats:
        """The variance less the expected cosine estimate of it, from the ordinary rows."""
        nobs, expected = len(weights), 0
        for j in range(1, terms + 1):
            cosine = np.cos(np.pi * j * (np.arange(nobs) + 0.5) / nobs) * self.ordinary
            read = residualise(weights * cosine[:, None], self.basis)
            expected += read.T @ omega_times(read, self.autocovariances) * 2 / terms
        return positive_part(self.variance(weights) - expected)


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
